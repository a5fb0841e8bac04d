/* SPDX-License-Identifier: GPL-2.0 */
/* Pieces of text that do not end in NUL. */
#ifndef MRCSIM_TRACE_SPAN_H
#define MRCSIM_TRACE_SPAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <strings.h>

struct span {
	const char *text;
	size_t length;
};

/* The arguments for "%.*s" that quote a span in a message, cut to a readable length. */
#define SPAN_QUOTE(span) (int)((span).length < 60 ? (span).length : 60), (span).text

static inline struct span span_of(const char *text)
{
	return (struct span){ text, strlen(text) };
}

static inline struct span span_from(struct span span, size_t start)
{
	return (struct span){ span.text + start, span.length - start };
}

static inline bool is_blank(char character)
{
	return character == ' ' || character == '\t' || character == '\r';
}

static inline bool is_digit(char character)
{
	return character >= '0' && character <= '9';
}

static inline struct span span_trim(struct span span)
{
	while (span.length && is_blank(span.text[span.length - 1]))
		span.length--;
	while (span.length && is_blank(span.text[0]))
		span = span_from(span, 1);
	return span;
}

static inline bool span_starts_with(struct span span, const char *prefix)
{
	return span.length >= strlen(prefix) && !memcmp(span.text, prefix, strlen(prefix));
}

static inline bool span_has(struct span span, char character)
{
	return span.length && memchr(span.text, character, span.length);
}

static inline bool span_contains(struct span span, const char *text)
{
	return span.length && memmem(span.text, span.length, text, strlen(text));
}

static inline bool span_equals(struct span one, struct span other)
{
	return one.length == other.length &&
	       (!one.length || !memcmp(one.text, other.text, one.length));
}

/* From the start of @first to the end of @last, which lie in one text. */
static inline struct span span_join(struct span first, struct span last)
{
	return (struct span){ first.text, (size_t)(last.text + last.length - first.text) };
}

/* Take @character off the start of @rest, if it is there. */
static inline bool span_take(struct span *rest, char character)
{
	if (!rest->length || rest->text[0] != character)
		return false;
	*rest = span_from(*rest, 1);
	return true;
}

/* Take the text up to a closing quote off @rest, and that quote. A backslash escapes one byte. */
static inline bool span_take_quoted(struct span *rest, struct span *text)
{
	size_t at = 0;

	while (at < rest->length && rest->text[at] != '"')
		at += rest->text[at] == '\\' ? 2 : 1;
	if (at >= rest->length)
		return false;
	*text = (struct span){ rest->text, at };
	*rest = span_from(*rest, at + 1);
	return true;
}

/* Without the byte-order mark that a line has where files were joined. */
static inline struct span span_without_mark(struct span line)
{
	return span_starts_with(line, "\xef\xbb\xbf") ? span_from(line, 3) : line;
}

/* In any case. */
static inline bool span_is(struct span span, const char *word)
{
	return span.length == strlen(word) && !strncasecmp(span.text, word, span.length);
}

/* Take the text before the next @separator off @rest. False once nothing is left. */
static inline bool span_next(struct span *rest, char separator, struct span *piece)
{
	const char *end = rest->length ? memchr(rest->text, separator, rest->length) : NULL;

	*piece = (struct span){ rest->text, end ? (size_t)(end - rest->text) : rest->length };
	if (!rest->length)
		return false;
	*rest = span_from(*rest, piece->length + (end != NULL));
	return true;
}

static inline bool span_next_word(struct span *rest, struct span *word)
{
	*rest = span_trim(*rest);
	*word = (struct span){ rest->text, 0 };
	while (word->length < rest->length && !is_blank(rest->text[word->length]))
		word->length++;
	*rest = span_from(*rest, word->length);
	return word->length;
}

static inline bool span_last_word(struct span *rest, struct span *word)
{
	*rest = span_trim(*rest);
	*word = span_from(*rest, rest->length);
	for (; rest->length && !is_blank(rest->text[rest->length - 1]); rest->length--)
		*word = (struct span){ word->text - 1, word->length + 1 };
	return word->length;
}

/* Whether @span is one of @words, which spaces separate; in any case. */
static inline bool span_among(struct span span, const char *words)
{
	for (struct span rest = span_of(words), word; span_next(&rest, ' ', &word);)
		if (word.length == span.length && !strncasecmp(word.text, span.text, span.length))
			return true;
	return false;
}

#endif
