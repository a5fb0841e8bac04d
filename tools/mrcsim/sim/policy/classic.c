// SPDX-License-Identifier: GPL-2.0
/* The policies of one queue: FIFO, LRU, and CLOCK (Corbato, 1968), which gives a second chance. */
#include "mrcsim/sim/policy/cache.h"

CACHE_INLINE void evict_oldest(struct cache *cache)
{
	queue_pop(cache, FIRST);
}

CACHE_INLINE void admit_newest(struct cache *cache, uint32_t key, uint64_t size)
{
	while (cache_lacks_room(cache, size))
		evict_oldest(cache);
	cache_insert(cache, FIRST, key, size);
}

CACHE_INLINE void fifo_use(struct cache *cache UNUSED, uint32_t key UNUSED)
{
}

static int simulate_fifo(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = {
		.last_queue = FIRST, .use = fifo_use, .admit = admit_newest, .evict = evict_oldest
	};

	return cache_play(&(struct cache){ .capacity = capacity }, &rules, tape, misses);
}

const struct policy policy_fifo = { .name = "fifo", .title = "FIFO", .simulate = simulate_fifo };

CACHE_INLINE void lru_use(struct cache *cache, uint32_t key)
{
	queue_remove(cache, key);
	queue_push(cache, FIRST, key);
}

static int simulate_lru(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = { .last_queue = FIRST,
					    .any_write_is_a_use = true,
					    .use = lru_use,
					    .admit = admit_newest,
					    .evict = evict_oldest };

	return cache_play(&(struct cache){ .capacity = capacity }, &rules, tape, misses);
}

const struct policy policy_lru = { .name = "lru", .title = "LRU", .simulate = simulate_lru };

CACHE_INLINE void clock_use(struct cache *cache, uint32_t key)
{
	cache->nodes[key].uses = 1;
}

CACHE_INLINE void clock_evict(struct cache *cache)
{
	uint32_t key;

	while (cache->nodes[key = queue_pop(cache, FIRST)].uses) {
		cache->nodes[key].uses = 0;
		queue_push(cache, FIRST, key);
	}
}

CACHE_INLINE void clock_admit(struct cache *cache, uint32_t key, uint64_t size)
{
	while (cache_lacks_room(cache, size))
		clock_evict(cache);
	cache_insert(cache, FIRST, key, size);
}

static int simulate_clock(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = {
		.last_queue = FIRST, .use = clock_use, .admit = clock_admit, .evict = clock_evict
	};

	return cache_play(&(struct cache){ .capacity = capacity }, &rules, tape, misses);
}

const struct policy policy_clock = { .name = "clock",
				     .title = "CLOCK",
				     .simulate = simulate_clock };
