/* SPDX-License-Identifier: GPL-2.0 */
/* A window on a trace's bytes. Text is shown as UTF-8 with lines that end in \n or \r\n. */
#ifndef MRCSIM_TRACE_INPUT_H
#define MRCSIM_TRACE_INPUT_H

#include "base/decoder.h"
#include "mrcsim/trace/source.h"

/* The window's first capacity, which is also the limit on a line's length. */
#define INPUT_BYTES ((size_t)256 << 10)
/* This much past the window's end may be read, so that parsers can load whole words. */
#define INPUT_SLACK 128

struct trace_input {
	struct trace_source *source;
	char *buffer;
	size_t capacity;
	char *next, *end;    /* the window; its reader advances next */
	uint64_t end_offset; /* in the decompressed data */
	bool ended;	     /* nothing follows the window */

	bool is_text;
	bool lone_returns;	  /* lines end in \r alone */
	const char *flaw;	  /* why the text stops at the window's end, if it should not */
	bool keeps_nuls, has_nul; /* in the window, where otherwise the first is a flaw */

	/* UTF-16 or UTF-32 that waits to be converted. */
	struct decoder decoder;
	char *wide;
	size_t wide_bytes;
	bool wide_ended;
};

/* Opens the source, and fills the window. Errors do not name the file. */
int trace_input_open(struct trace_input *input, const char *path, bool raw, struct mrc_error *err);
void trace_input_close(struct trace_input *input);

/* Whether the first window, not yet read, looks like text in some encoding. */
bool trace_input_seems_text(const struct trace_input *input);
/* Treat the data as text from its start on. */
int trace_input_start_text(struct trace_input *input, struct mrc_error *err);

/* Whether the text has nothing but blanks and line ends. */
bool trace_input_is_blank(const struct trace_input *input);

/* Double the capacity. */
int trace_input_grow(struct trace_input *input, struct mrc_error *err);

/* Keep the window's bytes, and add as many as fit. */
int trace_input_fill(struct trace_input *input, struct mrc_error *err);

/* Take binary data without a copy through the window. Fewer than @size bytes means the end. */
ssize_t trace_input_take(struct trace_input *input, void *buffer, size_t size,
			 struct mrc_error *err);

static inline size_t trace_input_length(const struct trace_input *input)
{
	return (size_t)(input->end - input->next);
}

static inline uint64_t trace_input_offset(const struct trace_input *input)
{
	return input->end_offset - trace_input_length(input);
}

#endif
