// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#include "mrcsim/trace/dialect.h"

#define SAMPLE_LINES 100U

struct sample {
	struct span lines[SAMPLE_LINES];
	size_t count;
};

static bool is_padding(char character, char delimiter)
{
	return is_blank(character) && (character != delimiter || delimiter == ' ');
}

static bool is_delimiter(char character, char delimiter)
{
	return character == delimiter || (delimiter == ' ' && character == '\t');
}

/* Returns where the field ends, or NULL if its quote is not closed. */
static const char *read_field(const char *at, const char *end, char delimiter, struct span *field)
{
	const char *start, *closing = NULL;

	while (at < end && is_padding(*at, delimiter))
		at++;
	start = at;
	if (at < end && *at == '"') {
		for (at++; at < end && !closing; at++)
			if (*at == '"' && (at + 1 == end || at[1] != '"'))
				closing = at;
			else if (*at == '"')
				at++;
		if (!closing)
			return NULL;
	}
	while (at < end && !is_delimiter(*at, delimiter))
		at++;
	*field = span_trim((struct span){ start, (size_t)(at - start) });
	if (closing == field->text + field->length - 1)
		*field = span_trim((struct span){ start + 1, field->length - 2 });
	return at;
}

int csv_split(struct span line, char delimiter, struct span fields[CSV_MAX_COLUMNS])
{
	const char *at, *end;
	unsigned int count = 0;

	if (delimiter == ' ')
		line = span_trim(line);
	for (at = line.text, end = at + line.length;; at++) {
		struct span field;

		at = read_field(at, end, delimiter, &field);
		if (!at)
			return -1;
		if (count < CSV_MAX_COLUMNS)
			fields[count] = field;
		count++;
		if (at == end)
			return (int)count;
	}
}

static bool may_separate(char character)
{
	return span_has(span_of(",;|\t \r\n"), character);
}

/* The quote that closes a field whose text starts at @at, if only a separator follows it. */
static const char *find_closing_quote(const char *at, const char *end)
{
	while ((at = memchr(at, '"', (size_t)(end - at))) && at + 1 < end && at[1] == '"')
		at += 2;
	return at && (at + 1 == end || may_separate(at[1])) ? at : NULL;
}

/* This is needed before the delimiter is known, so any of the usual ones will do. */
bool csv_next_row(struct span *rest, struct span *row)
{
	const char *end = rest->text + rest->length, *at = rest->text, *limit;
	struct span line;

	if (!span_next(rest, '\n', row))
		return false;
	limit = rest->length > CSV_MAX_QUOTED_BYTES ? rest->text + CSV_MAX_QUOTED_BYTES : end;
	while ((at = memchr(at, '"', (size_t)(row->text + row->length - at)))) {
		if (at++ > row->text && !may_separate(at[-2]))
			continue;
		at = at < limit ? find_closing_quote(at, limit) : NULL;
		if (!at)
			break;
		for (at++; row->text + row->length < at && span_next(rest, '\n', &line);)
			*row = span_join(*row, line);
	}
	return true;
}

size_t csv_count_lines(struct span text)
{
	size_t count = 0;

	for (size_t i = 0; i < text.length; i++)
		count += text.text[i] == '\n';
	return count;
}

bool csv_is_empty(struct span line, char delimiter)
{
	for (size_t i = 0; i < line.length; i++)
		if (!is_blank(line.text[i]) && line.text[i] != delimiter && line.text[i] != '"')
			return false;
	return true;
}

static int next_letter(struct span *span)
{
	while (span->length) {
		unsigned char byte = (unsigned char)span->text[0];

		*span = span_from(*span, 1);
		if (byte >= 0x80 || isalnum(byte))
			return byte >= 0x80 ? byte : tolower(byte);
	}
	return 0;
}

bool csv_name_is(struct span field, struct span name)
{
	int letter;

	do {
		letter = next_letter(&field);
		if (letter != next_letter(&name))
			return false;
	} while (letter);
	return true;
}

/* Loosely: numbers, times and dates are data, and cannot be names. */
static bool is_numeric(struct span field)
{
	bool has_digit = false;

	if (span_starts_with(field, "0x"))
		return true;
	for (size_t i = 0; i < field.length; i++) {
		if (isdigit((unsigned char)field.text[i]))
			has_digit = true;
		else if (!strchr(has_digit ? "+-.,:/ eETZ" : "+-.", field.text[i]))
			return false;
	}
	return has_digit;
}

static size_t stored(int count)
{
	if (count < 0)
		return 0;
	return (size_t)count < CSV_MAX_COLUMNS ? (size_t)count : CSV_MAX_COLUMNS;
}

/* The commonest number of fields, and on how many lines. A tie goes to the more fields. */
static size_t usual_columns(const struct sample *sample, char delimiter, size_t *ret_lines)
{
	size_t lines_with[CSV_MAX_COLUMNS + 1] = { 0 }, usual = 1;
	struct span fields[CSV_MAX_COLUMNS];

	for (size_t i = 0; i < sample->count; i++)
		lines_with[stored(csv_split(sample->lines[i], delimiter, fields))]++;
	for (size_t columns = 2; columns <= CSV_MAX_COLUMNS; columns++)
		if (lines_with[columns] && lines_with[columns] >= lines_with[usual])
			usual = columns;
	*ret_lines = lines_with[usual];
	return usual;
}

/* A semicolon wins a tie with a comma, because such files write decimal commas. */
static char choose_delimiter(const struct sample *sample)
{
	size_t best_lines = 0, lines;
	char best = 0;

	for (const char *candidate = "\t;,|"; *candidate; candidate++)
		if (usual_columns(sample, *candidate, &lines) > 1 && lines > best_lines) {
			best = *candidate;
			best_lines = lines;
		}
	if (best)
		return best;
	return usual_columns(sample, ' ', &lines) > 1 ? ' ' : ',';
}

static enum csv_header judge_header(const struct sample *sample, size_t row,
				    const struct csv_dialect *dialect)
{
	struct span fields[CSV_MAX_COLUMNS];
	size_t numbers[CSV_MAX_COLUMNS] = { 0 }, rows = 0;
	size_t count = stored(csv_split(sample->lines[row], dialect->delimiter, fields));

	for (size_t column = 0; column < count; column++)
		if (is_numeric(fields[column]))
			return CSV_HEADER_NO;
	for (row++; row < sample->count; row++, rows++) {
		count = stored(csv_split(sample->lines[row], dialect->delimiter, fields));
		for (size_t column = 0; column < count; column++)
			numbers[column] += is_numeric(fields[column]);
	}
	for (size_t column = 0; column < dialect->columns; column++)
		if (numbers[column] * 4 > rows * 3)
			return CSV_HEADER_YES;
	return CSV_HEADER_UNSURE;
}

/* A line with a number in a field of its own is a row, however damaged, and must not be skipped. */
static bool is_title(const struct sample *sample, size_t row, const struct csv_dialect *dialect)
{
	struct span fields[CSV_MAX_COLUMNS], line = sample->lines[row];
	size_t count = stored(csv_split(line, dialect->delimiter, fields)), filled = 0;
	bool has_number = false;

	if (row + 1 == sample->count)
		return false;
	for (size_t column = 0; column < count; column++) {
		filled += fields[column].length > 0;
		has_number |= is_numeric(fields[column]);
	}
	/* A row may start with # too, as in a spreadsheet's #N/A, and so may a header. */
	if (line.text[0] == '#')
		return (has_number && span_starts_with(line, "# ")) || count != dialect->columns ||
		       judge_header(sample, row + 1, dialect) == CSV_HEADER_YES;
	if (judge_header(sample, row + 1, dialect) == CSV_HEADER_YES)
		return !has_number || count != dialect->columns || filled * 2 <= dialect->columns;
	return !has_number && filled == 1 && dialect->columns > 1;
}

struct csv_dialect csv_detect(struct span text, char delimiter)
{
	struct csv_dialect dialect = { .delimiter = delimiter };
	struct sample sample = { .count = 0 };
	size_t row = 0, lines;

	for (struct span rest = text, line;
	     sample.count < SAMPLE_LINES && csv_next_row(&rest, &line);) {
		if (!sample.count && line.length >= 5 && span_starts_with(line, "sep=")) {
			dialect.delimiter = delimiter ? delimiter : line.text[4]; /* Excel's hint */
		} else if (!csv_is_empty(line, ',') && !csv_is_empty(line, ';')) {
			sample.lines[sample.count++] = line;
		}
	}
	if (!dialect.delimiter)
		dialect.delimiter = choose_delimiter(&sample);
	dialect.columns = usual_columns(&sample, dialect.delimiter, &lines);
	if (!sample.count)
		return dialect;
	while (is_title(&sample, row, &dialect))
		row++;
	dialect.header = judge_header(&sample, row, &dialect);
	dialect.start_bytes = (size_t)(sample.lines[row].text - text.text);
	dialect.start_lines = csv_count_lines((struct span){ text.text, dialect.start_bytes });
	return dialect;
}
