// SPDX-License-Identifier: GPL-2.0
/* Delimited text: its heading, and its rows. */
#include <stdio.h>

#include "mrcsim/trace/formats/csv.h"
#include "mrcsim/trace/table/names.h"
#include "mrcsim/trace/table/row.h"

#define W3C_FIELDS "#Fields:" /* the header of IIS's and CloudFront's logs */

/* The usual line has no quote and no blank. Returns 0 for any other. */
ALWAYS_INLINE int split_plain(struct span line, char delimiter, struct span *fields)
{
	const char *start = line.text;
	unsigned int count = 0;

	for (size_t at = 0; at < line.length; at += 64) {
		const char *block = line.text + at;
		size_t left = line.length - at;
		uint64_t mask = scan_mask(block, left, delimiter);

		if (scan_mask_up_to(block, left, '"') & ~mask || delimiter == ' ' ||
		    count + 64 >= CSV_MAX_COLUMNS)
			return 0;
		for (; mask; mask &= mask - 1) {
			const char *end = block + __builtin_ctzll(mask);

			fields[count++] = (struct span){ start, (size_t)(end - start) };
			start = end + 1;
		}
	}
	fields[count++] = span_from(line, (size_t)(start - line.text));
	return (int)count;
}

static bool is_heading(const struct table *table, struct span line)
{
	line = span_without_mark(line);
	return span_equals(line, table->header) || span_equals(line, table->units_row);
}

/* Returns the number of fields, 0 if the line is no row, or -1. Those that it lacks are empty. */
static int split_row(const struct table *table, struct span line, struct span *fields)
{
	int split = csv_split(line, table->delimiter, fields);
	size_t count = (size_t)split;

	if (split < 0 || count > CSV_MAX_COLUMNS)
		return split;
	if (csv_is_empty(line, table->delimiter) || is_heading(table, line))
		return 0;
	while (count > table->usual_fields && !fields[count - 1].length)
		count--;
	if (count != table->usual_fields && line.text[0] == '#')
		return 0;
	if (count > table->nr_columns && table->layout && table->layout->key_spills) {
		size_t extra = count - table->nr_columns;

		fields[1] = span_join(fields[1], fields[1 + extra]);
		count -= extra;
		memmove(fields + 2, fields + 2 + extra, (count - 2) * sizeof(*fields));
	}
	for (size_t column = count; column < table->nr_columns; column++)
		fields[column] = span_from(line, line.length);
	return (int)count;
}

static bool split_sample(const struct table *table, struct span row, struct span *fields)
{
	int count = split_row(table, row, fields);

	return count > 0 && count <= (int)CSV_MAX_COLUMNS;
}

static int check_count(struct trace *trace, size_t count)
{
	const struct table *table = trace->table;

	if (count > CSV_MAX_COLUMNS)
		return trace_bad_line(trace, "more than %u fields", CSV_MAX_COLUMNS);
	if (count == table->usual_fields)
		return 0;
	/* Under a header, a field too many is a delimiter within a field, and misplaces the rest. */
	if (!trace->options.optional_fields &&
	    (!table->is_ragged || (table->header.length && count > table->nr_columns)))
		return trace_bad_line(trace, "%zu field%s, where rows have %zu%s", count,
				      count == 1 ? "" : "s", table->usual_fields,
				      table->layout ? "" : "; --optional-fields allows that");
	trace->tally[TALLY_RAGGED_ROWS]++;
	return 0;
}

/* A spreadsheet's row of sums would pass for a reference, and a very large one. */
static bool is_total(const struct trace *trace, struct span first)
{
	const struct table *table = trace->table;

	return table->starts_with_number && table->place && first.length &&
	       !is_digit(first.text[0]) && span_among(first, "total totals sum");
}

/* Returns 1 for a row, 0 for a line that is none, or a negative errno. */
static __attribute__((noinline)) int split_odd_row(struct trace *trace, struct span line,
						   struct span *fields)
{
	int count = split_row(trace->table, line, fields);

	if (count <= 0)
		return count ? LINE_GOES_ON : 0;
	if (check_count(trace, (size_t)count))
		return -EBADMSG;
	if (is_total(trace, fields[0]))
		return trace_bad_line(trace, "a row of totals is not a reference; remove it");
	return 1;
}

ALWAYS_INLINE bool starts_like(struct span line, struct span heading)
{
	return line.length == heading.length && line.text[0] == heading.text[0];
}

/* False if the line may be a heading, with or without a byte-order mark, an empty row or a row of totals. */
ALWAYS_INLINE bool is_usual_start(const struct table *table, struct span line)
{
	return is_digit(line.text[0]) ?
		       !starts_like(line, table->header) :
		       !table->starts_with_number && line.text[0] != table->delimiter &&
			       line.text[0] != '\xef' && !starts_like(line, table->header) &&
			       !starts_like(line, table->units_row);
}

ALWAYS_INLINE int parse_csv_line(struct trace *trace, struct span line, struct trace_ref *ref)
{
	const struct table *table = trace->table;
	struct span fields[CSV_MAX_COLUMNS];
	size_t count = (size_t)split_plain(line, table->delimiter, fields);
	int rc = 1;

	if (count != table->nr_columns || count != table->usual_fields ||
	    !is_usual_start(table, line))
		rc = split_odd_row(trace, line, fields);
	if (rc > 0)
		rc = table_read_row(trace, fields, ref);
	if (rc > 0 && table->place != NO_COLUMN &&
	    table_read_place(trace, fields[table->place], ref))
		return -EBADMSG;
	return rc;
}

ssize_t trace_parse_csv(struct trace *trace, struct trace_ref *refs)
{
	return parse_lines(trace, refs, parse_csv_line);
}

static int parse_delimiter(struct trace *trace, char *delimiter)
{
	const char *text = trace->options.delimiter;

	if (!text)
		*delimiter = 0;
	else if (!strcmp(text, "tab") || !strcmp(text, "\\t"))
		*delimiter = '\t';
	else if (!strcmp(text, "space"))
		*delimiter = ' ';
	else if (strlen(text) == 1 && !strchr("\"\r\n", text[0]))
		*delimiter = text[0];
	else
		return mrc_fail(trace->err, EDOM,
				"--delimiter: '%s' is not a character, tab or space", text);
	return 0;
}

/* What comes before the first row of data. The spans lie in the window, and may be empty. */
struct heading {
	struct csv_dialect dialect;
	struct span header, units_row;
	char header_delimiter;
};

static struct span without_return(struct span line)
{
	if (line.length && line.text[line.length - 1] == '\r')
		line.length--;
	return line;
}

static size_t split_names(struct span line, char delimiter, struct span *names)
{
	int count = line.length ? csv_split(line, delimiter, names) : 0;

	return count < 0 ? 0 : MIN((size_t)count, CSV_MAX_COLUMNS);
}

static bool is_asked_name(const struct trace *trace, struct span name)
{
	for (enum trace_column role = 0; role < TRACE_COLUMN_COUNT; role++) {
		const char *list = trace->options.columns[role];

		for (struct span rest = span_of(list ? list : ""), asked;
		     span_next(&rest, ',', &asked);)
			if (name.length && strspn(asked.text, "0123456789") != asked.length &&
			    csv_name_is(name, asked))
				return true;
	}
	return false;
}

static size_t count_names(const struct trace *trace, struct span line, char delimiter,
			  bool only_asked)
{
	struct span names[CSV_MAX_COLUMNS];
	size_t count = split_names(line, delimiter, names), known = 0;

	for (size_t i = 0; i < count; i++)
		known += is_asked_name(trace, names[i]) ||
			 (!only_asked && table_is_known_name(names[i]));
	return known;
}

/* The line above the header is the true one, if it is as wide and names more columns. */
static void look_above(const struct trace *trace, struct span titles, struct heading *heading)
{
	const char delimiter = heading->dialect.delimiter;
	struct span above = { 0 }, fields[CSV_MAX_COLUMNS];

	for (struct span line; csv_next_row(&titles, &line);)
		if (!csv_is_empty(line, delimiter))
			above = without_return(line);
	if (!heading->header.length && above.length && span_starts_with(above, W3C_FIELDS)) {
		heading->header = span_from(above, strlen(W3C_FIELDS));
		heading->header_delimiter = ' ';
	} else if (heading->header.length &&
		   split_names(above, delimiter, fields) == heading->dialect.columns &&
		   count_names(trace, above, delimiter, false) >
			   count_names(trace, heading->header, delimiter, false)) {
		heading->units_row = heading->header;
		heading->header = above;
	}
}

/* Moves the window to the header or the first row. */
static int read_heading(struct trace *trace, struct heading *heading)
{
	const char *asked = trace->options.header;
	struct span sample = trace_sample(trace), rest, first;
	const struct csv_dialect *dialect = &heading->dialect;
	char delimiter = 0;
	bool is_header;

	if (parse_delimiter(trace, &delimiter))
		return -EDOM;
	if (asked && !span_among(span_of(asked), "yes no"))
		return mrc_fail(trace->err, EDOM, "--header: '%s' is not yes or no", asked);
	*heading = (struct heading){ .dialect = csv_detect(sample, delimiter) };
	heading->header_delimiter = dialect->delimiter;
	rest = span_from(sample, dialect->start_bytes);
	csv_next_row(&rest, &first);
	if (asked)
		is_header = span_is(span_of(asked), "yes");
	else
		is_header = dialect->header == CSV_HEADER_YES ||
			    count_names(trace, first, dialect->delimiter,
					dialect->header == CSV_HEADER_NO);
	if (is_header)
		heading->header = without_return(first);
	look_above(trace, (struct span){ sample.text, dialect->start_bytes }, heading);
	trace->input.next += dialect->start_bytes;
	trace->lines += dialect->start_lines;
	return 0;
}

/* The heading stays in the window, and is skipped like its repeats where files were joined. */
static int keep_heading(struct trace *trace, const struct heading *heading)
{
	struct table *table = trace->table;
	const struct table_layout *layout = table->layout;
	const struct span header = heading->header, units = heading->units_row;

	if (asprintf(&table->heading, "%.*s\n%.*s", (int)header.length,
		     header.length ? header.text : "", (int)units.length,
		     units.length ? units.text : "") != (int)(header.length + 1 + units.length))
		return mrc_fail(trace->err, EBADMSG, "cannot read the header");
	table->header = (struct span){ table->heading, header.length };
	table->units_row = (struct span){ table->heading + header.length + 1, units.length };
	table->delimiter = heading->dialect.delimiter;
	if (layout && !(layout->takes_header && header.length)) {
		table->nr_columns = split_names(span_of(layout->names), ',', table->names);
		return 0;
	}
	table->nr_columns = split_names(table->header, heading->header_delimiter, table->names);
	split_names(table->units_row, table->delimiter, table->units);
	while (table->nr_columns > heading->dialect.columns &&
	       !table->names[table->nr_columns - 1].length)
		table->nr_columns--;
	return 0;
}

/* One odd row is damage, but more show that fields are optional. */
static void measure_rows(struct table *table, size_t commonest)
{
	struct span rest = table->sample, fields[CSV_MAX_COLUMNS], row;
	const bool has_names = table->nr_columns;
	size_t rows = 0, odd = 0, widest = commonest, numbered = 0;

	table->usual_fields = has_names ? table->nr_columns : commonest;
	while (csv_next_row(&rest, &row) && rows < TABLE_SAMPLE_ROWS) {
		int count = row.length ? split_row(table, without_return(row), fields) : 0;

		if (count <= 0 || count > (int)CSV_MAX_COLUMNS)
			continue;
		rows++;
		odd += (size_t)count != table->usual_fields;
		widest = MAX(widest, (size_t)count);
		numbered += fields[0].length && is_digit(fields[0].text[0]);
	}
	table->starts_with_number = numbered * 2 > rows;
	table->is_ragged = !table->layout && odd >= 2 && (!has_names || odd < rows);
	if (!has_names)
		table->nr_columns = widest;
}

/* A later file without a header, as split(1) makes them, or with the same one, goes on as before. */
int trace_open_csv(struct trace *trace)
{
	const struct table *earlier = trace->table;
	struct heading heading;
	int rc = read_heading(trace, &heading);

	if (rc ||
	    (earlier && (!heading.header.length || span_equals(heading.header, earlier->header))))
		return rc;
	rc = table_create(trace);
	if (!rc)
		rc = keep_heading(trace, &heading);
	if (rc)
		return rc;
	trace->table->split = split_sample;
	trace->table->sample = trace_sample(trace);
	measure_rows(trace->table, heading.dialect.columns);
	return table_settle(trace);
}

const struct trace_format trace_csv = {
	.name = "csv",
	.extensions = "csv tsv",
	.is_text = true,
	.takes_address_unit = true,
	.open = trace_open_csv,
	.parse = trace_parse_csv,
};
