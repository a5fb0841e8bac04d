// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "model/lru/pages.h"
#include "mrc/hits.h"

#define MIN_CAPACITY 4096U
#define PREFETCH_AHEAD 64U

/* Growing by four leaves less to copy, and pages that are not yet used cost nothing. */
static int grow(struct mrc_hits *hits, size_t depths)
{
	size_t capacity = hits->capacity ? hits->capacity : MIN_CAPACITY;
	uint64_t **high;
	uint16_t *low;

	while (capacity < depths)
		capacity *= 4;
	low = mrc_pages_alloc(capacity * sizeof(*low));
	high = calloc(capacity / MRC_HITS_CHUNK, sizeof(*high));
	if (!low || !high) {
		mrc_pages_free(low, capacity * sizeof(*low));
		free(high);
		return -ENOMEM;
	}
	if (hits->capacity) {
		memcpy(low, hits->low, hits->depths * sizeof(*low));
		memcpy(high, hits->high, hits->capacity / MRC_HITS_CHUNK * sizeof(*high));
	}
	mrc_pages_free(hits->low, hits->capacity * sizeof(*low));
	free(hits->high);
	hits->low = low;
	hits->high = high;
	hits->capacity = capacity;
	return 0;
}

static int carry(struct mrc_hits *hits, uint32_t depth)
{
	uint64_t **chunk = &hits->high[depth / MRC_HITS_CHUNK];

	if (!*chunk)
		*chunk = calloc(MRC_HITS_CHUNK, sizeof(**chunk));
	if (!*chunk)
		return -ENOMEM;
	(*chunk)[depth % MRC_HITS_CHUNK] += UINT16_MAX + 1;
	return 0;
}

int mrc_hits_add(struct mrc_hits *hits, const uint32_t *depths, size_t count, uint64_t max_depth)
{
	uint16_t *low;

	if (max_depth >= hits->capacity && grow(hits, max_depth + 1))
		return -ENOMEM;
	if (max_depth >= hits->depths)
		hits->depths = max_depth + 1;
	low = hits->low;
	for (size_t i = 0; i < count; i++) {
		uint32_t depth = depths[i];

		if (i + PREFETCH_AHEAD < count)
			__builtin_prefetch(&low[depths[i + PREFETCH_AHEAD]]);
		if (__builtin_expect(!++low[depth], 0) && carry(hits, depth))
			return -ENOMEM;
	}
	hits->references += count;
	return 0;
}

void mrc_hits_free(struct mrc_hits *hits)
{
	mrc_pages_free(hits->low, hits->capacity * sizeof(*hits->low));
	for (size_t i = 0; i < hits->capacity / MRC_HITS_CHUNK; i++)
		free(hits->high[i]);
	free(hits->high);
	*hits = (struct mrc_hits){ 0 };
}

void mrc_hits_misses(const struct mrc_hits *hits, const uint64_t *sizes, size_t count,
		     uint64_t *misses)
{
	uint64_t left = hits->references;
	size_t depth = 1;

	for (size_t i = 0; i < count; i++) {
		for (; depth <= sizes[i] && depth < hits->depths; depth++)
			left -= mrc_hits_at(hits, depth);
		misses[i] = left;
	}
}
