/* SPDX-License-Identifier: GPL-2.0 */
/* What the terminal can do, and how to put other people's text on it. */
#ifndef BASE_TERM_H
#define BASE_TERM_H

#include <stdbool.h>
#include <stdio.h>

#include "base/util.h"

enum term_style {
	TERM_PLAIN,
	TERM_BOLD,
	TERM_DIM,
	TERM_WARNING,
	TERM_SERIES, /* and the seven values after it */
};

bool term_is_utf8(void);
bool term_is_interactive(FILE *stream);
/* Columns to fill: the window's, within 40 to 120, or 80 for a pipe. */
size_t term_columns(FILE *stream);
/* The escape code for @style, or "" for a pipe and under NO_COLOR. */
const char *term_style(FILE *stream, enum term_style style);

/* Whether UTF-8 @text starts with one of the two-byte controls, of which U+009B means ESC [. */
static inline bool term_is_c1(const char *text)
{
	return (unsigned char)text[0] == 0xc2 && ((unsigned char)text[1] & 0xe0) == 0x80;
}

/*
 * A copy of @text, to free, in which whatever is not a printable character of the locale is
 * spelled as \n or \x1b. NULL when out of memory.
 */
char *term_escape(const char *text);
/* The columns that escaped text takes. */
size_t term_width(const char *escaped);
/* Shortens escaped text in place to @columns, ending it with "..". */
void term_shorten(char *escaped, size_t columns);
/* Breaks the lines of escaped text at spaces, in place, to fit @columns. */
void term_wrap(char *escaped, size_t columns);

/* Prints escaped text, with no newline. */
void term_print(FILE *stream, const char *format, ...) PRINTF(2, 3);
/* Prints escaped text as a paragraph, wrapped if @stream is a terminal, and a newline. */
void term_paragraph(FILE *stream, const char *format, ...) PRINTF(2, 3);

/*
 * A line on stderr that is redrawn at most ten times a second, if that is a terminal. A negative
 * @fraction shows no bar.
 */
void progress_show(double fraction, const char *format, ...) PRINTF(2, 3);
void progress_clear(void);

#endif
