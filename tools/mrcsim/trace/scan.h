/* SPDX-License-Identifier: GPL-2.0 */
/* Fast scanning of text. These functions may load up to 64 bytes past what they are given. */
#ifndef MRCSIM_TRACE_SCAN_H
#define MRCSIM_TRACE_SCAN_H

#include <endian.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "mrcsim/trace/span.h"

#define EACH_BYTE(value) (0x0101010101010101ULL * (value))
#define ALWAYS_INLINE static inline __attribute__((always_inline))

static inline uint64_t load_le64(const void *bytes)
{
	uint64_t word;

	memcpy(&word, bytes, sizeof(word));
	return le64toh(word);
}

/* Bit i is set if text[i] is @wanted, for i below both 64 and @length. */
ALWAYS_INLINE uint64_t scan_mask(const char *text, size_t length, char wanted)
{
	uint64_t mask = 0;

#ifdef __SSE2__
#pragma GCC unroll 4
	for (unsigned int i = 0; i < 64; i += 16) {
		__m128i bytes = _mm_loadu_si128((const __m128i *)(text + i));

		mask |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)))
			<< i;
	}
#else
	for (unsigned int i = 0; i < 64; i++)
		mask |= (uint64_t)(text[i] == wanted) << i;
#endif
	return length < 64 ? mask & ((1ULL << length) - 1) : mask;
}

/* The same for any byte up to @highest: with '"', that is quotes, blanks and control characters. */
ALWAYS_INLINE uint64_t scan_mask_up_to(const char *text, size_t length, char highest)
{
	uint64_t mask = 0;

#ifdef __SSE2__
#pragma GCC unroll 4
	for (unsigned int i = 0; i < 64; i += 16) {
		__m128i bytes = _mm_loadu_si128((const __m128i *)(text + i));
		__m128i lower = _mm_min_epu8(bytes, _mm_set1_epi8(highest));

		mask |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, lower)) << i;
	}
#else
	for (unsigned int i = 0; i < 64; i++)
		mask |= (uint64_t)((unsigned char)text[i] <= (unsigned char)highest) << i;
#endif
	return length < 64 ? mask & ((1ULL << length) - 1) : mask;
}

/* One to eight digits at once, so that the number's length causes no branch. */
ALWAYS_INLINE bool scan_8_digits(const char *text, size_t length, uint64_t *value)
{
	uint64_t digits = (load_le64(text) ^ EACH_BYTE('0')) << (64 - 8 * length);

	if ((digits | (digits + EACH_BYTE(6))) & EACH_BYTE(0xf0))
		return false;
	digits = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ffULL;
	digits = (digits * 100 + (digits >> 16)) & 0x0000ffff0000ffffULL;
	*value = (digits * 10000 + (digits >> 32)) & 0xffffffffULL;
	return true;
}

/* Whether all of @span is decimal digits that fit 64 bits. */
ALWAYS_INLINE bool scan_decimal(struct span span, uint64_t *value)
{
	size_t first = (span.length - 1) % 8 + 1;

	if (!span.length || !scan_8_digits(span.text, first, value))
		return false;
	for (size_t at = first; at < span.length; at += 8) {
		uint64_t group;

		if (!scan_8_digits(span.text + at, 8, &group) ||
		    __builtin_mul_overflow(*value, 100000000, value) ||
		    __builtin_add_overflow(*value, group, value))
			return false;
	}
	return true;
}

/* The top bit of each byte tells whether it is from @low to @high. Bytes are below 0x80. */
ALWAYS_INLINE uint64_t bytes_between(uint64_t bytes, unsigned int low, unsigned int high)
{
	return (bytes + EACH_BYTE(0x80 - low)) & ~(bytes + EACH_BYTE(0x7f - high));
}

ALWAYS_INLINE bool scan_8_hex(const char *text, size_t length, uint64_t *value)
{
	uint64_t bytes = load_le64(text), ascii = bytes & EACH_BYTE(0x7f);
	uint64_t letters = bytes_between(ascii | EACH_BYTE(0x20), 'a', 'f') & EACH_BYTE(0x80);
	uint64_t bad = (~(bytes_between(ascii, '0', '9') | letters) | bytes) & EACH_BYTE(0x80);
	uint64_t digits = ((bytes & EACH_BYTE(0x0f)) + (letters >> 7) * 9) << (64 - 8 * length);

	digits = (digits << 4 | digits >> 8) & 0x00ff00ff00ff00ffULL;
	digits = (digits << 8 | digits >> 16) & 0x0000ffff0000ffffULL;
	*value = (digits << 16 | digits >> 32) & 0xffffffffULL;
	return !(bad << (64 - 8 * length));
}

ALWAYS_INLINE bool has_hex_prefix(struct span span)
{
	return span.length > 2 && (span.text[1] | 0x20) == 'x' && span.text[0] == '0';
}

/* Whether all of @span is up to 16 hexadecimal digits, with or without 0x. */
ALWAYS_INLINE bool scan_hex(struct span span, uint64_t *value)
{
	uint64_t high;

	if (has_hex_prefix(span))
		span = span_from(span, 2);
	if (!span.length || span.length > 16)
		return false;
	if (span.length <= 8)
		return scan_8_hex(span.text, span.length, value);
	if (!scan_8_hex(span.text, span.length - 8, &high) ||
	    !scan_8_hex(span.text + span.length - 8, 8, value))
		return false;
	*value |= high << 32;
	return true;
}

/* Decimal, or hexadecimal after 0x. */
ALWAYS_INLINE bool scan_number(struct span span, uint64_t *value)
{
	return scan_decimal(span, value) || (has_hex_prefix(span) && scan_hex(span, value));
}

/* Split @line at blanks into at most @max words. Returns how many, or @max + 1 if more follow. */
ALWAYS_INLINE size_t scan_words(struct span line, struct span *words, size_t max)
{
	uint64_t filled, starts, ends;
	size_t count = 0;

	if (line.length >= 64) {
		for (struct span word; count <= max && span_next_word(&line, &word); count++)
			if (count < max)
				words[count] = word;
		return count;
	}
	filled = ~(scan_mask(line.text, 64, ' ') | scan_mask(line.text, 64, '\t')) &
		 ((1ULL << line.length) - 1);
	starts = filled & ~(filled << 1);
	ends = ~filled & filled << 1;
	for (; starts && count < max; starts &= starts - 1, ends &= ends - 1)
		words[count++] =
			(struct span){ line.text + __builtin_ctzll(starts),
				       (size_t)(__builtin_ctzll(ends) - __builtin_ctzll(starts)) };
	return count + (starts != 0);
}

#endif
