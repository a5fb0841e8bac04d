// SPDX-License-Identifier: GPL-2.0
#include <errno.h>

#include "model/lru/pages.h"
#include "mrcsim/sim/policy/cache.h"

const struct policy *const policies[POLICY_COUNT] = {
	&policy_lru, &policy_fifo,   &policy_clock, &policy_sieve,
	&policy_arc, &policy_s3fifo, &policy_lfu,   &policy_opt,
};

int cache_allocate(struct cache *cache, const struct tape *tape, enum queue_name last_queue)
{
	const size_t keys = (size_t)tape->keys + 1;
	/* ARC's second ghost is the longest queue, at up to twice the cache. */
	const size_t longest =
		MIN(keys, MIN(cache->capacity, keys) * (last_queue == SECOND_GHOST ? 2 : 1) + 1);
	size_t places = 2;
	uint32_t *ring;

	while (places < 2 * longest)
		places *= 2;
	cache->mask = (uint32_t)(places - 1);
	cache->bytes = keys * (sizeof(struct node) + (tape->sizes ? sizeof(uint64_t) : 0)) +
		       last_queue * places * sizeof(*ring);
	cache->nodes = mrc_pages_alloc(cache->bytes);
	if (!cache->nodes)
		return -ENOMEM;
	cache->sizes = tape->sizes ? (uint64_t *)(cache->nodes + keys) : NULL;
	ring = tape->sizes ? (uint32_t *)(cache->sizes + keys) : (uint32_t *)(cache->nodes + keys);
	for (enum queue_name name = FIRST; name <= last_queue; name++, ring += places)
		cache->queues[name].keys = ring;
	return 0;
}

void cache_release(struct cache *cache)
{
	mrc_pages_free(cache->nodes, cache->bytes);
}

/* A gap is node 0, whose place nobody reads, so the loop has no branch to mispredict. */
void queue_compact(struct cache *cache, struct queue *queue)
{
	const uint32_t mask = cache->mask, end = queue->tail;
	uint32_t *keys = queue->keys, kept = queue->head;
	struct node *nodes = cache->nodes;

	for (uint32_t at = kept; at != end; at++) {
		uint32_t key = keys[at & mask];

		keys[kept & mask] = key;
		nodes[key].place = kept;
		kept += key != 0;
	}
	queue->tail = kept;
}
