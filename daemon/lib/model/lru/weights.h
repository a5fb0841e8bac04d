/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The second half of the sized LRU engine: how many bytes were used after a given stamp.
 *
 * When an object is removed or shrinks, what caches have already evicted does not come back. So its
 * bytes stay in the stack as a hole, and later objects fill the topmost holes before they push
 * anything down (Mattson et al., 1970).
 */
#ifndef MRC_LRU_WEIGHTS_H
#define MRC_LRU_WEIGHTS_H

#include <stddef.h>
#include <stdint.h>

/* Start from all zeroes. */
struct weights {
	uint64_t *sizes; /* by stamp: its object and its hole, and a top bit until it is retired */
	uint64_t *tree;	 /* Fenwick tree of the bytes in each closed line of sizes */
	size_t lines;
	uint64_t total_bytes;
	uint64_t *holes; /* by stamp: the hole just below its object; NULL before the first */
	uint32_t *holed; /* a heap of the stamps that have one, the latest first */
	size_t nr_holed;
};

/* Renumber the live stamps 1, 2, ... as the stamp table has. */
int mrc_weights_reset(struct weights *weights, uint32_t span);
void mrc_weights_free(struct weights *weights);

/* Of the object at @stamp; 0 if it was removed. */
uint64_t mrc_weights_size(const struct weights *weights, uint32_t stamp);
uint64_t mrc_weights_depth(const struct weights *weights, uint32_t stamp);

/* Retire @stamp, and leave no hole. @now is the next stamp to be added. */
void mrc_weights_retire(struct weights *weights, uint32_t stamp, uint32_t now);

/* Stamps are added in order. */
void mrc_weights_add(struct weights *weights, uint32_t stamp, uint64_t size);

/* Retire @stamp, unless it is 0, and add @now, with holes as above. Returns 0 or -ENOMEM. */
int mrc_weights_move(struct weights *weights, uint32_t stamp, uint32_t now, uint64_t size);

/* Keep this @share of the holes, for a sample that keeps that share of its keys. */
void mrc_weights_thin_holes(struct weights *weights, double share, uint32_t now);

#endif
