/* SPDX-License-Identifier: GPL-2.0 */
/* What the words in a text trace stand for. */
#ifndef MRCSIM_TRACE_WORDS_H
#define MRCSIM_TRACE_WORDS_H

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

/* Whether a spreadsheet has rounded a long number, as in 4.29327E+12, which merges keys. */
bool trace_is_rounded(struct span text);

/* Unlike the functions above, these read nothing past their span. */
uint32_t trace_process(struct span text);
/* TRACE_READ and so on; 0 for an unknown word. */
uint8_t trace_operation(struct span word);
uint8_t trace_scsi_operation(unsigned int command);
bool trace_time(struct span text, long double *time);

#endif
