// SPDX-License-Identifier: GPL-2.0
#include "base/term.h"

#include <langinfo.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <wchar.h>
#include <wctype.h>

#define PROGRESS_CELLS 20
#define PROGRESS_PERIOD_SECONDS 0.1

static double progress_tried_at;
static bool progress_drawn;

bool term_is_utf8(void)
{
	return !strcmp(nl_langinfo(CODESET), "UTF-8");
}

bool term_is_interactive(FILE *stream)
{
	const char *term = getenv("TERM");

	return isatty(fileno(stream)) && !(term && !strcmp(term, "dumb"));
}

size_t term_columns(FILE *stream)
{
	struct winsize window;

	if (ioctl(fileno(stream), TIOCGWINSZ, &window) || !window.ws_col)
		return 80;
	return MIN(MAX((size_t)window.ws_col, 40), 120);
}

const char *term_style(FILE *stream, enum term_style style)
{
	static const char *const codes[] = { "\033[0m",	 "\033[1m",  "\033[2m",	 "\033[33m",
					     "\033[36m", "\033[35m", "\033[32m", "\033[33m",
					     "\033[34m", "\033[31m", "\033[92m", "\033[39m" };
	const char *no_color = getenv("NO_COLOR");

	if ((no_color && *no_color) || !term_is_interactive(stream) || style >= ARRAY_SIZE(codes))
		return "";
	return codes[style];
}

/* Marks that turn the text around them, and so could disguise it. */
static bool is_direction_mark(wchar_t c)
{
	return c == 0x61c || c == 0x200e || c == 0x200f || (c >= 0x202a && c <= 0x202e) ||
	       (c >= 0x2066 && c <= 0x2069);
}

/* The bytes of the printable character at @text, or 0 if there is none. */
static size_t printable(const char *text, size_t *columns)
{
	mbstate_t state = { 0 };
	wchar_t c;
	size_t length = mbrtowc(&c, text, strnlen(text, 6), &state);

	if (!length || length > 6 || !iswprint((wint_t)c) || is_direction_mark(c))
		return 0;
	*columns = (size_t)MAX(wcwidth(c), 0);
	return length;
}

char *term_escape(const char *text)
{
	char *escaped = malloc(4 * strlen(text) + 1), *to = escaped;

	if (!escaped)
		return NULL;
	while (*text) {
		size_t columns, length = printable(text, &columns);

		if (length)
			to = mempcpy(to, text, length);
		else if (*text == '\n' || *text == '\t')
			to = stpcpy(to, *text == '\n' ? "\\n" : "\\t");
		else
			to += sprintf(to, "\\x%02x", (unsigned char)*text);
		text += MAX(length, 1);
	}
	*to = '\0';
	return escaped;
}

/* The bytes at the start of @text that fit in @limit columns, and the columns that they take. */
static size_t fitting(const char *text, size_t limit, size_t *width)
{
	size_t at = 0;

	for (*width = 0; text[at];) {
		size_t columns = 1, length = printable(text + at, &columns);

		if (*width + columns > limit)
			break;
		*width += columns;
		at += MAX(length, 1);
	}
	return at;
}

size_t term_width(const char *escaped)
{
	size_t width;

	fitting(escaped, SIZE_MAX, &width);
	return width;
}

void term_shorten(char *escaped, size_t columns)
{
	size_t width;

	if (term_width(escaped) <= columns)
		return;
	if (columns < 3)
		escaped[fitting(escaped, columns, &width)] = '\0';
	else
		memcpy(escaped + fitting(escaped, columns - 2, &width), "..", 3);
}

static char *escape_formatted(const char *format, va_list args)
{
	char *text, *escaped;

	if (vasprintf(&text, format, args) < 0)
		return NULL;
	escaped = term_escape(text);
	free(text);
	return escaped;
}

void term_print(FILE *stream, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	text = escape_formatted(format, args);
	va_end(args);
	fputs(text ? text : "(out of memory)", stream);
	free(text);
}

void term_wrap(char *text, size_t columns)
{
	for (;;) {
		size_t width, length = fitting(text, columns, &width);
		char *space, *end = memchr(text, '\n', length + 1);

		if (end) {
			text = end + 1;
			continue;
		}
		if (!text[length])
			return;
		space = memrchr(text, ' ', length + 1);
		if (!space)
			space = strpbrk(text + length, " \n");
		if (!space)
			return;
		*space = '\n';
		text = space + 1;
	}
}

void term_paragraph(FILE *stream, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	text = escape_formatted(format, args);
	va_end(args);
	if (text && term_is_interactive(stream))
		term_wrap(text, term_columns(stream) - 1);
	fprintf(stream, "%s\n", text ? text : "(out of memory)");
	free(text);
}

void progress_show(double fraction, const char *format, ...)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	char bar[PROGRESS_CELLS + 16] = "", *text;
	va_list args;

	if (now - progress_tried_at < PROGRESS_PERIOD_SECONDS)
		return;
	progress_tried_at = now;
	progress_drawn = term_is_interactive(stderr);
	if (!progress_drawn)
		return;
	if (fraction >= 0) {
		int percent = (int)(100 * MIN(fraction, 1));

		snprintf(bar, sizeof(bar), "[%-*.*s] %3d%% ", PROGRESS_CELLS,
			 percent * PROGRESS_CELLS / 100, "####################", percent);
	}
	va_start(args, format);
	text = escape_formatted(format, args);
	va_end(args);
	if (!text)
		return;
	term_shorten(text, term_columns(stderr) - strlen(bar) - 1);
	fprintf(stderr, "\r%s%s\033[K", bar, text);
	free(text);
}

void progress_clear(void)
{
	if (progress_drawn)
		fputs("\r\033[K", stderr);
	progress_drawn = false;
	progress_tried_at = 0;
}
