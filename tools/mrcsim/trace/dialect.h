/* SPDX-License-Identifier: GPL-2.0 */
/* Delimited text as people save it: which delimiter, what comes before the rows, and the fields. */
#ifndef MRCSIM_TRACE_DIALECT_H
#define MRCSIM_TRACE_DIALECT_H

#include "mrcsim/trace/span.h"

#define CSV_MAX_COLUMNS 256U
/* How far a quote may carry a row past the end of its first line. */
#define CSV_MAX_QUOTED_BYTES ((size_t)32 << 10)

enum csv_header {
	CSV_HEADER_NO,
	CSV_HEADER_YES,
	CSV_HEADER_UNSURE, /* it is all text: decide by whether its words name known columns */
};

struct csv_dialect {
	char delimiter; /* a space stands for any run of blanks */
	size_t columns;
	size_t start_bytes, start_lines; /* blank, title and comment lines before the first row */
	enum csv_header header;		 /* whether that row is a header */
};

/*
 * Judge by the first lines of @text, whose lines end in \n or \r\n. @delimiter is 0 to choose among
 * tab, semicolon, comma, bar and blanks.
 */
struct csv_dialect csv_detect(struct span text, char delimiter);

/* Take a row off @rest: a line, or more where a quoted field has line breaks. False at the end. */
bool csv_next_row(struct span *rest, struct span *row);
size_t csv_count_lines(struct span text);

/*
 * Split a line into fields, without the blanks and quotes around them; a doubled quote inside stays
 * doubled. Returns how many there are, of which at most CSV_MAX_COLUMNS are stored, or -1 if a
 * quote is not closed.
 */
int csv_split(struct span line, char delimiter, struct span fields[CSV_MAX_COLUMNS]);

/* Whether a line has nothing but blanks, quotes and delimiters, as spreadsheets write. */
bool csv_is_empty(struct span line, char delimiter);

/* Compare a header's field with a name, ignoring case, and all but letters and digits. */
bool csv_name_is(struct span field, struct span name);

#endif
