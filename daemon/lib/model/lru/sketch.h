/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A count of distinct hashes in 64 KiB: HyperLogLog's registers, read as they change (the martingale
 * estimator of Cohen and of Ting), which is unbiased at every size.
 */
#ifndef MODEL_LRU_SKETCH_H
#define MODEL_LRU_SKETCH_H

#include <stdint.h>

#include "mrc/hash.h"

#define SKETCH_REGISTERS 65536U
#define SKETCH_RELATIVE_VARIANCE (0.7 / SKETCH_REGISTERS)

/* Start from all zeroes. */
struct sketch {
	double count;
	double settled; /* registers times the chance that a new hash changes nothing */
	uint8_t ranks[SKETCH_REGISTERS];
};

static inline void sketch_add(struct sketch *sketch, uint64_t hash)
{
	/* A sampled hash has top bits of 0, so the rank comes from its product. */
	uint8_t rank = (uint8_t)(__builtin_clzll(hash * MRC_HASH_FACTOR_1 | 2) + 1);
	uint8_t *known = &sketch->ranks[hash % SKETCH_REGISTERS];

	if (rank <= *known)
		return;
	sketch->count += SKETCH_REGISTERS / (SKETCH_REGISTERS - sketch->settled);
	sketch->settled += 1 / (double)(1ULL << *known) - 1 / (double)(1ULL << rank);
	*known = rank;
}

#endif
