/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the policies share: queues of keys, and the loop that plays a tape to a cache.
 *
 * A queue is a ring of keys, in which a key that leaves from the middle leaves a 0. Unlike a linked
 * list it is read in order, so an eviction does not wait for the one before it.
 */
#ifndef MRCSIM_POLICY_CACHE_H
#define MRCSIM_POLICY_CACHE_H

#include "base/util.h"
#include "mrcsim/sim/policy/policy.h"

#define CACHE_INLINE static inline __attribute__((always_inline))

/* Events between the prefetch of a key's node and its use; and the same for a queue's oldest. */
#define EVENTS_AHEAD 24U
#define VICTIMS_AHEAD 12U

/* The first two queues hold objects. The others are ghosts: keys that were evicted. */
enum queue_name {
	NOWHERE,
	FIRST,
	SECOND,
	FIRST_GHOST,
	SECOND_GHOST,
	QUEUE_NAMES
};

struct queue {
	uint32_t *keys;
	uint32_t head, tail; /* both count up and wrap; the oldest key is at the head */
	uint64_t size;	     /* of its objects */
};

struct node {
	uint32_t place; /* in its queue */
	uint16_t queue;
	uint8_t uses; /* the policy's own */
	bool awaits_write;
};

/* A policy that needs more puts this first in a struct of its own. */
struct cache {
	uint64_t capacity;
	struct queue queues[QUEUE_NAMES];
	uint32_t mask;	    /* of places in a ring */
	struct node *nodes; /* by key */
	uint64_t *sizes;    /* by key; NULL if each is 1 */
	size_t bytes;	    /* of the one allocation, which starts with the nodes */
};

struct rules {
	enum queue_name last_queue;
	bool any_write_is_a_use;
	void (*use)(struct cache *cache, uint32_t key);
	/* Evicts until @size fits, and then calls cache_insert(). The key may be a ghost. */
	void (*admit)(struct cache *cache, uint32_t key, uint64_t size);
	void (*evict)(struct cache *cache);
	void (*after_delete)(struct cache *cache); /* may be NULL */
	/* Lets a miniature evict @key for the misses that sampling left out; may be NULL. */
	void (*after_gap)(struct cache *cache, uint32_t key);
};

int cache_allocate(struct cache *cache, const struct tape *tape, enum queue_name last_queue);
void cache_release(struct cache *cache);

/* Closes the gaps in a full ring. It has room for twice its keys, so this is O(1) a push. */
void queue_compact(struct cache *cache, struct queue *queue);

CACHE_INLINE uint64_t cache_size_of(const struct cache *cache, uint32_t key)
{
	return cache->sizes ? cache->sizes[key] : 1;
}

CACHE_INLINE bool cache_lacks_room(const struct cache *cache, uint64_t size)
{
	return cache->queues[FIRST].size + cache->queues[SECOND].size + size > cache->capacity;
}

CACHE_INLINE void queue_push(struct cache *cache, enum queue_name name, uint32_t key)
{
	struct queue *queue = &cache->queues[name];

	if (__builtin_expect(queue->tail - queue->head > cache->mask, 0))
		queue_compact(cache, queue);
	cache->nodes[key].place = queue->tail;
	cache->nodes[key].queue = (uint16_t)name;
	queue->keys[queue->tail++ & cache->mask] = key;
	queue->size += cache_size_of(cache, key);
}

/* Takes the oldest key out of a queue that is not empty. */
CACHE_INLINE uint32_t queue_pop(struct cache *cache, enum queue_name name)
{
	struct queue *queue = &cache->queues[name];
	uint32_t key;

	do {
		__builtin_prefetch(
			&cache->nodes[queue->keys[(queue->head + VICTIMS_AHEAD) & cache->mask]]);
		key = queue->keys[queue->head++ & cache->mask];
	} while (!key);
	cache->nodes[key].queue = NOWHERE;
	queue->size -= cache_size_of(cache, key);
	return key;
}

/* Takes @key out of the queue that it is in. */
CACHE_INLINE void queue_remove(struct cache *cache, uint32_t key)
{
	struct node *node = &cache->nodes[key];
	struct queue *queue = &cache->queues[node->queue];

	queue->keys[node->place & cache->mask] = 0;
	queue->size -= cache_size_of(cache, key);
	node->queue = NOWHERE;
}

CACHE_INLINE void cache_insert(struct cache *cache, enum queue_name name, uint32_t key,
			       uint64_t size)
{
	if (cache->sizes)
		cache->sizes[key] = size;
	cache->nodes[key].uses = 0;
	queue_push(cache, name, key);
}

CACHE_INLINE void cache_update(struct cache *cache, const struct rules *rules, uint32_t event,
			       uint64_t size)
{
	const uint32_t key = event_key(event);
	struct node *node = &cache->nodes[key];

	if (event_kind(event) == EVENT_DELETE || size > cache->capacity) {
		queue_remove(cache, key);
		if (rules->after_delete)
			rules->after_delete(cache);
		return;
	}
	if (event_kind(event) == EVENT_READ || !node->awaits_write || rules->any_write_is_a_use)
		rules->use(cache, key);
	node->awaits_write = false;
	if (cache->sizes && size != cache->sizes[key]) {
		cache->queues[node->queue].size += size - cache->sizes[key];
		cache->sizes[key] = size;
		while (cache_lacks_room(cache, 0))
			rules->evict(cache);
	}
}

CACHE_INLINE struct misses cache_play_part(struct cache *cache, const struct rules *rules,
					   const struct tape *tape, size_t at, size_t end)
{
	const uint32_t *events = tape->events;
	const uint64_t *sizes = tape->sizes;
	struct node *nodes = cache->nodes;
	struct misses misses = { 0 };

	for (; at < end; at++) {
		const uint32_t event = events[at], key = event_key(event);
		const uint32_t coming = event_key(events[MIN(at + EVENTS_AHEAD, end - 1)]);
		const uint64_t size = sizes ? sizes[at] : 1;

		__builtin_prefetch(&nodes[coming]);
		if (sizes)
			__builtin_prefetch(&cache->sizes[coming]);
		if (rules->after_gap && event & EVENT_AFTER_GAP)
			rules->after_gap(cache, key);
		if (nodes[key].queue == FIRST || nodes[key].queue == SECOND) {
			cache_update(cache, rules, event, size);
			continue;
		}
		if (event_kind(event) == EVENT_READ) {
			misses.reads++;
			misses.bytes += size;
		}
		if (event_kind(event) != EVENT_DELETE && size <= cache->capacity) {
			rules->admit(cache, key, size);
			nodes[key].awaits_write = event_kind(event) == EVENT_READ;
		}
	}
	return misses;
}

/* @cache has its capacity, and otherwise zeroes. @rules is constant, so its functions are inlined. */
CACHE_INLINE int cache_play(struct cache *cache, const struct rules *rules, const struct tape *tape,
			    struct misses *misses)
{
	int rc = cache_allocate(cache, tape, rules->last_queue);

	for (size_t window = 0; window < tape->nr_windows && !rc; window++)
		misses[window] = cache_play_part(cache, rules, tape,
						 window ? tape->window_ends[window - 1] : 0,
						 tape->window_ends[window]);
	cache_release(cache);
	return rc;
}

#endif
