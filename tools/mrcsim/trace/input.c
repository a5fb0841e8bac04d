// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "mrcsim/trace/input.h"

#define SNIFF_BYTES 4096U
#define SURELY_TEXT_BYTES 256U /* whatever follows that much is damage */
#define DOS_END_OF_FILE '\x1a'

int trace_input_open(struct trace_input *input, const char *path, bool raw, struct mrc_error *err)
{
	int rc;

	*input = (struct trace_input){ .buffer = calloc(1, INPUT_BYTES + INPUT_SLACK),
				       .capacity = INPUT_BYTES };
	if (!input->buffer)
		return mrc_fail_memory(err);
	input->next = input->end = input->buffer;
	rc = trace_source_open(path, raw, &input->source, err);
	return rc ? rc : trace_input_fill(input, err);
}

void trace_input_close(struct trace_input *input)
{
	decoder_close(&input->decoder);
	free(input->wide);
	free(input->buffer);
	trace_source_close(input->source);
	*input = (struct trace_input){ 0 };
}

int trace_input_grow(struct trace_input *input, struct mrc_error *err)
{
	char *buffer = calloc(1, 2 * input->capacity + INPUT_SLACK);
	size_t kept = trace_input_length(input);

	if (!buffer)
		return mrc_fail_memory(err);
	memcpy(buffer, input->next, kept);
	free(input->buffer);
	input->buffer = input->next = buffer;
	input->end = buffer + kept;
	input->capacity *= 2;
	return 0;
}

static int fill_plain(struct trace_input *input, size_t room, struct mrc_error *err)
{
	ssize_t got = trace_source_read(input->source, input->end, room, err);

	if (got < 0)
		return (int)got;
	input->ended = (size_t)got < room;
	input->end += got;
	input->end_offset += (uint64_t)got;
	return 0;
}

static int fill_wide(struct trace_input *input, size_t room, struct mrc_error *err)
{
	char *from = input->wide;

	if (!input->wide_ended) {
		size_t wanted = INPUT_BYTES - input->wide_bytes;
		ssize_t got =
			trace_source_read(input->source, from + input->wide_bytes, wanted, err);

		if (got < 0)
			return (int)got;
		input->wide_ended = (size_t)got < wanted;
		input->wide_bytes += (size_t)got;
	}
	if (!decoder_run(&input->decoder, &from, &input->wide_bytes, &input->end, room,
			 input->wide_ended))
		input->flaw = "a character is not valid in the file's UTF-16 or UTF-32";
	memmove(input->wide, from, input->wide_bytes);
	input->ended = input->flaw || (input->wide_ended && !input->wide_bytes);
	return 0;
}

/* Check and tidy the text that has arrived from @start on. */
static void accept_text(struct trace_input *input, char *start)
{
	char *nul = memchr(start, '\0', (size_t)(input->end - start));

	if (input->keeps_nuls) {
		input->has_nul = nul || memchr(input->next, '\0', (size_t)(start - input->next));
	} else if (nul) {
		input->end = nul;
		input->ended = true;
		input->flaw = "a NUL byte; the file is damaged, or is not text";
	}
	if (input->lone_returns)
		for (char *at = start; at < input->end; at++)
			if (*at == '\r')
				*at = '\n';
	if (input->ended && input->end > input->next && input->end[-1] == DOS_END_OF_FILE)
		input->end--;
}

int trace_input_fill(struct trace_input *input, struct mrc_error *err)
{
	size_t kept = trace_input_length(input);
	int rc;

	if (input->ended)
		return 0;
	memmove(input->buffer, input->next, kept);
	input->next = input->buffer;
	input->end = input->buffer + kept;
	if (input->wide)
		rc = fill_wide(input, input->capacity - kept, err);
	else
		rc = fill_plain(input, input->capacity - kept, err);
	if (!rc && input->is_text)
		accept_text(input, input->buffer + kept);
	return rc;
}

ssize_t trace_input_take(struct trace_input *input, void *buffer, size_t size,
			 struct mrc_error *err)
{
	size_t waiting = MIN(size, trace_input_length(input));
	ssize_t got = 0;

	memcpy(buffer, input->next, waiting);
	input->next += waiting;
	if (waiting < size && !input->ended)
		got = trace_source_read(input->source, (char *)buffer + waiting, size - waiting,
					err);
	if (got < 0)
		return got;
	input->end_offset += (uint64_t)got;
	return got + (ssize_t)waiting;
}

static bool is_control(unsigned char byte)
{
	return byte < ' ' && !(byte >= '\t' && byte <= '\r') && byte != '\033' &&
	       byte != DOS_END_OF_FILE;
}

/* Whether the start is ASCII in units of two bytes, and has lines. */
static bool is_wide_ascii(const struct trace_input *input)
{
	size_t length = MIN(trace_input_length(input), SNIFF_BYTES), place = !input->next[0];

	for (size_t i = 0; i < length; i++) {
		unsigned char byte = (unsigned char)input->next[i];

		if (i % 2 == place ? is_control(byte) || byte >= 0x80 : byte != 0)
			return false;
	}
	return memchr(input->next, '\n', length);
}

static bool starts_with(const struct trace_input *input, const char *mark, size_t bytes)
{
	return trace_input_length(input) >= bytes && !memcmp(input->next, mark, bytes);
}

/* Binary traces begin like unmarked UTF-16 too, so one character is not enough. */
static const char *encoding_of(const struct trace_input *input)
{
	bool marked;
	const char *encoding = wide_encoding(input->next, trace_input_length(input), &marked);

	return marked || is_wide_ascii(input) ? encoding : NULL;
}

bool trace_input_is_blank(const struct trace_input *input)
{
	return input->ended && !input->flaw &&
	       strspn(input->next, " \t\r\n") >= trace_input_length(input);
}

bool trace_input_seems_text(const struct trace_input *input)
{
	size_t length = MIN(trace_input_length(input), SNIFF_BYTES);

	if (encoding_of(input))
		return true;
	for (size_t i = 0; i < length; i++)
		if (is_control((unsigned char)input->next[i]))
			return i >= SURELY_TEXT_BYTES && memchr(input->next, '\n', i);
	return true;
}

static int start_converting(struct trace_input *input, const char *encoding, struct mrc_error *err)
{
	char *wide = malloc(INPUT_BYTES);

	if (!wide)
		return mrc_fail_memory(err);
	if (decoder_open(&input->decoder, encoding, err)) {
		free(wide);
		return -ENOTSUP;
	}
	input->wide_bytes = trace_input_length(input);
	input->wide = memcpy(wide, input->next, input->wide_bytes);
	input->wide_ended = input->ended;
	input->next = input->end = input->buffer;
	return fill_wide(input, INPUT_BYTES, err);
}

int trace_input_start_text(struct trace_input *input, struct mrc_error *err)
{
	const char *encoding = encoding_of(input);
	int rc = encoding ? start_converting(input, encoding, err) : 0;
	size_t length;

	if (rc)
		return rc;
	while (starts_with(input, "\xef\xbb\xbf", 3))
		input->next += 3;
	/* A last \n does not count: editors add one to any file. */
	length = trace_input_length(input);
	input->lone_returns = length && !memchr(input->next, '\n', length - 1) &&
			      memchr(input->next, '\r', length);
	input->is_text = true;
	accept_text(input, input->next);
	return 0;
}
