/* SPDX-License-Identifier: GPL-2.0 */
/* Exact counts of references by LRU depth, from which every cache size's misses follow. */
#ifndef MRC_HITS_H
#define MRC_HITS_H

#include <stddef.h>
#include <stdint.h>

#define MRC_HITS_CHUNK 512U

/*
 * Start from all zeroes. A count is split in two so that the part that nearly every reference
 * touches stays in the processor's cache.
 */
struct mrc_hits {
	uint64_t references;
	size_t depths;	 /* counts exist below this */
	uint16_t *low;	 /* count modulo 2^16 */
	uint64_t **high; /* the rest, in chunks that are NULL while all 0, as nearly all stay */
	size_t capacity;
};

/* Count depths from mrc_lru_access(), none above @max_depth. Returns 0 or -ENOMEM. */
int mrc_hits_add(struct mrc_hits *hits, const uint32_t *depths, size_t count, uint64_t max_depth);
void mrc_hits_free(struct mrc_hits *hits);

/* Depth 0 gives the first touches. */
static inline uint64_t mrc_hits_at(const struct mrc_hits *hits, size_t depth)
{
	const uint64_t *chunk;

	if (depth >= hits->depths)
		return 0;
	chunk = hits->high[depth / MRC_HITS_CHUNK];
	return hits->low[depth] + (chunk ? chunk[depth % MRC_HITS_CHUNK] : 0);
}

/* The misses of caches of @sizes keys, which must ascend. */
void mrc_hits_misses(const struct mrc_hits *hits, const uint64_t *sizes, size_t count,
		     uint64_t *misses);

#endif
