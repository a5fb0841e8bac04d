// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "daemon/model/lru/pages.h"
#include "mrc/hits.h"

#define MIN_CAPACITY 4096U

static int grow(struct mrc_hits *hits, size_t depths)
{
	struct mrc_hits new = *hits;

	new.capacity = hits->capacity ? hits->capacity : MIN_CAPACITY;
	while (new.capacity < depths)
		new.capacity *= 2;
	new.low = mrc_pages_alloc(new.capacity * sizeof(*new.low));
	new.high = mrc_pages_alloc_sparse(new.capacity * sizeof(*new.high));
	if (!new.low || !new.high) {
		mrc_hits_free(&new);
		return -ENOMEM;
	}
	/* Most high parts are 0, and their pages take no memory as long as nothing writes them. */
	for (size_t depth = 0; depth < hits->depths; depth++) {
		new.low[depth] = hits->low[depth];
		if (hits->high[depth])
			new.high[depth] = hits->high[depth];
	}
	mrc_hits_free(hits);
	*hits = new;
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

		if (__builtin_expect(!++low[depth], 0))
			hits->high[depth] += UINT16_MAX + 1;
	}
	hits->references += count;
	return 0;
}

void mrc_hits_free(struct mrc_hits *hits)
{
	mrc_pages_free(hits->low, hits->capacity * sizeof(*hits->low));
	mrc_pages_free(hits->high, hits->capacity * sizeof(*hits->high));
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
