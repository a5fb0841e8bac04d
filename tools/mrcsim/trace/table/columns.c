// SPDX-License-Identifier: GPL-2.0
/* Which column of a table holds what. */
#include <stdio.h>

#include "mrcsim/trace/table/names.h"
#include "mrcsim/trace/table/numbers.h"
#include "mrcsim/trace/times.h"

/* Columns that may bear on the result, but whose names do not say so surely enough to act on. */
static const struct {
	const char *names, *advice;
} doubtful[] = {
	{ "host hostname vhost domain server namespace tenant bucket db database table keyspace shard rsshardid csuriquery query args",
	  "If it tells objects apart, add it to the key, as in --key A,B." },
	{ "count cnt n freq frequency weight requests accesses times",
	  "If a row stands for that many references, give --count-column." },
	{ "blocks nblocks numblocks blockcount nlb pages npages",
	  "If it is the length of a request, give --size-column and --length-unit." },
	{ "rangestart range", "A request for part of an object counts as one for all of it." },
	{ "samplingrate samplerate",
	  "If the trace holds a sample of the keys, divide the curve's sizes by its share." },
};

static bool is_listed(const struct column_list *list, size_t column)
{
	for (size_t i = 0; i < list->count; i++)
		if (list->columns[i] == column)
			return true;
	return false;
}

static void add_column(struct column_list *list, size_t column)
{
	if (list->count < MAX_PARTS && !is_listed(list, column))
		list->columns[list->count++] = column;
}

static bool is_taken(const struct table *table, size_t column)
{
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++)
		if (is_listed(&table->roles[role], column))
			return true;
	return false;
}

/* Returns how many columns have the name, and the first of them. An exact match stands alone. */
static size_t find_asked_name(const struct table *table, struct span name, size_t *column)
{
	size_t found = 0;

	for (int exact = 1; exact >= 0 && !found; exact--)
		for (size_t i = 0; i < table->nr_columns; i++)
			if (table->names[i].length &&
			    (exact ? span_equals : csv_name_is)(table->names[i], name) && !found++)
				*column = i;
	return found;
}

static int add_asked(struct trace *trace, enum trace_column role, struct span asked)
{
	struct table *table = trace->table;
	const char *option = table_roles[role].option;
	size_t column = 0, found;
	long double number;

	if (table->roles[role].count == table_roles[role].max_columns)
		return mrc_fail(trace->err, EDOM, "%s: more than %zu column%s", option,
				table_roles[role].max_columns,
				table_roles[role].max_columns == 1 ? "" : "s");
	if (asked.length && strspn(asked.text, "0123456789") == asked.length) {
		if (read_number(asked, '.', &number) != NUMBER_EXACT || number < 1 ||
		    number > table->nr_columns)
			return mrc_fail(trace->err, EINVAL,
					"%s %.*s: the columns are numbered 1 to %zu", option,
					SPAN_QUOTE(asked), table->nr_columns);
		column = (size_t)number - 1;
	} else if ((found = find_asked_name(table, asked, &column)) != 1) {
		struct span rest = table->sample, row = table->header;

		if (!row.length)
			trace_next_sample_line(&rest, &row);
		return mrc_fail(
			trace->err, EINVAL,
			"%s: %s column is named '%.*s' in the first row, '%.*s'; give a name or a number",
			option, found ? "more than one" : "no", SPAN_QUOTE(asked), SPAN_QUOTE(row));
	}
	add_column(&table->roles[role], column);
	return 0;
}

static int find_asked(struct trace *trace, enum trace_column role)
{
	struct span rest = span_of(trace->options.columns[role]), asked;
	size_t column;
	int rc = 0;

	if (!rest.length || find_asked_name(trace->table, rest, &column))
		return add_asked(trace, role, rest);
	if (span_is(rest, "none"))
		return 0;
	while (!rc && span_next(&rest, ',', &asked))
		rc = add_asked(trace, role, span_trim(asked));
	return rc;
}

/* 192.168.100.200 would pass for a number with separators of thousands. */
static bool is_not_number(struct span field)
{
	long double number;
	size_t dots = 0;
	uint64_t hex;

	for (size_t i = 0; i < field.length; i++)
		dots += field.text[i] == '.';
	return !scan_hex(field, &hex) &&
	       (dots == 3 || read_number(field, '.', &number) == NUMBER_BAD);
}

static bool is_status(struct span field)
{
	uint64_t status;

	return scan_decimal(field, &status) && status >= 100 && status < 600;
}

static bool is_clock(struct span field)
{
	long double time;

	return trace_time(field, &time) == TIME_CLOCK;
}

/* An "id" that only ever rises numbers the rows. */
static bool numbers_rows(const struct table *table, size_t column)
{
	struct sample_cursor cursor = { .rest = table->sample };
	uint64_t last = 0, id, rows = 0;

	for (; table_next_sample(table, &cursor); last = id, rows++)
		if (!scan_decimal(cursor.fields[column], &id) || (rows && id <= last))
			return false;
	return rows >= 10;
}

static bool has_known_operations(const struct table *table, size_t column)
{
	struct sample_cursor cursor = { .rest = table->sample };
	size_t rows = 0, known = 0;

	while (table_next_sample(table, &cursor)) {
		rows += cursor.fields[column].length > 0;
		known += table_operation(table, cursor.fields[column]) != 0;
	}
	return known * 2 >= rows;
}

/* Whether the values bear out what the column's name suggests. */
static bool suits(const struct trace *trace, enum trace_column role, size_t column)
{
	const struct table *table = trace->table;

	if (table->layout)
		return true;
	switch (role) {
	case TRACE_COLUMN_KEY:
		if (table_is_named(table, column, "address addr"))
			return table_share(table, column, is_not_number) < 0.5;
		if (!table_is_named(table, column, "id"))
			return true;
		for (size_t other = 0; other < table->nr_columns; other++)
			if (table_is_named(table, other, FILE_NAMES))
				return false;
		return !numbers_rows(table, column);
	case TRACE_COLUMN_OPERATION:
		return has_known_operations(table, column);
	case TRACE_COLUMN_STATUS:
		return table_share(table, column, is_status) > 0.5;
	default:
		return true;
	}
}

/* The free column with the likeliest of @names, that suits @role unless that is the count. */
static size_t find_named(const struct trace *trace, const char *names, enum trace_column role)
{
	const struct table *table = trace->table;

	for (struct span rest = span_of(names), name; span_next(&rest, ' ', &name);)
		for (size_t column = 0; column < table->nr_columns; column++)
			if (table_name_is(table->names[column], name) && !is_taken(table, column) &&
			    (role == TRACE_COLUMN_COUNT || suits(trace, role, column)))
				return column;
	return NO_COLUMN;
}

static size_t find_free(const struct trace *trace, const char *names)
{
	return find_named(trace, names, TRACE_COLUMN_COUNT);
}

/* Returns whether it added a column. What the user chose stays as it is. */
static bool detect(struct trace *trace, enum trace_column role, const char *names)
{
	struct column_list *list = &trace->table->roles[role];
	size_t column;

	if (trace->options.columns[role] || list->count == table_roles[role].max_columns)
		return false;
	column = find_named(trace, names ? names : table_roles[role].names, role);
	if (column != NO_COLUMN)
		add_column(list, column);
	return column != NO_COLUMN;
}

#define note_guess(trace, ...) ((trace)->table->layout ? (void)0 : trace_note(trace, __VA_ARGS__))

static void note_key(struct trace *trace, size_t column)
{
	const struct table *table = trace->table;
	size_t rival = find_named(trace, table_roles[TRACE_COLUMN_KEY].names, TRACE_COLUMN_KEY);

	if (trace->options.columns[TRACE_COLUMN_KEY] || !table->names[column].length)
		return;
	if (rival == NO_COLUMN)
		note_guess(trace, "The key was taken from the column %s; --key overrides that.",
			   table_label(table, column).text);
	else
		note_guess(
			trace,
			"The key was taken from the column %s, and not from %s; --key overrides that.",
			table_label(table, column).text, table_label(table, rival).text);
}

static int find_key(struct trace *trace)
{
	struct table *table = trace->table;
	struct column_list *key = &table->roles[TRACE_COLUMN_KEY];
	const bool in_blocks = trace->info.block_bytes;
	struct span rest = table->sample, row = table->header;

	if (in_blocks)
		detect(trace, TRACE_COLUMN_OFFSET, NULL);
	if (!(in_blocks && !table_has(table, TRACE_COLUMN_OFFSET) &&
	      find_free(trace, "key") == NO_COLUMN &&
	      detect(trace, TRACE_COLUMN_KEY, ADDRESS_NAMES)))
		detect(trace, TRACE_COLUMN_KEY, NULL);
	if (!key->count && !table_has(table, TRACE_COLUMN_OFFSET) &&
	    !detect(trace, TRACE_COLUMN_OFFSET, NULL) &&
	    !detect(trace, TRACE_COLUMN_KEY, FILE_NAMES) && table->nr_columns == 1)
		add_column(key, 0);
	if (key->count)
		note_key(trace, key->columns[0]);
	else if (!table_has(table, TRACE_COLUMN_OFFSET))
		goto fail;
	else if (!trace->options.columns[TRACE_COLUMN_OFFSET])
		note_key(trace, table_column(table, TRACE_COLUMN_OFFSET));
	return 0;
fail:
	if (!row.length)
		trace_next_sample_line(&rest, &row);
	return mrc_fail(
		trace->err, EINVAL,
		"cannot tell which column of '%.*s' holds the key; give --key with its name or number, or give --format",
		SPAN_QUOTE(row));
}

/* The place is an offset, or else the key's last column; all the rest says whose place it is. */
static void settle_place(struct trace *trace)
{
	struct table *table = trace->table;
	const struct column_list *devices = &table->roles[TRACE_COLUMN_DEVICE];
	struct column_list key = table->roles[TRACE_COLUMN_KEY];
	const bool has_offset = table_has(table, TRACE_COLUMN_OFFSET);

	if (has_offset)
		table->place = table_column(table, TRACE_COLUMN_OFFSET);
	else if (trace->info.block_bytes && table->layout && table->layout->cuts_objects)
		table->place = NO_COLUMN;
	else
		table->place = key.columns[--key.count];
	table->place_is_address = has_offset || trace->info.block_bytes;
	/* In a web log, a device is a phone. Each host numbers its own disks. */
	if (table->place != NO_COLUMN &&
	    (table->place_is_address || (table_is_named(table, table->place, ADDRESS_NAMES) &&
					 table_share(table, table->place, is_not_number) < 0.5)))
		while (detect(trace, TRACE_COLUMN_DEVICE, NULL) ||
		       (devices->count &&
			detect(trace, TRACE_COLUMN_DEVICE, "host hostname server node")))
			note_guess(
				trace,
				"Each value of the column %s has addresses of its own; --device-column none overrides that.",
				table_label(table, devices->columns[devices->count - 1]).text);
	for (size_t i = 0; i < devices->count; i++)
		add_column(&table->scope, devices->columns[i]);
	for (size_t i = 0; i < key.count; i++)
		add_column(&table->scope, key.columns[i]);
}

static void find_sizes(struct trace *trace)
{
	struct table *table = trace->table;
	const struct column_list *sizes = &table->roles[TRACE_COLUMN_SIZE];

	if (!detect(trace, TRACE_COLUMN_SIZE, NULL))
		return;
	if (!trace->needs_sizes) {
		if (!trace->options.length_unit_bytes)
			note_guess(
				trace,
				"The column %s is not used, and every key counts as one object; --bytes or --block uses it.",
				table_label(table, sizes->columns[0]).text);
		return;
	}
	if (detect(trace, TRACE_COLUMN_SIZE, "keysize keylen keylength"))
		note_guess(
			trace,
			"A size is the sum of the columns %s and %s; --size-column overrides that.",
			table_label(table, sizes->columns[0]).text,
			table_label(table, sizes->columns[1]).text);
	else if (find_free(trace, table_roles[TRACE_COLUMN_SIZE].names) != NO_COLUMN)
		note_guess(trace,
			   "Sizes were taken from the column %s; --size-column overrides that.",
			   table_label(table, sizes->columns[0]).text);
}

/* A column that was only detected, and that no option needs, may well mean something else. */
static void find_operations(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	struct table *table = trace->table;
	size_t column;

	table->operations_are_strict = options->operations || options->operation_words ||
				       options->columns[TRACE_COLUMN_OPERATION] || table->layout;
	if (options->columns[TRACE_COLUMN_OPERATION] || detect(trace, TRACE_COLUMN_OPERATION, NULL))
		return;
	column = find_free(trace, table_roles[TRACE_COLUMN_OPERATION].names);
	if (column != NO_COLUMN && table->operations_are_strict)
		add_column(&table->roles[TRACE_COLUMN_OPERATION], column);
	else if (column != NO_COLUMN)
		trace_note(
			trace,
			"The words in the column %s are not known as operations, so every row counts as a read; --op-words explains them, as in 0=read,1=write,2=delete.",
			table_label(table, column).text);
}

static void find_details(struct trace *trace)
{
	static const enum trace_column plain[] = { TRACE_COLUMN_PROCESS, TRACE_COLUMN_CPU,
						   TRACE_COLUMN_SPACE, TRACE_COLUMN_TTL,
						   TRACE_COLUMN_STATUS };
	struct table *table = trace->table;

	for (size_t i = 0; i < ARRAY_SIZE(plain); i++)
		detect(trace, plain[i], NULL);
	if (detect(trace, TRACE_COLUMN_TIME, NULL) &&
	    table_share(table, table_column(table, TRACE_COLUMN_TIME), is_clock) > 0.5)
		detect(trace, TRACE_COLUMN_TIME, "date day");
	if (detect(trace, TRACE_COLUMN_REPEATS, NULL))
		note_guess(
			trace,
			"A row counts as often as its column %s says; --count-column none overrides that.",
			table_label(table, table_column(table, TRACE_COLUMN_REPEATS)).text);
}

static bool varies(const struct table *table, size_t column)
{
	struct sample_cursor cursor = { .rest = table->sample };
	struct span first;

	if (!table_next_sample(table, &cursor))
		return false;
	for (first = cursor.fields[column]; table_next_sample(table, &cursor);)
		if (!span_equals(cursor.fields[column], first))
			return true;
	return false;
}

static void note_unused(struct trace *trace)
{
	const struct table *table = trace->table;
	size_t column = find_free(trace, table_roles[TRACE_COLUMN_OFFSET].names);

	if (column != NO_COLUMN && !trace->options.columns[TRACE_COLUMN_OFFSET])
		trace_note(trace,
			   "The column %s is not used; --block cuts objects into blocks by it.",
			   table_label(table, column).text);
	for (column = 0; column < table->nr_columns; column++)
		for (size_t i = 0; i < ARRAY_SIZE(doubtful); i++)
			if (!is_taken(table, column) &&
			    table_is_named(table, column, doubtful[i].names))
				trace_note(trace, "The column %s is not used. %s",
					   table_label(table, column).text, doubtful[i].advice);
	column = table_column(table, TRACE_COLUMN_PROCESS);
	if (table_has(table, TRACE_COLUMN_PROCESS) && trace->info.block_bytes &&
	    !table->scope.count && !trace->process_note && varies(table, column) &&
	    asprintf(
		    &trace->process_note,
		    "All values of the column %s share one set of addresses. If each has its own, name it with --device-column.",
		    table_label(table, column).text) < 0)
		trace->process_note = NULL;
}

int table_find_columns(struct trace *trace)
{
	int rc = 0;

	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT && !rc; role++)
		if (trace->options.columns[role])
			rc = find_asked(trace, role);
	if (!rc)
		rc = find_key(trace);
	if (rc)
		return rc;
	settle_place(trace);
	find_sizes(trace);
	find_operations(trace);
	find_details(trace);
	if (!trace->table->layout)
		note_unused(trace);
	return 0;
}
