/* SPDX-License-Identifier: GPL-2.0 */
/* The second half of the sized LRU engine: how many bytes were used after a given stamp. */
#ifndef MODEL_LRU_WEIGHTS_H
#define MODEL_LRU_WEIGHTS_H

#include <stddef.h>
#include <stdint.h>

/* Start from all zeroes. */
struct weights {
	uint32_t *sizes; /* by stamp; 0 once retired */
	uint64_t *tree;	 /* Fenwick tree of the bytes in each closed line of sizes */
	size_t lines;
	uint64_t total_bytes;
};

/* Renumber the live stamps 1, 2, ... as the stamp table has. */
int mrc_weights_reset(struct weights *weights, uint32_t span);
void mrc_weights_free(struct weights *weights);

/* Retire @stamp, and return the bytes from it on. @now is the next stamp to be added. */
uint64_t mrc_weights_retire(struct weights *weights, uint32_t stamp, uint32_t now);

/* Stamps are added in order. @size is not 0. */
void mrc_weights_add(struct weights *weights, uint32_t stamp, uint32_t size);

#endif
