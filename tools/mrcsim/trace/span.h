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

/* Whether @span is one of @words, which spaces separate; in any case. */
static inline bool span_among(struct span span, const char *words)
{
	for (struct span rest = span_of(words), word; span_next(&rest, ' ', &word);)
		if (word.length == span.length && !strncasecmp(word.text, span.text, span.length))
			return true;
	return false;
}

#endif
