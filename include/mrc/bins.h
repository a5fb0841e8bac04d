/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Bins for depths too many to count singly. Depths up to 2^(bits + 1) have a bin each, and every
 * further octave has 2^bits. Bin b holds the depths above mrc_bin_start(b), up to that of b + 1.
 */
#ifndef MRC_BINS_H
#define MRC_BINS_H

#include <stddef.h>
#include <stdint.h>

/* @depth is from 1 to 2^63. */
static inline size_t mrc_bin(uint64_t depth, unsigned int bits)
{
	uint64_t above = depth - 1;
	unsigned int shift = 63U - (unsigned int)__builtin_clzll(above | 1ULL << bits) - bits;

	return ((size_t)shift << bits) + (size_t)(above >> shift);
}

static inline uint64_t mrc_bin_start(size_t bin, unsigned int bits)
{
	size_t shift = bin >> bits ? (bin >> bits) - 1 : 0;

	return (uint64_t)(bin - (shift << bits)) << shift;
}

#endif
