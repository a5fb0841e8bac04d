// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>
#include <math.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "mrcsim/trace/trace.h"
#include "mrcsim/trace/words.h"

#define NAMED_PROCESS 0x80000000U /* above every process id */

uint64_t trace_hash_text(struct span text)
{
	return XXH3_64bits(text.text, text.length);
}

bool trace_is_rounded(struct span text)
{
	size_t at = 2;

	if (text.length < 7 || (text.text[1] != '.' && text.text[1] != ',') ||
	    !isdigit((unsigned char)text.text[0]))
		return false;
	while (at < text.length && isdigit((unsigned char)text.text[at]))
		at++;
	return text.length - at == 4 && !strncasecmp(text.text + at, "e+", 2);
}

uint32_t trace_process(struct span text)
{
	uint64_t id = 0;
	size_t at = 0;

	for (; at < text.length && id < NAMED_PROCESS && isdigit((unsigned char)text.text[at]);
	     at++)
		id = id * 10 + (uint64_t)(text.text[at] - '0');
	if (at == text.length && id < NAMED_PROCESS)
		return (uint32_t)id;
	return (uint32_t)trace_hash_text(text) | NAMED_PROCESS;
}

/* READ and WRITE come in 6, 10, 12 and 16 bytes. */
uint8_t trace_scsi_operation(unsigned int command)
{
	if (command == 0x08 || command == 0x28 || command == 0xa8 || command == 0x88)
		return TRACE_READ;
	if (command == 0x0a || command == 0x2a || command == 0xaa || command == 0x8a)
		return TRACE_WRITE;
	return TRACE_OTHER;
}

/* Up to eight characters as one number in lower case, for comparing. */
ALWAYS_INLINE uint64_t pack(const char *text, size_t length)
{
	uint64_t packed = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < length; i++)
		packed = packed << 8 | (unsigned char)text[i] | 0x20;
	return packed;
}

#define IS(word) (packed == pack(word, sizeof(word) - 1))

/* The words of block traces, memory traces, memcached, HTTP and blktrace, and SCSI's codes. */
uint8_t trace_operation(struct span word)
{
	uint64_t packed = word.length <= 8 ? pack(word.text, word.length) : 0;

	if (IS("read") || IS("r") || IS("get") || IS("gets") || IS("load") || IS("l") || IS("rs") ||
	    IS("ra") || IS("rm") || IS("head") || IS("28") || IS("08") || IS("88") || IS("a8"))
		return TRACE_READ;
	if (IS("write") || IS("w") || IS("set") || IS("store") || IS("s") || IS("put") ||
	    IS("ws") || IS("wm") || IS("post") || IS("add") || IS("replace") || IS("cas") ||
	    IS("append") || IS("prepend") || IS("incr") || IS("decr") || IS("insert") ||
	    IS("update") || IS("2a") || IS("0a") || IS("8a") || IS("aa"))
		return TRACE_WRITE;
	if (IS("fetch") || IS("i") || IS("ifetch"))
		return TRACE_FETCH;
	if (IS("modify") || IS("m"))
		return TRACE_READ | TRACE_WRITE;
	if (IS("delete") || IS("del") || IS("discard") || IS("trim") || IS("d"))
		return TRACE_DELETE;
	if (IS("other"))
		return TRACE_OTHER;
	return 0;
}

bool trace_time(struct span text, long double *time)
{
	char copy[64], *end;

	if (!text.length || text.length >= sizeof(copy))
		return false;
	memcpy(copy, text.text, text.length);
	copy[text.length] = '\0';
	*time = strtold(copy, &end);
	return !*end && isfinite(*time);
}
