// SPDX-License-Identifier: GPL-2.0
#include "base/decoder.h"

#include <stdint.h>
#include <string.h>

#include "base/util.h"

const char *wide_encoding(const char *start, size_t length, bool *ret_marked)
{
	static const struct {
		const char *encoding, *mark;
		size_t bytes;
	} marks[] = {
		{ "UTF-32LE", "\xff\xfe\0\0", 4 },
		{ "UTF-32BE", "\0\0\xfe\xff", 4 },
		{ "UTF-16LE", "\xff\xfe", 2 },
		{ "UTF-16BE", "\xfe\xff", 2 },
	};

	*ret_marked = true;
	for (size_t i = 0; i < ARRAY_SIZE(marks); i++)
		if (length >= marks[i].bytes && !memcmp(start, marks[i].mark, marks[i].bytes))
			return marks[i].encoding;
	*ret_marked = false;
	if (length < 2 || !start[0] == !start[1])
		return NULL;
	return start[0] ? "UTF-16LE" : "UTF-16BE";
}

int decoder_open(struct decoder *decoder, const char *encoding, struct mrc_error *err)
{
	decoder->converter = iconv_open("UTF-8", encoding);
	decoder->encoding = (intptr_t)decoder->converter == -1 ? NULL : encoding;
	if (!decoder->encoding)
		return mrc_fail(err, ENOTSUP, "cannot convert %s; save it as UTF-8", encoding);
	return 0;
}

void decoder_close(struct decoder *decoder)
{
	if (decoder->encoding)
		iconv_close(decoder->converter);
	decoder->encoding = NULL;
}

bool decoder_run(struct decoder *decoder, char **from, size_t *left, char **to, size_t room,
		 bool is_last)
{
	return iconv(decoder->converter, from, left, to, &room) != (size_t)-1 || errno == E2BIG ||
	       (errno == EINVAL && !is_last);
}
