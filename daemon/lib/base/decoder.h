/* SPDX-License-Identifier: GPL-2.0 */
/* From UTF-16 or UTF-32 to UTF-8, at once or in pieces. */
#ifndef BASE_DECODER_H
#define BASE_DECODER_H

#include <iconv.h>
#include <stdbool.h>

#include "mrc/error.h"

struct decoder {
	const char *encoding; /* NULL unless it is open */
	iconv_t converter;
};

/*
 * The encoding of text that begins so, by its byte-order mark, or else by the zero half of a first
 * character that is ASCII. NULL for ASCII and whatever extends it.
 */
const char *wide_encoding(const char *start, size_t length, bool *ret_marked);

int decoder_open(struct decoder *decoder, const char *encoding, struct mrc_error *err);
void decoder_close(struct decoder *decoder);

/*
 * Converts as much of the *@left bytes at *@from as fits in @room, and advances *@from and *@to.
 * False if it stopped at a bad character, which one that is cut off is only if @is_last.
 */
bool decoder_run(struct decoder *decoder, char **from, size_t *left, char **to, size_t room,
		 bool is_last);

#endif
