// SPDX-License-Identifier: GPL-2.0
/* Which column of a csv trace holds what. */
#include <stdio.h>

#include "base/units.h"
#include "mrcsim/trace/rows.h"

static const struct {
	const char *option;
	const char *names; /* that headers give it, likeliest first */
} roles[TRACE_COLUMN_COUNT] = {
	[TRACE_COLUMN_KEY] = { "--key", "key objid objectid cachekey lbn lba address addr block "
					"sector page object url uri id" },
	[TRACE_COLUMN_SIZE] = { "--size-column",
				"size objsize objectsize sizebytes bytes length len" },
	[TRACE_COLUMN_OFFSET] = { "--offset-column", "offset" },
	[TRACE_COLUMN_TIME] = { "--time-column", "time timestamp ts clocktime" },
	[TRACE_COLUMN_OPERATION] = { "--op-column", "op operation opcode rw method type" },
	[TRACE_COLUMN_PROCESS] = { "--process-column", "pid process processid client clientid" },
	[TRACE_COLUMN_CPU] = { "--cpu-column", "cpu cpuid core" },
	[TRACE_COLUMN_SPACE] = { "--space-column", "space" },
	[TRACE_COLUMN_TTL] = { "--ttl-column", "ttl" },
};

struct row {
	struct span line, fields[CSV_MAX_COLUMNS];
	size_t count;
};

/* Returns how many fields have the name, and the first of them. */
static size_t find_name(const struct row *row, struct span name, size_t *column)
{
	size_t found = 0;

	for (size_t i = 0; i < row->count; i++)
		if (row->fields[i].length && csv_name_is(row->fields[i], name) && !found++)
			*column = i;
	return found;
}

static bool find_role(const struct row *row, enum trace_column role, size_t *column)
{
	for (struct span rest = span_of(roles[role].names), name; span_next(&rest, ' ', &name);)
		if (find_name(row, name, column))
			return true;
	return false;
}

bool trace_is_key_name(struct span name)
{
	size_t column;

	return find_role(&(struct row){ .fields = { name }, .count = 1 }, TRACE_COLUMN_KEY,
			 &column);
}

/* Whether the first row is a header, where its look and the options do not settle that. */
static bool names_columns(const struct trace *trace, const struct row *row)
{
	uint64_t number;
	size_t column;

	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++) {
		const char *asked = trace->options->columns[role];

		if (asked && parse_count(asked, &number, NULL) &&
		    find_name(row, span_of(asked), &column))
			return true;
		if (trace->csv.dialect.header == CSV_HEADER_UNSURE && find_role(row, role, &column))
			return true;
	}
	return false;
}

static int find_asked(struct trace *trace, const struct row *row, enum trace_column role)
{
	const char *asked = trace->options->columns[role], *option = roles[role].option;
	size_t *column = &trace->csv.column[role], found;
	uint64_t number;

	if (!parse_count(asked, &number, NULL)) {
		if (!number || number > trace->csv.dialect.columns)
			return mrc_fail(trace->err, EINVAL,
					"%s %s: the columns are numbered 1 to %zu", option, asked,
					trace->csv.dialect.columns);
		*column = number - 1;
		return 0;
	}
	found = trace->csv.header ? find_name(row, span_of(asked), column) : 0;
	if (found == 1)
		return 0;
	return mrc_fail(
		trace->err, EINVAL,
		"%s: %s column is named '%s' in the first row, '%.*s'; give a name or a number",
		option, found ? "more than one" : "no", asked, SPAN_QUOTE(row->line));
}

static bool is_taken(const struct csv_state *csv, size_t column)
{
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++)
		if (csv->column[role] == column)
			return true;
	return false;
}

/* A size or an offset would change what a reference is, so they count only where sizes do. */
static void detect_role(struct trace *trace, const struct row *row, enum trace_column role)
{
	struct csv_state *csv = &trace->csv;
	size_t column;

	if (role == TRACE_COLUMN_OFFSET && !trace->info.block_bytes &&
	    csv->column[TRACE_COLUMN_KEY] != NO_COLUMN)
		return;
	if (role == TRACE_COLUMN_SIZE && !trace->info.block_bytes && !trace->sized)
		return;
	if (csv->column[role] == NO_COLUMN && find_role(row, role, &column) &&
	    column < csv->dialect.columns && !is_taken(csv, column)) {
		csv->column[role] = column;
		csv->detected[role] = true;
	}
}

static int settle_key(struct trace *trace, const struct row *row)
{
	struct csv_state *csv = &trace->csv;
	enum trace_column role = TRACE_COLUMN_KEY;

	if (csv->column[role] == NO_COLUMN && csv->dialect.columns == 1) {
		csv->column[role] = 0;
		csv->detected[role] = csv->header && row->count;
	}
	if (csv->column[role] == NO_COLUMN)
		role = TRACE_COLUMN_OFFSET;
	if (csv->column[role] == NO_COLUMN)
		return mrc_fail(
			trace->err, EINVAL,
			"cannot tell which column of '%.*s' holds the key; give --key with its name or number, or give --format",
			SPAN_QUOTE(row->line));
	if (csv->detected[role]) {
		snprintf(csv->key_name, sizeof(csv->key_name), "%.*s",
			 SPAN_QUOTE(row->fields[csv->column[role]]));
		trace->info.key_column = csv->key_name;
	}
	return 0;
}

int trace_find_columns(struct trace *trace)
{
	struct csv_state *csv = &trace->csv;
	struct row row = { .line = trace_first_row(trace) };
	int count = csv_split(row.line, csv->dialect.delimiter, row.fields), rc = 0;

	row.count = count < 0 ? 0 : MIN((size_t)count, CSV_MAX_COLUMNS);
	if (csv->dialect.header == CSV_HEADER_YES ||
	    (!trace->options->header && names_columns(trace, &row)))
		rc = trace_rows_take_header(trace);
	/* Rows are held to the header: with more or fewer fields, its names would be misplaced. */
	while (row.count > csv->dialect.columns && !row.fields[row.count - 1].length)
		row.count--;
	if (csv->header && row.count)
		csv->dialect.columns = row.count;
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++)
		csv->column[role] = NO_COLUMN;
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT && !rc; role++)
		if (trace->options->columns[role])
			rc = find_asked(trace, &row, role);
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT && csv->header; role++)
		detect_role(trace, &row, role);
	trace->info.has_sizes = csv->column[TRACE_COLUMN_SIZE] != NO_COLUMN;
	trace->info.has_times = csv->column[TRACE_COLUMN_TIME] != NO_COLUMN;
	trace->info.has_operations = csv->column[TRACE_COLUMN_OPERATION] != NO_COLUMN;
	trace->info.has_processes = csv->column[TRACE_COLUMN_PROCESS] != NO_COLUMN;
	trace->info.may_delete = trace->info.has_operations;
	trace->info.has_ttls = csv->column[TRACE_COLUMN_TTL] != NO_COLUMN;
	trace->info.has_cpus = csv->column[TRACE_COLUMN_CPU] != NO_COLUMN;
	return rc ? rc : settle_key(trace, &row);
}
