// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>

#include "mrcsim/trace/rows.h"

static int parse_delimiter(struct trace *trace, char *delimiter)
{
	const char *text = trace->options->delimiter;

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

int trace_rows_open(struct trace *trace)
{
	struct csv_dialect *dialect = &trace->csv.dialect;
	const char *header = trace->options->header;
	char delimiter = 0;

	if (parse_delimiter(trace, &delimiter))
		return -EDOM;
	if (header && !span_among(span_of(header), "yes no"))
		return mrc_fail(trace->err, EDOM, "--header: '%s' is not yes or no", header);
	*dialect = csv_detect(trace_sample(trace), delimiter);
	if (header)
		dialect->header = span_is(span_of(header), "yes") ? CSV_HEADER_YES : CSV_HEADER_NO;
	trace->input.next += dialect->start_bytes;
	trace->lines += dialect->start_lines;
	return 0;
}

struct span trace_first_row(const struct trace *trace)
{
	struct span rest = trace_sample(trace), line;

	span_next(&rest, '\n', &line);
	if (line.length && line.text[line.length - 1] == '\r')
		line.length--;
	return line;
}

/* It stays in the window, and is skipped like its repeats where files were joined. */
int trace_rows_take_header(struct trace *trace)
{
	struct span line = trace_first_row(trace);

	trace->csv.header = strndup(line.text, line.length);
	trace->csv.header_length = line.length;
	return trace->csv.header ? 0 : mrc_fail_memory(trace->err);
}

int trace_bad_field_count(struct trace *trace, int count)
{
	return trace_bad_line(trace, "%d field%s, where rows have %zu", count,
			      count == 1 ? "" : "s", trace->csv.dialect.columns);
}

/* The usual line has no quote and no blank. Returns 0 for any other. */
ALWAYS_INLINE int split_plain(struct span line, char delimiter, struct span *fields)
{
	const char *start = line.text;
	unsigned int count = 0;

	for (size_t at = 0; at < line.length; at += 64) {
		const char *block = line.text + at;
		size_t left = line.length - at;
		uint64_t mask = scan_mask(block, left, delimiter);
		uint64_t odd = scan_mask(block, left, '"') | scan_mask(block, left, ' ') |
			       scan_mask(block, left, '\t') | scan_mask(block, left, '\r');

		if (odd & ~mask || delimiter == ' ' || count + 64 >= CSV_MAX_COLUMNS)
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

static bool is_header(const struct csv_state *csv, struct span line)
{
	if (span_starts_with(line, "\xef\xbb\xbf"))
		line = span_from(line, 3);
	return line.length == csv->header_length && csv->header && line.text[0] == csv->header[0] &&
	       !memcmp(line.text, csv->header, line.length);
}

int trace_split_row(struct trace *trace, struct span line, struct span fields[CSV_MAX_COLUMNS])
{
	const struct csv_dialect *dialect = &trace->csv.dialect;
	int count = split_plain(line, dialect->delimiter, fields);

	if (!count)
		count = csv_split(line, dialect->delimiter, fields);
	if (count < 0)
		return trace_bad_line(trace, "a quote is not closed; a field cannot span lines");
	if (count > (int)CSV_MAX_COLUMNS)
		return trace_bad_line(trace, "more than %u fields", CSV_MAX_COLUMNS);
	if ((!fields[0].length && csv_is_empty(line, dialect->delimiter)) ||
	    is_header(&trace->csv, line))
		return 0;
	while ((size_t)count > dialect->columns && !fields[count - 1].length)
		count--;
	if ((size_t)count != dialect->columns && line.text[0] == '#')
		return 0;
	return (size_t)count < dialect->columns ? trace_bad_field_count(trace, count) : count;
}

int trace_odd_number(struct trace *trace, struct span field, const char *what, uint64_t max,
		     uint64_t *value)
{
	struct span whole = field;

	/* Data frames write whole numbers so once a column has a gap. */
	if (whole.length > 2 && !memcmp(whole.text + whole.length - 2, ".0", 2))
		whole.length -= 2;
	if (!scan_number(whole, value))
		return trace_bad_line(trace, "the %s '%.*s' is not a whole number", what,
				      SPAN_QUOTE(field));
	if (*value > max)
		return trace_bad_line(trace, "the %s %" PRIu64 " is above the limit of %" PRIu64,
				      what, *value, max);
	return 0;
}

int trace_field_time(struct trace *trace, struct span field, struct trace_ref *ref)
{
	long double time;
	uint64_t whole;

	if (scan_decimal(field, &whole))
		time = whole;
	else if (!trace_time(field, &time))
		return trace_bad_line(trace, "the time '%.*s' is not a number", SPAN_QUOTE(field));
	ref->time = (double)time;
	return trace_filter_keeps_time(&trace->filter, time);
}
