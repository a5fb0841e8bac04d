/* SPDX-License-Identifier: GPL-2.0 */
/* What the words in a text trace stand for. */
#ifndef MRCSIM_TRACE_WORDS_H
#define MRCSIM_TRACE_WORDS_H

#include <math.h>

#include "base/util.h"
#include "mrcsim/trace/scan.h"

uint64_t trace_hash_text(struct span text);

/* A plain decimal number is itself, so that text and binary traces agree. "007" is text. */
ALWAYS_INLINE bool trace_plain_number(struct span text, uint64_t *value)
{
	return scan_decimal(text, value) && ((text.text[0] != '0') | (text.length == 1));
}

ALWAYS_INLINE uint64_t trace_key(struct span text)
{
	uint64_t value;

	return trace_plain_number(text, &value) ? value : trace_hash_text(text);
}

/* The scope, such as a disk, that @name stands for within the scope @outer, or within 0. */
static inline uint64_t trace_scope(uint64_t outer, uint64_t name)
{
	return mix64(outer + mix64(~name));
}

/* A time to live is rounded up, because 0 means for ever. */
static inline uint32_t trace_ttl(double seconds)
{
	return seconds < UINT32_MAX - 1 ? (uint32_t)ceil(fmax(seconds, 0)) : UINT32_MAX - 1;
}

/* Whether it is a number only if it is hexadecimal. */
static inline bool trace_is_bare_hex(struct span text)
{
	uint64_t value;

	return scan_hex(text, &value) && !scan_number(text, &value);
}

/* Addresses are hexadecimal if this share is so; fewer are more likely to be damage. */
#define MIN_HEX_SHARE 0.1

/* Whether a spreadsheet has rounded a long number, as in 4.29327E+12, which merges keys. */
bool trace_is_rounded(struct span text);

/* Unlike the functions above, these read nothing past their span. */
uint32_t trace_process(struct span text);
/* TRACE_READ and so on; 0 for an unknown word. */
uint8_t trace_operation(struct span name);
uint8_t trace_scsi_operation(unsigned int command);
/* Take the next word off a name such as size_kb, "Size (KB)" or sizeKB. */
bool trace_next_name_part(struct span *rest, struct span *part);
/* Whether an HTTP response with this status carries the whole of what a cache would store. */
bool trace_status_gives_size(uint64_t status);

#endif
