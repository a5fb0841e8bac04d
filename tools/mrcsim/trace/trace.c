// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "format/curve.h"
#include "mrcsim/trace/format.h"
#include "mrcsim/trace/scan.h"

static int fail_at(struct trace *trace, const char *kind, uint64_t place, const char *format,
		   va_list arguments)
{
	struct mrc_error cause;

	vsnprintf(cause.text, sizeof(cause.text), format, arguments);
	return mrc_fail(trace->err, EBADMSG, "%s %" PRIu64 ": %s", kind, place, cause.text);
}

int trace_bad_line(struct trace *trace, const char *format, ...)
{
	va_list arguments;
	int rc;

	va_start(arguments, format);
	rc = fail_at(trace, "line", trace->lines, format, arguments);
	va_end(arguments);
	return rc;
}

int trace_bad_record(struct trace *trace, uint64_t offset, const char *format, ...)
{
	va_list arguments;
	int rc;

	va_start(arguments, format);
	rc = fail_at(trace, "offset", offset, format, arguments);
	va_end(arguments);
	return rc;
}

static int name_file(const struct trace *trace, ssize_t rc)
{
	if (!trace->err)
		return (int)rc;
	if (trace->info.guessed && trace->format && rc == -EBADMSG)
		return mrc_fail(trace->err, (int)-rc,
				"%s: %s (read as %s; --format overrides that)", trace->info.path,
				trace->err->text, trace->format->name);
	return mrc_fail(trace->err, (int)-rc, "%s: %s", trace->info.path, trace->err->text);
}

static int fail_empty(struct trace *trace)
{
	if (trace->parsed || trace->filter.out_of_time)
		return mrc_fail(trace->err, ENODATA, "no reference passes the filters");
	return mrc_fail(trace->err, ENODATA, "the trace is empty: it has no references");
}

/* An option that the trace cannot honour must not be ignored. */
static int check_options(const struct trace *trace)
{
	const struct trace_options *options = trace->options;
	const struct trace_info *info = &trace->info;
	const char *lack = NULL;

	if (trace->sized && !info->has_sizes)
		lack = "sizes of objects, for --bytes";
	else if (options->operations && !info->has_operations)
		lack = "operations, for --op";
	else if (options->processes && !info->has_processes)
		lack = "processes, for --process";
	else if (trace->filter.by_time && !info->has_times)
		lack = "times, for --from-time or --until-time";
	else if (options->space && !info->block_bytes &&
		 (trace->format != &trace_csv ||
		  trace->csv.column[TRACE_COLUMN_SPACE] == NO_COLUMN))
		lack = "addresses or column of spaces, for --space";
	else if (options->address_unit_bytes && !info->block_bytes)
		lack = "addresses without --block, for --address-unit";
	else if (options->address_unit_bytes &&
		 span_among(span_of(info->format), "lackey champsim twitter oracle-general"))
		lack = "choice of unit, for --address-unit";
	return lack ? mrc_fail(trace->err, EDOM, "this %s trace has no %s", info->format, lack) : 0;
}

static void describe(struct trace *trace)
{
	const struct trace_options *options = trace->options;
	const struct trace_format *format = trace->format;
	struct trace_info *info = &trace->info;

	info->format = format->name;
	info->block_bytes = options->block_bytes ? options->block_bytes : format->block_bytes;
	info->file_bytes = trace_source_size_bytes(trace->input.source);
	info->has_sizes = format->has_sizes;
	info->has_times = format->has_times;
	info->has_operations = format->has_operations;
	info->has_processes = format->has_processes;
	info->has_ttls = format->has_ttls;
	info->may_delete = format->may_delete;
	trace->timed = options->timed;
	trace->sized = options->sized && !info->block_bytes;
	trace->address_unit_bytes = 1;
	if (info->block_bytes && options->address_unit_bytes)
		trace->address_unit_bytes = options->address_unit_bytes;
	else if (info->block_bytes && format->address_unit_bytes)
		trace->address_unit_bytes = format->address_unit_bytes;
}

static int start(struct trace *trace)
{
	struct trace_input *input = &trace->input;
	int rc = trace_input_open(input, trace->path, trace->options->raw, trace->err);

	if (!rc && trace_input_length(input))
		rc = trace_choose_format(trace);
	if (rc)
		return rc;
	if (!trace->format || (input->is_text && input->ended && !input->flaw &&
			       strspn(input->next, " \t\r\n") >= trace_input_length(input)))
		return fail_empty(trace);
	describe(trace);
	if (trace->format->open)
		rc = trace->format->open(trace);
	return rc ? rc : check_options(trace);
}

int trace_open(const char *path, const struct trace_options *options, struct trace **ret_trace,
	       struct mrc_error *err)
{
	struct trace *trace = calloc(1, sizeof(*trace));
	bool is_stdin = !strcmp(path, "-");
	int rc;

	if (!trace || !(trace->path = strdup(path))) {
		free(trace);
		return mrc_fail_memory(err);
	}
	curve_name_from_path(&trace->named, is_stdin ? "stdin" : path);
	trace->info.name = trace->named.name;
	trace->info.path = is_stdin ? "standard input" : trace->path;
	trace->options = options;
	trace->err = err;
	rc = trace_check_format(options->format, err);
	if (!rc)
		rc = trace_filter_init(&trace->filter, options, err);
	if (!rc && (rc = start(trace)))
		name_file(trace, rc);
	trace->options = NULL;
	if (rc)
		trace_close(trace);
	else
		*ret_trace = trace;
	return rc;
}

int trace_open_all(char *const *paths, size_t count, const struct trace_options *options,
		   struct trace **ret_trace, struct mrc_error *err)
{
	if (count != 1)
		return mrc_fail(err, EDOM, "give one trace");
	return trace_open(paths[0], options, ret_trace, err);
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	trace_input_close(&trace->input);
	free(trace->csv.header);
	free(trace->path);
	free(trace);
}

const struct trace_info *trace_info(const struct trace *trace)
{
	return &trace->info;
}

uint64_t trace_position_bytes(const struct trace *trace)
{
	return trace_source_position_bytes(trace->input.source);
}

uint64_t trace_ignored_records(const struct trace *trace)
{
	return trace->ignored;
}

static size_t drop_deletes(struct trace *trace, size_t count)
{
	size_t kept = 0;

	for (size_t i = 0; i < count; i++)
		if (trace->stage[i].operation != TRACE_DELETE)
			trace->stage[kept++] = trace->stage[i];
	return kept;
}

/* Returns how many records wait on the stage, 0 at the end, or a negative errno. */
static ssize_t fill_stage(struct trace *trace)
{
	while (trace->stage_used == trace->stage_count && trace->filter.records_left) {
		ssize_t count = trace->format->parse(trace, trace->stage);

		if (count <= 0)
			return count;
		trace->parsed += (uint64_t)count;
		trace->stage_used = 0;
		trace->stage_count =
			trace_filter_apply(&trace->filter, trace->stage, (size_t)count);
		if (trace->info.may_delete && !trace->takes_deletes)
			trace->stage_count = drop_deletes(trace, trace->stage_count);
	}
	return (ssize_t)(trace->stage_count - trace->stage_used);
}

/* The result of a read that gave @count entries, and whose last step returned @rc. */
static ssize_t finish_read(struct trace *trace, size_t count, ssize_t rc)
{
	if (!rc && !trace->filter.kept)
		rc = fail_empty(trace);
	return rc < 0 ? name_file(trace, rc) : (ssize_t)count;
}

ssize_t trace_read(struct trace *trace, struct trace_ref *refs, size_t max, struct mrc_error *err)
{
	size_t count = 0;
	ssize_t rc = 1;

	trace->err = err;
	while (count < max && (rc = fill_stage(trace)) > 0) {
		size_t taken = MIN(max - count, (size_t)rc);

		memcpy(refs + count, trace->stage + trace->stage_used, taken * sizeof(*refs));
		trace->stage_used += taken;
		count += taken;
	}
	return finish_read(trace, count, rc);
}

/* Where split references go. @sizes may be NULL. */
struct blocks {
	uint64_t *keys;
	uint32_t *sizes;
	const struct trace_batch *batch;
	size_t count, max;
};

ALWAYS_INLINE void add_block(struct blocks *out, const struct trace_ref *ref, uint64_t block)
{
	if (out->sizes)
		out->sizes[out->count] = (uint32_t)ref->size;
	if (out->batch && out->batch->sizes)
		out->batch->sizes[out->count] = ref->size;
	if (out->batch && out->batch->operations)
		out->batch->operations[out->count] = ref->operation;
	if (out->batch && out->batch->times)
		out->batch->times[out->count] = ref->time;
	if (out->batch && out->batch->ttls)
		out->batch->ttls[out->count] = ref->ttl;
	out->keys[out->count++] = block;
}

/* A record may be left half done, when @out fills. */
ALWAYS_INLINE void split_stage(struct trace *trace, struct blocks *out)
{
	const uint64_t block_bytes = trace->info.block_bytes;
	const size_t staged = trace->stage_count;
	uint64_t done = trace->blocks_done;
	size_t used = trace->stage_used;

	while (used < staged && out->count < out->max) {
		const struct trace_ref *ref = &trace->stage[used];
		struct trace_extent extent = trace_extent(ref, block_bytes);

		do
			add_block(out, ref, extent.first + done);
		while (++done < extent.count && out->count < out->max);
		if (done == extent.count) {
			done = 0;
			used++;
		}
	}
	trace->blocks_done = done;
	trace->stage_used = used;
}

ALWAYS_INLINE ssize_t read_split(struct trace *trace, struct blocks out)
{
	ssize_t rc = 1;

	while (out.count < out.max && (rc = fill_stage(trace)) > 0)
		split_stage(trace, &out);
	return finish_read(trace, out.count, rc);
}

static ssize_t read_bare_keys(struct trace *trace, uint64_t *keys, size_t max)
{
	const uint64_t block_bytes = trace->info.block_bytes;
	ssize_t count = trace->format->parse_keys(trace, keys, max);

	if (count <= 0)
		return finish_read(trace, 0, count);
	trace->filter.kept += (uint64_t)count;
	for (ssize_t i = 0; block_bytes && i < count; i++)
		keys[i] =
			trace_extent(&(struct trace_ref){ .address = keys[i] }, block_bytes).first;
	return count;
}

ssize_t trace_read_keys(struct trace *trace, uint64_t *keys, uint32_t *sizes, size_t max,
			struct mrc_error *err)
{
	trace->err = err;
	trace->keys_only = true;
	if (sizes)
		return read_split(trace,
				  (struct blocks){ .keys = keys, .sizes = sizes, .max = max });
	if (trace->format->parse_keys && !trace->filter.active && trace->address_unit_bytes == 1)
		return read_bare_keys(trace, keys, max);
	return read_split(trace, (struct blocks){ .keys = keys, .max = max });
}

ssize_t trace_read_batch(struct trace *trace, const struct trace_batch *batch, size_t max,
			 struct mrc_error *err)
{
	if (!batch->sizes && !batch->operations && !batch->times && !batch->ttls)
		return trace_read_keys(trace, batch->keys, NULL, max, err);
	trace->err = err;
	trace->takes_deletes = batch->operations;
	return read_split(trace,
			  (struct blocks){ .keys = batch->keys, .batch = batch, .max = max });
}
