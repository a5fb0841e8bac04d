// SPDX-License-Identifier: GPL-2.0
/* Choosing a trace's format. */
#include <stdio.h>

#include "mrcsim/trace/dialect.h"
#include "mrcsim/trace/format.h"

/* In the order of guessing: the more a format's content must satisfy, the earlier. */
static const struct trace_format *const formats[] = {
	&trace_compact,	 &trace_fio,	   &trace_jsonl,   &trace_redis,  &trace_access_log,
	&trace_squid,	 &trace_blkparse,  &trace_ibm,	   &trace_lackey, &trace_msr,
	&trace_twitter,	 &trace_alibaba,   &trace_tencent, &trace_systor, &trace_fio_latency,
	&trace_cachelib, &trace_arc,	   &trace_din,	   &trace_perf,	  &trace_keys,
	&trace_csv,	 &trace_recording, &trace_lcs,	   &trace_vscsi,  &trace_oracle_general,
	&trace_champsim, &trace_u32,	   &trace_u32be,   &trace_u64,	  &trace_u64be,
};

struct span trace_sample(const struct trace *trace)
{
	const struct trace_input *input = &trace->input;
	struct span sample = { input->next, trace_input_length(input) };
	const char *last = memrchr(sample.text, '\n', sample.length);

	if (input->is_text && !input->ended && last)
		sample.length = (size_t)(last + 1 - sample.text);
	return sample;
}

static const struct trace_format *by_name(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (csv_name_is(span_of(name), span_of(formats[i]->name)))
			return formats[i];
	return NULL;
}

/* Any part of the name after a dot counts, as in OLTP.lis.zst. */
static const struct trace_format *by_extension(const char *path)
{
	const char *slash = strrchr(path, '/');
	struct span rest = span_of(slash ? slash + 1 : path), part;
	const struct trace_format *found = NULL;

	span_next(&rest, '.', &part);
	while (span_next(&rest, '.', &part))
		for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
			if (span_among(part, formats[i]->extensions))
				found = formats[i];
	return found;
}

static const struct trace_format *by_content(const struct trace *trace)
{
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		if (formats[i]->is_text == trace->input.is_text && formats[i]->recognise &&
		    formats[i]->recognise(trace_sample(trace)))
			return formats[i];
	return NULL;
}

static bool has_columns(const struct trace_options *options)
{
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++)
		if (options->columns[role])
			return true;
	return false;
}

/* An archive of files would pass for keys, headers and all. */
static int refuse_bundle(struct trace *trace)
{
	struct span start = trace_sample(trace);
	const size_t tar_magic_offset = 257;

	if (start.length >= 512 && span_starts_with(span_from(start, tar_magic_offset), "ustar") &&
	    memchr(start.text, '\0', tar_magic_offset))
		return mrc_fail(trace->err, EINVAL,
				"this is a tar archive; pipe one trace from it with tar -xOf");
	if (span_starts_with(start, "PK\3\4") && start.length > 30 && !start.text[5])
		return mrc_fail(
			trace->err, EINVAL,
			"this is a zip archive or a spreadsheet; pipe one trace from it with unzip -p, or save it as CSV");
	return 0;
}

/* Content that is only loosely recognised yields to the file's name. */
static const struct trace_format *guess_text(const struct trace *trace,
					     const struct trace_format *named)
{
	const struct trace_format *found = by_content(trace);

	if (found != &trace_jsonl && has_columns(&trace->options))
		return &trace_csv;
	if (found && found != &trace_keys)
		return found;
	if (named && named->is_text)
		return named;
	return found ? found : &trace_csv;
}

static const struct trace_format *guess_binary(const struct trace *trace,
					       const struct trace_format *named)
{
	const struct trace_format *found = by_content(trace);

	if (named && !named->is_text && (!found || found->parse_keys))
		return named;
	return found ? found : named;
}

static int guess(struct trace *trace, const struct trace_format **ret_format)
{
	const struct trace_format *named = by_extension(trace->paths[trace->file]);
	int rc = 0;

	trace->info.guessed = true;
	if ((!named || named->is_text) && trace_input_seems_text(&trace->input)) {
		rc = trace_input_start_text(&trace->input, trace->err);
		*ret_format = guess_text(trace, named);
	} else {
		*ret_format = guess_binary(trace, named);
	}
	return rc;
}

/* A later file may be too short to tell, and then csv or keys is only the last resort. */
static bool contradicts(const struct trace_format *found, const struct trace_format *first)
{
	if (found == first)
		return false;
	if (found->is_text != first->is_text || first == &trace_keys)
		return true;
	return found != &trace_csv && found != &trace_keys && !found->parse_keys;
}

int trace_choose_format(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	const struct trace_format *format = options->format ? by_name(options->format) : NULL;
	int rc = options->raw ? 0 : refuse_bundle(trace);

	if (!rc && !format)
		rc = guess(trace, &format);
	if (rc || (trace->input.is_text && trace_input_is_blank(&trace->input)))
		return rc;
	if (trace->format && format && contradicts(format, trace->format))
		return mrc_fail(trace->err, EINVAL,
				"it looks like %s, but %s is %s; --format reads all files one way",
				format->name, trace->info.path, trace->format->name);
	if (trace->format)
		format = trace->format;
	if (!format)
		return mrc_fail(
			trace->err, EINVAL,
			"cannot tell the format of this binary data; give --format u64, u32, u64be, u32be, oracle-general, vscsi or champsim");
	if (has_columns(options) && format != &trace_csv && format != &trace_jsonl)
		return mrc_fail(trace->err, EDOM,
				"columns can be chosen only in the format csv or jsonl, not %s",
				format->name);
	if (format->is_text && !trace->input.is_text)
		rc = trace_input_start_text(&trace->input, trace->err);
	if (!format->is_text || !trace_input_is_blank(&trace->input))
		trace->format = format;
	return rc;
}

int trace_check_format(const char *name, struct mrc_error *err)
{
	char names[512];
	int used = 0;

	if (!name || by_name(name))
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(formats); i++)
		used += snprintf(names + used, sizeof(names) - (size_t)used, "%s%s", i ? ", " : "",
				 formats[ARRAY_SIZE(formats) - 1 - i]->name);
	return mrc_fail(err, EDOM, "--format: '%s' is not among %s", name, names);
}
