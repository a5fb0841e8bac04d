// SPDX-License-Identifier: GPL-2.0
/*
 * LFU: evict the object with the fewest uses since it was admitted, and of those the one that was
 * used longest ago.
 *
 * Nearly all victims were used once, and wait in a queue. The others are in a heap, which a use
 * does not touch: ranks only rise, so it is enough to correct the least one before trusting it.
 */
#include <errno.h>
#include <stdlib.h>

#include "mrcsim/sim/policy/cache.h"
#include "mrcsim/sim/policy/heap.h"

#define ONCE FIRST
#define AGAIN SECOND

struct lfu {
	struct cache cache;
	uint64_t *ranks; /* by key: its reuses, above the time of the last */
	uint32_t now;
	struct heap heap;
};

CACHE_INLINE void lfu_use(struct cache *cache, uint32_t key)
{
	struct lfu *lfu = (struct lfu *)cache;
	const bool first = cache->nodes[key].queue == ONCE;

	lfu->ranks[key] = (first ? 1 : (lfu->ranks[key] >> 32) + 1) << 32 | ++lfu->now;
	if (!first)
		return;
	queue_remove(cache, key);
	queue_push(cache, AGAIN, key);
	heap_set(&lfu->heap, key, lfu->ranks[key]);
}

static void evict_reused(struct lfu *lfu)
{
	for (;;) {
		const struct heap_entry least = lfu->heap.entries[1];
		const bool cached = lfu->cache.nodes[least.key].queue == AGAIN;

		if (cached && least.rank != lfu->ranks[least.key]) {
			heap_set(&lfu->heap, least.key, lfu->ranks[least.key]);
			continue;
		}
		heap_remove(&lfu->heap, least.key);
		if (cached) {
			queue_remove(&lfu->cache, least.key);
			return;
		}
	}
}

CACHE_INLINE void lfu_evict(struct cache *cache)
{
	if (cache->queues[ONCE].size)
		queue_pop(cache, ONCE);
	else
		evict_reused((struct lfu *)cache);
}

CACHE_INLINE void lfu_admit(struct cache *cache, uint32_t key, uint64_t size)
{
	while (cache_lacks_room(cache, size))
		lfu_evict(cache);
	cache_insert(cache, ONCE, key, size);
}

/*
 * Reused objects soon leave newcomers a single place, which the next miss takes. A miniature's last
 * place would keep them N times as long, and so promote far too many.
 */
CACHE_INLINE void lfu_after_gap(struct cache *cache, uint32_t key)
{
	const uint64_t size = cache_size_of(cache, key);

	if (cache->nodes[key].queue == ONCE && cache->queues[ONCE].size == size &&
	    cache_lacks_room(cache, size))
		queue_remove(cache, key);
}

static int simulate(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = { .last_queue = AGAIN,
					    .use = lfu_use,
					    .admit = lfu_admit,
					    .evict = lfu_evict,
					    .after_gap = lfu_after_gap };
	struct lfu lfu = { .cache.capacity = capacity,
			   .ranks = calloc((size_t)tape->keys + 1, sizeof(*lfu.ranks)) };
	int rc = -ENOMEM;

	if (lfu.ranks && !heap_reserve(&lfu.heap, tape->keys))
		rc = cache_play(&lfu.cache, &rules, tape, misses);
	free(lfu.ranks);
	heap_free(&lfu.heap);
	return rc;
}

const struct policy policy_lfu = { .name = "lfu", .title = "LFU", .simulate = simulate };
