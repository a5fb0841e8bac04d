/* SPDX-License-Identifier: GPL-2.0 */
/* The engines' inner loops, built once for each instruction set from loops.h. */
#ifndef MODEL_LRU_KERNELS_H
#define MODEL_LRU_KERNELS_H

#include "model/lru/stamps.h"
#include "model/lru/tally.h"

struct kernels {
	/* The table has room for @count more keys and stamps. */
	void (*swap_stamps)(struct stamp_table *table, const uint64_t *keys, size_t count,
			    uint32_t *stamps);
	/* The same, but a key keeps the stamp that it first got, and that is what comes back. */
	void (*number_keys)(struct stamp_table *table, const uint64_t *keys, size_t count,
			    uint32_t *numbers);
	/* Replace each stamp by its rank. The two arrays are zeroed scratch space of @words. */
	void (*renumber)(struct stamp_table *table, uint64_t *live, uint32_t *ranks, size_t words);
	/* Retire each old stamp, and replace it by its depth. */
	void (*resolve)(struct tally *tally, uint32_t first_stamp, uint32_t *stamps, size_t count);
	/* List the positions of keys with mrc_hash(key + salt) <= threshold; returns how many. */
	size_t (*sample)(const uint64_t *keys, size_t count, uint64_t salt, uint64_t threshold,
			 uint32_t *positions);
};

extern const struct kernels mrc_kernels_portable, mrc_kernels_avx2, mrc_kernels_avx512;

const struct kernels *mrc_kernels(void);

/* Row i has 1 in its first i entries, and then 0: what retiring under child i adds to a node. */
extern const uint16_t mrc_narrow_steps[1 << TALLY_NARROW_SHIFT][1 << TALLY_NARROW_SHIFT];
extern const uint32_t mrc_wide_steps[1 << TALLY_WIDE_SHIFT][1 << TALLY_WIDE_SHIFT];

#endif
