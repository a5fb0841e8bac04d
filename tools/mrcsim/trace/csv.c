// SPDX-License-Identifier: GPL-2.0
/* Delimited traces: csv with columns of the user's choice, and the fixed msr and twitter. */
#include "mrcsim/trace/rows.h"

static const struct span *field_of(const struct trace *trace, const struct span *fields,
				   enum trace_column role)
{
	return trace->csv.column[role] == NO_COLUMN ? NULL : &fields[trace->csv.column[role]];
}

static int read_address(struct trace *trace, struct span field, const char *what, uint64_t *address)
{
	int rc = trace_field_number(trace, field, what, UINT64_MAX, address);

	if (!rc && !trace_scale_address(trace, address))
		return trace_bad_line(trace, "the %s is too large for its unit", what);
	return rc;
}

/* With an offset, the key names the file or disk that the offset lies in. */
static int read_place(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct span *key = field_of(trace, fields, TRACE_COLUMN_KEY);
	const struct span *offset = field_of(trace, fields, TRACE_COLUMN_OFFSET);

	if (key && !key->length)
		return trace_bad_line(trace, "the key is empty");
	if (key && trace_is_rounded(*key))
		return trace_bad_line(trace, "the key '%.*s' was rounded, as spreadsheets do",
				      SPAN_QUOTE(*key));
	if (offset) {
		ref->object = key ? trace_hash_text(*key) : 0;
		return read_address(trace, *offset, "offset", &ref->address);
	}
	if (key && trace->info.block_bytes)
		return read_address(trace, *key, "address", &ref->address);
	ref->address = key ? trace_key(*key) : 0;
	return 0;
}

/* A column that was only detected, and that no filter uses, may well mean something else. */
static int read_operation(struct trace *trace, struct span field, bool lenient,
			  struct trace_ref *ref)
{
	ref->operation = trace_operation(field);
	if (!ref->operation && lenient)
		ref->operation = TRACE_OTHER;
	if (!ref->operation)
		return trace_bad_line(trace,
				      "the operation '%.*s' is not known, as read or write are",
				      SPAN_QUOTE(field));
	return 0;
}

static int read_space(struct trace *trace, struct span field, struct trace_ref *ref)
{
	if (span_among(field, "system kernel s k"))
		ref->flags = TRACE_SYSTEM;
	else if (span_among(field, "user u"))
		ref->flags = 0;
	else
		return trace_bad_line(trace, "the space '%.*s' is not user or system",
				      SPAN_QUOTE(field));
	return 0;
}

static int read_details(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct span *operation = field_of(trace, fields, TRACE_COLUMN_OPERATION);
	const struct span *process = field_of(trace, fields, TRACE_COLUMN_PROCESS);
	const struct span *cpu = field_of(trace, fields, TRACE_COLUMN_CPU);
	const struct span *space = field_of(trace, fields, TRACE_COLUMN_SPACE);
	bool lenient = trace->csv.detected[TRACE_COLUMN_OPERATION] && !trace->filter.operations;
	uint64_t number = 0;

	if (trace->info.block_bytes && !field_of(trace, fields, TRACE_COLUMN_OFFSET))
		ref->flags = trace_space_flag(ref->address);
	if ((operation && read_operation(trace, *operation, lenient, ref)) ||
	    (space && (!trace->keys_only || trace->filter.by_space) &&
	     read_space(trace, *space, ref)) ||
	    (cpu && !trace->keys_only &&
	     trace_field_number(trace, *cpu, "CPU", UINT16_MAX, &number)))
		return -EBADMSG;
	ref->cpu = (uint16_t)number;
	ref->process = process ? trace_process(*process) : 0;
	return 0;
}

/* A spreadsheet's row of sums would pass for a reference, and a very large one. */
static bool is_total(struct csv_state *csv, struct span first)
{
	bool after_number = csv->after_number;

	csv->after_number = first.length && first.text[0] >= '0' && first.text[0] <= '9';
	return after_number && !csv->after_number && csv->column[TRACE_COLUMN_KEY] &&
	       span_among(first, "total totals sum");
}

ALWAYS_INLINE int parse_csv_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct span fields[CSV_MAX_COLUMNS];
	const struct span *size = field_of(trace, fields, TRACE_COLUMN_SIZE);
	int count = trace_split_row(trace, line, fields);
	const struct span *ttl = field_of(trace, fields, TRACE_COLUMN_TTL);
	uint64_t bytes = 0, seconds = 0;

	if (count <= 0)
		return count;
	if ((size_t)count != trace->csv.dialect.columns)
		return trace_bad_field_count(trace, count);
	if (is_total(&trace->csv, fields[0]))
		return trace_bad_line(trace, "a row of totals is not a reference; remove it");
	*ref = (struct trace_ref){ .operation = TRACE_READ };
	if (read_place(trace, fields, ref) ||
	    (size && trace_field_number(trace, *size, "size", UINT32_MAX, &bytes)) ||
	    (ttl && trace->timed && trace_field_number(trace, *ttl, "TTL", UINT32_MAX, &seconds)) ||
	    read_details(trace, fields, ref))
		return -EBADMSG;
	ref->size = bytes;
	ref->ttl = (uint32_t)seconds;
	if ((trace->filter.by_time || trace->timed) && trace->info.has_times)
		return trace_field_time(trace, fields[trace->csv.column[TRACE_COLUMN_TIME]], ref);
	return 1;
}

static ssize_t parse_csv(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_csv_line);
}

static int open_csv(struct trace *trace)
{
	int rc = trace_rows_open(trace);

	return rc ? rc : trace_find_columns(trace);
}

const struct trace_format trace_csv = {
	.name = "csv",
	.extensions = "csv tsv",
	.is_text = true,
	.open = open_csv,
	.parse = parse_csv,
};

#define FIXED_COLUMNS 7

enum {
	MSR_TIME,
	MSR_HOST,
	MSR_DISK,
	MSR_OPERATION,
	MSR_OFFSET,
	MSR_SIZE,
	MSR_LATENCY
};
enum {
	TW_TIME,
	TW_KEY,
	TW_KEY_SIZE,
	TW_VALUE_SIZE,
	TW_CLIENT,
	TW_OPERATION,
	TW_TTL
};

static int open_fixed(struct trace *trace)
{
	int rc = trace_rows_open(trace);

	trace->csv.dialect.columns = FIXED_COLUMNS;
	if (!rc && trace->csv.dialect.header == CSV_HEADER_YES)
		rc = trace_rows_take_header(trace);
	return rc;
}

/* Whether most rows have numbers in the columns of the mask @numbers, and one of @operations. */
static bool recognise_fixed(struct span start, unsigned int numbers, size_t operation_column,
			    const char *operations)
{
	struct csv_dialect dialect = csv_detect(start, 0);
	struct span fields[CSV_MAX_COLUMNS], line;
	size_t rows = 0, fitting = 0;

	start = span_from(start, dialect.start_bytes);
	for (; rows < 100 && span_next(&start, '\n', &line); rows++) {
		bool fits = csv_split(line, dialect.delimiter, fields) >= FIXED_COLUMNS;
		uint64_t number;

		for (size_t column = 0; fits && column < FIXED_COLUMNS; column++)
			fits = !(numbers >> column & 1) || scan_decimal(fields[column], &number);
		fitting += fits && span_among(fields[operation_column], operations);
		rows -= csv_is_empty(line, dialect.delimiter);
	}
	return fitting * 2 > rows;
}

ALWAYS_INLINE int parse_msr_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct span fields[CSV_MAX_COLUMNS];
	int count = trace_split_row(trace, line, fields);
	uint64_t disk, size;

	if (count <= 0)
		return count;
	if (count != FIXED_COLUMNS)
		return trace_bad_field_count(trace, count);
	*ref = (struct trace_ref){ 0 };
	if (trace_field_number(trace, fields[MSR_DISK], "disk", UINT64_MAX, &disk) ||
	    read_operation(trace, fields[MSR_OPERATION], false, ref) ||
	    read_address(trace, fields[MSR_OFFSET], "offset", &ref->address) ||
	    trace_field_number(trace, fields[MSR_SIZE], "size", UINT32_MAX, &size))
		return -EBADMSG;
	ref->object = mix64(trace_hash_text(fields[MSR_HOST]) + disk);
	ref->size = (uint32_t)size;
	return trace->filter.by_time ? trace_field_time(trace, fields[MSR_TIME], ref) : 1;
}

static ssize_t parse_msr(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_msr_line);
}

static bool recognise_msr(struct span start)
{
	return recognise_fixed(start,
			       1 << MSR_TIME | 1 << MSR_DISK | 1 << MSR_OFFSET | 1 << MSR_SIZE,
			       MSR_OPERATION, "read write");
}

const struct trace_format trace_msr = {
	.name = "msr",
	.extensions = "msr",
	.is_text = true,
	.block_bytes = 4096,
	.has_sizes = true,
	.has_times = true,
	.has_operations = true,
	.recognise = recognise_msr,
	.open = open_fixed,
	.parse = parse_msr,
};

/* Keys are not quoted and some hold commas, so the fields after the key count from the end. */
ALWAYS_INLINE int parse_twitter_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	struct span fields[CSV_MAX_COLUMNS], key;
	int count = trace_split_row(trace, line, fields);
	uint64_t key_size, value_size, ttl;
	const struct span *late;

	if (count <= 0)
		return count;
	late = fields + count - FIXED_COLUMNS;
	key = fields[TW_KEY];
	key.length = (size_t)(late[TW_KEY].text + late[TW_KEY].length - key.text);
	*ref = (struct trace_ref){ .object = trace_hash_text(key) };
	if (!key.length)
		return trace_bad_line(trace, "the key is empty");
	if (trace_field_number(trace, late[TW_KEY_SIZE], "key size", INT32_MAX, &key_size) ||
	    trace_field_number(trace, late[TW_VALUE_SIZE], "value size", INT32_MAX, &value_size) ||
	    trace_field_number(trace, late[TW_TTL], "TTL", UINT32_MAX, &ttl) ||
	    read_operation(trace, late[TW_OPERATION], false, ref))
		return -EBADMSG;
	if (!trace->info.block_bytes) {
		ref->address = ref->object;
		ref->object = 0;
	}
	ref->size = (uint32_t)(key_size + value_size);
	ref->ttl = (uint32_t)ttl;
	ref->process = trace_process(late[TW_CLIENT]);
	return trace_field_time(trace, fields[TW_TIME], ref);
}

static ssize_t parse_twitter(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_twitter_line);
}

static bool recognise_twitter(struct span start)
{
	return recognise_fixed(
		start, 1 << TW_TIME | 1 << TW_KEY_SIZE | 1 << TW_VALUE_SIZE | 1 << TW_TTL,
		TW_OPERATION, "get gets set add replace cas append prepend delete incr decr");
}

const struct trace_format trace_twitter = {
	.name = "twitter",
	.extensions = "twitter",
	.is_text = true,
	.has_sizes = true,
	.has_times = true,
	.has_operations = true,
	.has_processes = true,
	.has_ttls = true,
	.may_delete = true,
	.recognise = recognise_twitter,
	.open = open_fixed,
	.parse = parse_twitter,
};
