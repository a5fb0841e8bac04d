// SPDX-License-Identifier: GPL-2.0
/*
 * ARC (Megiddo and Modha, FAST 2003). T1 holds what was used once and T2 what was used again; B1 and
 * B2 remember what each evicted. A miss that a ghost remembers moves the target size of T1.
 *
 * The paper counts pages. Here its lengths are sizes and each of its steps repeats until there is
 * room, which is the same for objects of one size.
 */
#include "mrcsim/sim/policy/cache.h"

#define T1 FIRST
#define T2 SECOND
#define B1 FIRST_GHOST
#define B2 SECOND_GHOST

struct arc {
	struct cache cache;
	double target; /* the paper's p */
};

CACHE_INLINE void arc_use(struct cache *cache, uint32_t key)
{
	queue_remove(cache, key);
	queue_push(cache, T2, key);
}

CACHE_INLINE void replace(struct cache *cache, bool missed_in_b2)
{
	const double t1 = (double)cache->queues[T1].size, target = ((struct arc *)cache)->target;

	if (!cache->queues[T2].size || (t1 > 0 && (t1 > target || (missed_in_b2 && t1 == target))))
		queue_push(cache, B1, queue_pop(cache, T1));
	else
		queue_push(cache, B2, queue_pop(cache, T2));
}

CACHE_INLINE void arc_evict(struct cache *cache)
{
	replace(cache, false);
}

CACHE_INLINE void adapt(struct cache *cache, enum queue_name ghost, uint64_t size)
{
	const double b1 = (double)cache->queues[B1].size, b2 = (double)cache->queues[B2].size;
	double *target = &((struct arc *)cache)->target;

	if (ghost == B1)
		*target = MIN(*target + (double)size * MAX(b2 / b1, 1), (double)cache->capacity);
	else
		*target = MAX(*target - (double)size * MAX(b1 / b2, 1), 0);
}

/* T1 and B1 stay within the capacity, and all four within twice that. */
CACHE_INLINE void forget(struct cache *cache, uint64_t size)
{
	const struct queue *queues = cache->queues;

	while (queues[T1].size + queues[B1].size + size > cache->capacity)
		queue_pop(cache, queues[B1].size ? B1 : T1);
	while (queues[B2].size &&
	       queues[T1].size + queues[T2].size + queues[B1].size + queues[B2].size + size >
		       2 * cache->capacity)
		queue_pop(cache, B2);
}

CACHE_INLINE void arc_admit(struct cache *cache, uint32_t key, uint64_t size)
{
	const enum queue_name ghost = cache->nodes[key].queue;

	if (ghost) {
		adapt(cache, ghost, size);
		queue_remove(cache, key);
	} else {
		forget(cache, size);
	}
	while (cache_lacks_room(cache, size))
		replace(cache, ghost == B2);
	cache_insert(cache, ghost ? T2 : T1, key, size);
}

static int simulate(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	static const struct rules rules = {
		.last_queue = B2, .use = arc_use, .admit = arc_admit, .evict = arc_evict
	};
	struct arc arc = { .cache.capacity = capacity };

	return cache_play(&arc.cache, &rules, tape, misses);
}

const struct policy policy_arc = { .name = "arc", .title = "ARC", .simulate = simulate };
