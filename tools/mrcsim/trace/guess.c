// SPDX-License-Identifier: GPL-2.0
/* Choosing a trace's format. */
#include "mrcsim/trace/format.h"

/* In the order of guessing: the more a format's content must satisfy, the earlier. */
static const struct trace_format *const formats[] = {
	&trace_compact,	 &trace_lackey, &trace_msr,   &trace_twitter, &trace_arc,
	&trace_din,	 &trace_keys,	&trace_csv,   &trace_vscsi,   &trace_oracle_general,
	&trace_champsim, &trace_u32,	&trace_u32be, &trace_u64,     &trace_u64be,
};

#define FORMAT_NAMES \
	"u64, u32, u64be, u32be, keys, csv, msr, twitter, arc, oracle-general, vscsi, lackey, din, champsim and compact"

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

	if (has_columns(trace->options))
		return &trace_csv;
	if (found && found != &trace_keys)
		return found;
	if (named && named->is_text)
		return named;
	return found ? found : &trace_csv;
}

static int guess(struct trace *trace)
{
	const struct trace_format *named = by_extension(trace->path), *found;
	int rc;

	trace->info.guessed = true;
	if ((!named || named->is_text) && trace_input_seems_text(&trace->input)) {
		rc = trace_input_start_text(&trace->input, trace->err);
		trace->format = guess_text(trace, named);
		return rc;
	}
	found = by_content(trace);
	if (named && !named->is_text && (!found || found->parse_keys))
		found = named;
	if (!found && named)
		found = named;
	if (!found)
		return mrc_fail(
			trace->err, EINVAL,
			"cannot tell the format of this binary data; give --format u64, u32, u64be, u32be, oracle-general, vscsi or champsim");
	trace->format = found;
	return 0;
}

int trace_choose_format(struct trace *trace)
{
	const struct trace_options *options = trace->options;
	int rc = options->raw ? 0 : refuse_bundle(trace);

	if (!rc && !options->format)
		rc = guess(trace);
	if (rc)
		return rc;
	if (options->format)
		trace->format = by_name(options->format);
	if (has_columns(options) && trace->format != &trace_csv)
		return mrc_fail(trace->err, EDOM,
				"columns can be chosen only in the format csv, not %s",
				trace->format->name);
	if (trace->format->is_text && !trace->input.is_text)
		return trace_input_start_text(&trace->input, trace->err);
	return 0;
}

int trace_check_format(const char *name, struct mrc_error *err)
{
	if (name && !by_name(name))
		return mrc_fail(err, EDOM, "--format: '%s' is not among " FORMAT_NAMES, name);
	return 0;
}
