// SPDX-License-Identifier: GPL-2.0
/*
 * SIEVE (Zhang et al., NSDI 2024). A hand moves from the oldest object to the newest, and evicts
 * the first that was not used since it last came by. The others stay where they are.
 *
 * The list is cut at the hand into two queues: the objects ahead of it, and those behind it.
 */
#include "mrcsim/sim/policy/cache.h"

struct sieve {
	struct cache cache;
	enum queue_name ahead, behind;
};

/* Once past the newest object, the hand goes back to the oldest. */
CACHE_INLINE void wrap_hand(struct cache *cache)
{
	struct sieve *sieve = (struct sieve *)cache;
	const enum queue_name ahead = sieve->ahead;

	if (cache->queues[ahead].size)
		return;
	sieve->ahead = sieve->behind;
	sieve->behind = ahead;
}

CACHE_INLINE void sieve_use(struct cache *cache, uint32_t key)
{
	cache->nodes[key].uses = 1;
}

CACHE_INLINE void sieve_evict(struct cache *cache)
{
	const struct sieve *sieve = (struct sieve *)cache;
	uint32_t key;

	while (cache->nodes[key = queue_pop(cache, sieve->ahead)].uses) {
		cache->nodes[key].uses = 0;
		queue_push(cache, sieve->behind, key);
		wrap_hand(cache);
	}
	wrap_hand(cache);
}

CACHE_INLINE void sieve_admit(struct cache *cache, uint32_t key, uint64_t size)
{
	while (cache_lacks_room(cache, size))
		sieve_evict(cache);
	cache_insert(cache, ((struct sieve *)cache)->ahead, key, size);
}

static int simulate(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = { .last_queue = SECOND,
					    .use = sieve_use,
					    .admit = sieve_admit,
					    .evict = sieve_evict,
					    .after_delete = wrap_hand };
	struct sieve sieve = { .cache.capacity = capacity, .ahead = FIRST, .behind = SECOND };

	return cache_play(&sieve.cache, &rules, tape, misses);
}

const struct policy policy_sieve = { .name = "sieve", .title = "SIEVE", .simulate = simulate };
