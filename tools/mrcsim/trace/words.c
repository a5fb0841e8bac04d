// SPDX-License-Identifier: GPL-2.0
#include <ctype.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "base/util.h"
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

static const struct {
	uint8_t operation;
	const char *words;
	const char *codes; /* which mean nothing as a part of a longer name */
} operations[] = {
	{ TRACE_READ, "read get gets gat gats mget hget load head lookup pread", "l ld rd" },
	{ TRACE_WRITE,
	  "write set mset hset setex store put post patch copy add replace cas append prepend incr decr insert update pwrite",
	  "s st wr" },
	{ TRACE_DELETE, "delete del remove erase unlink purge invalidate discard trim unmap", "" },
	{ TRACE_FETCH, "fetch ifetch", "i" },
	{ TRACE_READ | TRACE_WRITE, "modify", "m" },
	{ TRACE_OTHER, "other options", "" },
};

/* blktrace's RWBS: perhaps F for a flush, then R, W or D, then flags such as S for synchronous. */
static uint8_t rwbs_operation(struct span word)
{
	if (word.length > 1 && toupper((unsigned char)word.text[0]) == 'F')
		word = span_from(word, 1);
	if (!word.length || word.length > 4)
		return 0;
	/* In lower case, "des" or "web" would pass. */
	for (size_t i = 1; i < word.length; i++)
		if (!span_has(span_of(word.length == 2 ? "ABEFMSams" : "ABEFMS"), word.text[i]))
			return 0;
	switch (toupper((unsigned char)word.text[0])) {
	case 'R':
		return TRACE_READ;
	case 'W':
		return TRACE_WRITE;
	case 'D':
		return TRACE_DELETE;
	default:
		return 0;
	}
}

static uint8_t scsi_word_operation(struct span word)
{
	if (has_hex_prefix(word))
		word = span_from(word, 2);
	if (span_among(word, "08 28 a8 88"))
		return TRACE_READ;
	return span_among(word, "0a 2a aa 8a") ? TRACE_WRITE : 0;
}

/* In a name such as GET_LEASE, REST.GET.OBJECT or getChunkData, the first known word decides. */
uint8_t trace_operation(struct span name)
{
	uint8_t operation;

	for (size_t i = 0; i < ARRAY_SIZE(operations); i++)
		if (span_among(name, operations[i].words) || span_among(name, operations[i].codes))
			return operations[i].operation;
	if ((operation = rwbs_operation(name)) || (operation = scsi_word_operation(name)))
		return operation;
	for (struct span word; trace_next_name_part(&name, &word);)
		for (size_t i = 0; i < ARRAY_SIZE(operations); i++)
			if (span_among(word, operations[i].words))
				return operations[i].operation;
	return 0;
}

static bool is_name_byte(char byte)
{
	return byte & 0x80 || isalnum(byte);
}

bool trace_next_name_part(struct span *rest, struct span *part)
{
	while (rest->length && !is_name_byte(rest->text[0]))
		*rest = span_from(*rest, 1);
	*part = (struct span){ rest->text, 0 };
	while (part->length < rest->length && is_name_byte(rest->text[part->length])) {
		const unsigned char *at = (const unsigned char *)rest->text + part->length;

		/* A capital after a small letter starts a word, except in KiB. */
		if (part->length && islower(at[-1]) && isupper(at[0]) &&
		    !(at[-1] == 'i' && at[0] == 'B' && part->length == 2))
			break;
		part->length++;
	}
	*rest = span_from(*rest, part->length);
	return part->length;
}

bool trace_status_gives_size(uint64_t status)
{
	return status == 200 || status == 203 || status == 300 || status == 301 || status == 302 ||
	       status == 307 || status == 308 || status == 404 || status == 410;
}
