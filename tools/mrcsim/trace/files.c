// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "format/curve.h"
#include "mrcsim/trace/files.h"
#include "mrcsim/trace/table/table.h"

int trace_name_file(const struct trace *trace, int rc)
{
	if (!trace->err)
		return rc;
	if (trace->info.guessed && trace->format && rc == -EBADMSG)
		return mrc_fail(trace->err, -rc, "%s: %s (read as %s; --format overrides that)",
				trace_path(trace), trace->err->text, trace->format->name);
	return mrc_fail(trace->err, -rc, "%s: %s", trace_path(trace), trace->err->text);
}

int trace_fail_empty(struct trace *trace)
{
	const char *bad = trace->example[TALLY_BAD_ROWS];

	if (trace->has_parsed && trace->filter.kept)
		return mrc_fail(trace->err, ENODATA, "the trace has only deletes, no references");
	if (trace->has_parsed || trace->filter.out_of_time)
		return mrc_fail(trace->err, ENODATA, "no reference passes the filters");
	if (bad)
		return mrc_fail(trace->err, EBADMSG, "every row is bad; the first is in %s", bad);
	if (trace->tally[TALLY_NO_ADDRESS])
		return mrc_fail(trace->err, ENODATA, "every address is 0; give perf record -d");
	return mrc_fail(trace->err, ENODATA, "the trace is empty: it has no references");
}

/* An option that the trace cannot honour must not be ignored. */
static const char *lack_for_options(const struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	const struct trace_info *info = &trace->info;
	const struct table *table = trace->table;

	if (options->sized && !info->block_bytes && !info->has_sizes)
		return "sizes of objects, for --bytes";
	if (options->operations && !info->has_operations)
		return "operations, for --op";
	if (options->processes && !info->has_processes)
		return "processes, for --process";
	if (trace->filter.by_time && !info->has_times)
		return "times, for --from-time or --until-time";
	if (options->space && !info->block_bytes &&
	    !(table && table_has(table, TRACE_COLUMN_SPACE)))
		return "addresses or column of spaces, for --space";
	if (options->address_unit_bytes && !info->block_bytes)
		return "addresses without --block, for --address-unit";
	if (options->address_unit_bytes && !trace->format->takes_address_unit)
		return "choice of unit, for --address-unit";
	if (options->length_unit_bytes && !(table && info->has_sizes))
		return "column of sizes, for --length-unit";
	if (options->time_unit && !(table && info->has_times))
		return "column of times, for --time-unit";
	if (options->operation_words && !(table && info->has_operations))
		return "column of operations, for --op-words; --op-column names one";
	if (options->hex && !(info->block_bytes && (table || trace->format == &trace_keys)))
		return "choice of base, for --hex, which needs --block and a list or a table";
	if (options->skip_bad_rows && !trace->format->is_text)
		return "rows, for --skip-bad-rows";
	return NULL;
}

static void describe(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	const struct trace_format *format = trace->format;
	struct trace_info *info = &trace->info;

	info->format = format->name;
	info->block_bytes = options->block_bytes ? options->block_bytes : format->block_bytes;
	info->has_sizes = format->has_sizes;
	info->has_times = format->ticks_per_second;
	info->has_operations = format->has_operations;
	info->has_processes = format->has_processes;
	info->has_ttls = format->has_ttls;
	info->may_delete = format->may_delete;
	trace->needs_sizes = options->sized || info->block_bytes;
	trace->needs_times = options->timed || trace->filter.by_time;
	trace->ticks_per_second = MAX(format->ticks_per_second, 1);
	trace->hex = options->hex;
	trace->address_unit_bytes = 1;
	if (info->block_bytes && options->address_unit_bytes)
		trace->address_unit_bytes = options->address_unit_bytes;
	else if (info->block_bytes && format->address_unit_bytes)
		trace->address_unit_bytes = format->address_unit_bytes;
}

/* The caller chose how to simulate by what the first file has. */
static bool has_same_fields(const struct trace_info *one, const struct trace_info *other)
{
	return one->has_sizes == other->has_sizes && one->has_times == other->has_times &&
	       one->has_operations == other->has_operations && one->has_ttls == other->has_ttls &&
	       one->may_delete == other->may_delete && one->has_processes == other->has_processes;
}

/* Returns 1, 0 if the file is empty, or a negative errno. */
static int open_file(struct trace *trace)
{
	const struct trace_info before = trace->info;
	const bool is_first = !trace->format;
	struct trace_input *input = &trace->input;
	int rc = trace_input_open(input, trace->paths[trace->file], trace->options.raw, trace->err);
	const char *lack;

	trace->lines = trace->records = 0;
	input->keeps_nuls = trace->options.skip_bad_rows;
	if (rc || !trace_input_length(input))
		return rc;
	rc = trace_choose_format(trace);
	if (rc || (input->is_text && trace_input_is_blank(input)))
		return rc;
	if (is_first)
		describe(trace);
	if (trace->format->open && (rc = trace->format->open(trace)))
		return rc;
	if (!is_first && !has_same_fields(&before, &trace->info))
		return mrc_fail(trace->err, EINVAL,
				"its records have other fields than those of %s", before.path);
	lack = lack_for_options(trace);
	if (lack)
		return mrc_fail(trace->err, EDOM, "this %s trace has no %s", trace->info.format,
				lack);
	return 1;
}

/* Returns 1, 0 if no file is left that has anything in it, or a negative errno. */
static int open_next_file(struct trace *trace)
{
	int rc = 0;

	while (!rc && trace->file + 1 < trace->nr_paths) {
		trace->earlier_bytes = trace_position_bytes(trace);
		trace_input_close(&trace->input);
		trace->file++;
		rc = open_file(trace);
	}
	return rc;
}

/* A shell lists access.log before access.log.1, which is older, and part10 before part2. */
static ssize_t parse_and_check_order(struct trace *trace, struct trace_ref *refs)
{
	const bool needed = trace->needs_times;
	ssize_t count;

	trace->peeks_at_times = !needed;
	trace->needs_times = true;
	count = trace->format->parse(trace, refs);
	trace->peeks_at_times = false;
	trace->needs_times = needed;
	if (count <= 0)
		return count;
	if (refs->time < trace->last_file_began)
		trace_note(
			trace,
			"%s begins earlier than the file before it. Files are read in the order given, and are not merged.",
			trace_path(trace));
	trace->last_file_began = refs->time;
	return count;
}

ssize_t trace_parse_records(struct trace *trace, struct trace_ref *refs)
{
	ssize_t count;

	do {
		if (trace->nr_paths > 1 && !trace->records && trace->info.has_times)
			count = parse_and_check_order(trace, refs);
		else
			count = trace->format->parse(trace, refs);
		if (count) {
			trace->records += (uint64_t)MAX(count, 0);
			trace->has_parsed = true;
			return count;
		}
	} while ((count = open_next_file(trace)) > 0);
	return count;
}

ssize_t trace_parse_keys(struct trace *trace, uint64_t *keys, size_t max)
{
	ssize_t count;

	while (!(count = trace->format->parse_keys(trace, keys, max)))
		if ((count = open_next_file(trace)) <= 0)
			break;
	return count;
}

/* A file that is missing should not show only after an hour of reading the others. */
static int measure_files(struct trace *trace)
{
	bool has_pipe = false;

	for (trace->file = 0; trace->file < trace->nr_paths; trace->file++) {
		const char *path = trace->paths[trace->file];
		struct stat status;

		if (strcmp(path, "-") != 0 ? stat(path, &status) : fstat(STDIN_FILENO, &status))
			return mrc_fail(trace->err, errno, "cannot open: %s", strerror(errno));
		has_pipe |= !S_ISREG(status.st_mode);
		trace->info.file_bytes += (uint64_t)status.st_size;
	}
	trace->file = 0;
	if (has_pipe)
		trace->info.file_bytes = 0;
	return 0;
}

static int start(struct trace *trace)
{
	int rc = measure_files(trace);

	if (!rc)
		rc = open_file(trace);
	if (!rc)
		rc = open_next_file(trace);
	if (!rc)
		rc = trace_fail_empty(trace);
	return rc < 0 ? trace_name_file(trace, rc) : 0;
}

int trace_open_all(char *const *paths, size_t count, const struct trace_options *options,
		   struct trace **ret_trace, struct mrc_error *err)
{
	struct trace *trace = calloc(1, sizeof(*trace));
	int rc;

	if (!trace || !(trace->first_path = strdup(paths[0])) || !(trace->notes = json_object())) {
		trace_close(trace);
		return mrc_fail_memory(err);
	}
	trace->paths = count > 1 ? paths : &trace->first_path;
	trace->nr_paths = count;
	curve_name_from_path(&trace->named, strcmp(paths[0], "-") != 0 ? paths[0] : "stdin");
	trace->info.name = trace->named.name;
	trace->info.path = trace_path(trace);
	trace->options = *options;
	trace->last_file_began = -INFINITY;
	trace->err = err;
	rc = trace_check_format(options->format, err);
	if (!rc)
		rc = trace_filter_init(&trace->filter, options, err);
	if (!rc)
		rc = start(trace);
	if (rc)
		trace_close(trace);
	else
		*ret_trace = trace;
	return rc;
}

int trace_open(const char *path, const struct trace_options *options, struct trace **ret_trace,
	       struct mrc_error *err)
{
	return trace_open_all(&(char *){ (char *)path }, 1, options, ret_trace, err);
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	trace_input_close(&trace->input);
	table_free(trace->table);
	trace_free_notes(trace);
	free(trace->first_path);
	free(trace);
}

const struct trace_info *trace_info(const struct trace *trace)
{
	return &trace->info;
}

uint64_t trace_position_bytes(const struct trace *trace)
{
	const struct trace_source *source = trace->input.source;

	return trace->earlier_bytes + (source ? trace_source_position_bytes(source) : 0);
}
