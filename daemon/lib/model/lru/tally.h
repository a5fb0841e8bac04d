/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The second half of the LRU engine: how many stamps after a given one have been retired.
 *
 * A key last used at stamp p and now at t has depth t - p - (retired stamps after p). Retired stamps
 * are bits in a bitmap, under a tree whose nodes are one cache line each. A node's entry counts the
 * retired stamps under its later siblings, so a query is one load a level and an update one vector
 * addition a level.
 */
#ifndef MODEL_LRU_TALLY_H
#define MODEL_LRU_TALLY_H

#include <stddef.h>
#include <stdint.h>

/* Two levels of 32 16-bit counts lie over the bitmap's words, then levels of 16 32-bit counts. */
#define TALLY_WORD_SHIFT 6U
#define TALLY_NARROW_SHIFT 5U
#define TALLY_NARROW_LEVELS 2U
#define TALLY_WIDE_SHIFT 4U
#define TALLY_WIDE_LEVELS 4U
#define TALLY_FIRST_WIDE_SHIFT (TALLY_WORD_SHIFT + TALLY_NARROW_LEVELS * TALLY_NARROW_SHIFT)

struct tally {
	uint64_t *retired; /* and the start of the one allocation */
	uint16_t *narrow[TALLY_NARROW_LEVELS];
	uint32_t *wide[TALLY_WIDE_LEVELS];
	unsigned int wide_levels; /* as many as the span needs */
	size_t bytes;
};

/* Start again with nothing retired. The tally must be all zeroes, or in use. */
int mrc_tally_reset(struct tally *tally, uint32_t span);
void mrc_tally_free(struct tally *tally);

#endif
