// SPDX-License-Identifier: GPL-2.0
/*
 * S3-FIFO (Yang et al., SOSP 2023). New objects enter a small queue, a tenth of the cache. Those
 * that are used twice there move on to the main queue, and the rest to a ghost as large as the main
 * queue, from which a miss brings them straight into it. There each use earns another round.
 */
#include "mrcsim/sim/policy/cache.h"

#define SMALL FIRST
#define MAIN SECOND
#define GHOST FIRST_GHOST

#define USES_TO_PROMOTE 2
#define MAX_USES 3

CACHE_INLINE uint64_t main_capacity(const struct cache *cache)
{
	return cache->capacity - cache->capacity / 10;
}

CACHE_INLINE void s3fifo_use(struct cache *cache, uint32_t key)
{
	cache->nodes[key].uses = (uint8_t)MIN(cache->nodes[key].uses + 1, MAX_USES);
}

CACHE_INLINE void evict_main(struct cache *cache)
{
	uint32_t key;

	while (cache->nodes[key = queue_pop(cache, MAIN)].uses) {
		cache->nodes[key].uses--;
		queue_push(cache, MAIN, key);
	}
}

/* Evicts nothing if every object in the small queue is promoted. */
CACHE_INLINE void evict_small(struct cache *cache)
{
	while (cache->queues[SMALL].size) {
		uint32_t key = queue_pop(cache, SMALL);

		if (cache->nodes[key].uses < USES_TO_PROMOTE) {
			queue_push(cache, GHOST, key);
			while (cache->queues[GHOST].size > main_capacity(cache))
				queue_pop(cache, GHOST);
			return;
		}
		cache->nodes[key].uses = 0;
		queue_push(cache, MAIN, key);
	}
}

CACHE_INLINE void s3fifo_evict(struct cache *cache)
{
	if (cache->queues[MAIN].size > main_capacity(cache) || !cache->queues[SMALL].size)
		evict_main(cache);
	else
		evict_small(cache);
}

CACHE_INLINE void s3fifo_admit(struct cache *cache, uint32_t key, uint64_t size)
{
	const bool remembered = cache->nodes[key].queue == GHOST;

	if (remembered)
		queue_remove(cache, key);
	while (cache_lacks_room(cache, size))
		s3fifo_evict(cache);
	cache_insert(cache, remembered ? MAIN : SMALL, key, size);
}

static int simulate(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = {
		.last_queue = GHOST, .use = s3fifo_use, .admit = s3fifo_admit, .evict = s3fifo_evict
	};

	return cache_play(&(struct cache){ .capacity = capacity }, &rules, tape, misses);
}

const struct policy policy_s3fifo = { .name = "s3fifo", .title = "S3-FIFO", .simulate = simulate };
