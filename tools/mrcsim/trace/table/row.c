// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <math.h>

#include "mrcsim/trace/table/numbers.h"
#include "mrcsim/trace/table/row.h"
#include "mrcsim/trace/times.h"

static struct span field_of(const struct table *table, const struct span *fields,
			    enum trace_column role)
{
	return fields[table_column(table, role)];
}

int table_odd_operation(struct trace *trace, struct span field, struct operation_slot *slot,
			struct trace_ref *ref)
{
	ref->operation = table_operation(trace->table, field);
	if (ref->operation && slot) {
		*slot = pack_word(field);
		slot->operation = ref->operation;
	}
	if (ref->operation)
		return 0;
	if (trace->table->operations_are_strict)
		return trace_bad_line(
			trace,
			"the operation '%.*s' is not known; --op-words explains it, as in '%.*s=read'",
			SPAN_QUOTE(field), SPAN_QUOTE(field));
	trace_tally(trace, TALLY_UNKNOWN_OPERATIONS, field);
	ref->operation = TRACE_OTHER;
	return 0;
}

/* Returns NUMBER_EXACT, NUMBER_ROUNDED or a negative errno. @text is the field, or its start. */
static int read_any_number(struct trace *trace, struct span text, size_t column, const char *what,
			   long double *value)
{
	enum number_kind kind = NUMBER_EXACT;
	uint64_t whole;

	if (scan_number(text, &whole))
		*value = whole;
	else
		kind = read_number(text, trace->table->decimal_marks[column], value);
	if (kind == NUMBER_AMBIGUOUS)
		return trace_bad_line(
			trace,
			"the %s '%.*s' may have three decimals or a separator of thousands; save it without either",
			what, SPAN_QUOTE(text));
	if (kind == NUMBER_BAD)
		return trace_bad_line(trace, "the %s '%.*s' is not a whole number", what,
				      SPAN_QUOTE(text));
	return (int)kind;
}

static int read_whole(struct trace *trace, struct span field, size_t column, const char *what,
		      uint64_t max, uint64_t *value)
{
	long double number;
	int kind;

	if (scan_decimal(field, value) && *value <= max)
		return 0;
	kind = read_any_number(trace, field, column, what, &number);
	if (kind < 0)
		return kind;
	if (kind == NUMBER_ROUNDED)
		return trace_bad_line(trace, "the %s '%.*s' was rounded, as spreadsheets do", what,
				      SPAN_QUOTE(field));
	if (number != floorl(number))
		return trace_bad_line(trace, "the %s '%.*s' is not a whole number", what,
				      SPAN_QUOTE(field));
	if (number > max)
		return trace_bad_line(trace, "the %s %.*s is above the limit of %" PRIu64, what,
				      SPAN_QUOTE(field), max);
	*value = (uint64_t)number;
	return 0;
}

static int check_key(struct trace *trace, struct span field)
{
	if (!field.length)
		return trace_bad_line(trace, "the key is empty");
	if (trace_is_rounded(field))
		return trace_bad_line(trace, "the key '%.*s' was rounded, as spreadsheets do",
				      SPAN_QUOTE(field));
	return 0;
}

int table_odd_place(struct trace *trace, struct span field, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const char *what = table_has(table, TRACE_COLUMN_OFFSET) ? "offset" : "address";

	if (!table->place_is_address) {
		ref->address = trace_hash_text(field);
		return check_key(trace, field);
	}
	if (trace->hex && !scan_hex(field, &ref->address))
		return trace_bad_line(trace, "the %s '%.*s' is not hexadecimal", what,
				      SPAN_QUOTE(field));
	if (!trace->hex && trace_is_bare_hex(field) && !span_has(field, 'E') &&
	    !span_has(field, 'e'))
		return trace_bad_line(
			trace, "the %s '%.*s' is not decimal; --hex reads all as hexadecimal", what,
			SPAN_QUOTE(field));
	if (!trace->hex && read_whole(trace, field, table->place, what, UINT64_MAX, &ref->address))
		return -EBADMSG;
	if (!trace_scale_address(trace, &ref->address))
		return trace_bad_line(trace, "the %s is too large for its unit", what);
	return 0;
}

int table_read_scope(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const bool ends_in_key =
		table->place == NO_COLUMN ||
		(table_has(table, TRACE_COLUMN_KEY) && table_has(table, TRACE_COLUMN_OFFSET));

	for (size_t i = 0; i < table->scope.count; i++) {
		struct span field = fields[table->scope.columns[i]];
		bool may_be_empty = !ends_in_key || i + 1 < table->scope.count;

		if ((field.length || !may_be_empty) && check_key(trace, field))
			return -EBADMSG;
		ref->object = trace_scope(ref->object, trace_key(field));
	}
	return 0;
}

/* As in "4096", "1.5" under "KiB", or "4 KB". */
static int read_size_part(struct trace *trace, struct span field, size_t part, long double *bytes)
{
	const struct table *table = trace->table;
	struct span number = field, word;
	uint64_t unit;
	int kind;

	while (number.length && (number.text[number.length - 1] | 0x20) >= 'a' &&
	       !has_hex_prefix(field))
		number.length--;
	word = span_from(field, number.length);
	unit = bytes_in_unit(word);
	kind = read_any_number(trace, unit ? span_trim(number) : field,
			       table->roles[TRACE_COLUMN_SIZE].columns[part], "size", bytes);
	if (kind < 0)
		return kind;
	if (kind == NUMBER_ROUNDED)
		trace_tally(trace, TALLY_ROUNDED_SIZES, field);
	unit = unit ? unit : table->size_units[part];
	if (unit == 1 && *bytes != floorl(*bytes))
		return trace_bad_line(trace, "the size '%.*s' is not a whole number of bytes",
				      SPAN_QUOTE(field));
	*bytes = roundl(*bytes * unit);
	return 0;
}

/* A read that found nothing, or a response with no body, tells nothing about the object's size. */
int table_odd_size(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const struct column_list *list = &table->roles[TRACE_COLUMN_SIZE];
	long double total = 0, bytes;
	uint64_t status;

	if (is_missing(fields[list->columns[0]]) ||
	    (table_has(table, TRACE_COLUMN_STATUS) && !trace->info.block_bytes &&
	     scan_decimal(field_of(table, fields, TRACE_COLUMN_STATUS), &status) &&
	     !trace_status_gives_size(status)))
		return trace_set_size(trace, ref, TRACE_SIZE_UNKNOWN);
	for (size_t part = 0; part < list->count; part++) {
		if (part && is_missing(fields[list->columns[part]]))
			continue;
		if (read_size_part(trace, fields[list->columns[part]], part, &bytes))
			return -EBADMSG;
		if (!part && !bytes && ref->operation == TRACE_READ && !trace->info.block_bytes &&
		    table_has(table, TRACE_COLUMN_OPERATION))
			return trace_set_size(trace, ref, TRACE_SIZE_UNKNOWN);
		total += bytes;
	}
	return trace_set_size(trace, ref, (uint64_t)MIN(total, TRACE_SIZE_UNKNOWN - 1.0L));
}

static int read_role(struct trace *trace, const struct span *fields, enum trace_column role,
		     const char *what, uint64_t max, uint64_t *value)
{
	const struct table *table = trace->table;

	if (!table_has(table, role))
		return 0;
	return read_whole(trace, field_of(table, fields, role), table_column(table, role), what,
			  max, value);
}

static int read_ttl(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const struct span field = field_of(table, fields, TRACE_COLUMN_TTL);
	long double ticks;

	if (is_missing(field))
		return 0;
	if (read_any_number(trace, field, table_column(table, TRACE_COLUMN_TTL), "TTL", &ticks) < 0)
		return -EBADMSG;
	ref->ttl = trace_ttl((double)ticks / table->ttl_ticks_per_second);
	return 0;
}

/* Without a column, it is the address that tells. */
static int read_space(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	struct trace_ref placed = { 0 };
	struct span field;

	if (!table_has(table, TRACE_COLUMN_SPACE)) {
		if (!trace->info.block_bytes || table->place == NO_COLUMN ||
		    table_has(table, TRACE_COLUMN_OFFSET) || fields[table->place].length < 16)
			return 0;
		if (!table_read_place(trace, fields[table->place], &placed))
			ref->flags = trace_space_flag(placed.address);
		return 0;
	}
	field = field_of(table, fields, TRACE_COLUMN_SPACE);
	if (span_among(field, "system kernel s k"))
		ref->flags = TRACE_SYSTEM;
	else if (!span_among(field, "user u"))
		return trace_bad_line(trace, "the space '%.*s' is not user or system",
				      SPAN_QUOTE(field));
	return 0;
}

/* Two columns are a day and a time of day. */
static int read_time(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	const struct column_list *list = &table->roles[TRACE_COLUMN_TIME];
	const struct span first = fields[list->columns[0]];
	const char mark = table->decimal_marks[list->columns[0]];
	long double time, more;
	uint64_t whole;

	if (list->count == 2 && trace_time(first, &time) > TIME_NUMBER &&
	    trace_time(fields[list->columns[1]], &more) > TIME_NUMBER) {
		ref->time = (double)(time + more);
		return trace_filter_keeps_time(&trace->filter, time + more, time + more);
	}
	if (scan_decimal(first, &whole))
		return trace_set_time(trace, ref, whole);
	if (read_number(first, mark, &time) == NUMBER_EXACT)
		return trace_set_time(trace, ref, time);
	return trace_parse_time(trace, ref, first);
}

int table_read_details(struct trace *trace, const struct span *fields, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	uint64_t count = 1, cpu = 0;

	if (read_role(trace, fields, TRACE_COLUMN_REPEATS, "count", MAX_REPEATS, &count) ||
	    (trace->options.timed && table_has(table, TRACE_COLUMN_TTL) &&
	     read_ttl(trace, fields, ref)) ||
	    ((trace->needs_records || trace->filter.by_space) && read_space(trace, fields, ref)) ||
	    (trace->needs_records &&
	     read_role(trace, fields, TRACE_COLUMN_CPU, "CPU", UINT16_MAX, &cpu)))
		return -EBADMSG;
	if (!count)
		return 0;
	ref->repeats = ref->operation == TRACE_DELETE ? 0 : (uint32_t)count - 1;
	ref->cpu = (uint16_t)cpu;
	if (table_has(table, TRACE_COLUMN_PROCESS))
		ref->process = trace_process(field_of(table, fields, TRACE_COLUMN_PROCESS));
	if (trace->needs_times && table_has(table, TRACE_COLUMN_TIME))
		return read_time(trace, fields, ref);
	return 1;
}
