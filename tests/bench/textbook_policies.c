// SPDX-License-Identifier: GPL-2.0
/*
 * The baseline for mrcsim curve --policy: one cache as textbooks build it, of a chained hash table
 * and doubly linked lists. It shares mrcsim's reader and compiler flags, so only the method differs.
 * The optimum, which no list can order, has a binary heap.
 *
 * Usage: textbook_policies TRACE FORMAT POLICY SIZE   prints the misses.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/queue.h>

#include "base/util.h"
#include "mrcsim/trace/trace.h"

#define BATCH 16384U
#define MAX_LISTS (1U << 22) /* LFU has one for each count */
#define NEVER UINT32_MAX

enum {
	T1,
	T2,
	B1,
	B2
};

struct entry {
	uint64_t key;
	struct entry *chain;
	TAILQ_ENTRY(entry) link;
	uint32_t list, uses;
};

static TAILQ_HEAD(list, entry) lists[MAX_LISTS];
static size_t lengths[MAX_LISTS], capacity, mask;
static struct entry **table;

static void *need(void *memory)
{
	if (!memory) {
		perror("textbook_policies");
		exit(EXIT_FAILURE);
	}
	return memory;
}

static void make_table(size_t entries)
{
	for (mask = 1023; mask < 2 * entries;)
		mask = 2 * mask + 1;
	table = need(calloc(mask + 1, sizeof(*table)));
}

static struct entry **find(uint64_t key)
{
	struct entry **link = &table[mix64(key) & mask];

	while (*link && (*link)->key != key)
		link = &(*link)->chain;
	return link;
}

static struct entry *create(uint64_t key)
{
	struct entry *entry = need(malloc(sizeof(*entry))), **head = &table[mix64(key) & mask];

	*entry = (struct entry){ .key = key, .chain = *head };
	return *head = entry;
}

static void append(struct entry *entry, uint32_t list)
{
	if (!lengths[list]++)
		TAILQ_INIT(&lists[list]);
	TAILQ_INSERT_TAIL(&lists[list], entry, link);
	entry->list = list;
}

static struct entry *detach(struct entry *entry)
{
	TAILQ_REMOVE(&lists[entry->list], entry, link);
	lengths[entry->list]--;
	return entry;
}

static struct entry *oldest(uint32_t list)
{
	return TAILQ_FIRST(&lists[list]);
}

static void destroy(struct entry *entry)
{
	*find(entry->key) = entry->chain;
	free(detach(entry));
}

/* Each policy is given the key's entry, if it has one, and returns whether it missed. */

static bool fifo(uint64_t key, struct entry *entry)
{
	if (entry)
		return false;
	if (lengths[T1] == capacity)
		destroy(oldest(T1));
	append(create(key), T1);
	return true;
}

static bool lru(uint64_t key, struct entry *entry)
{
	if (entry)
		append(detach(entry), T1);
	return fifo(key, entry);
}

static bool second_chance(uint64_t key, struct entry *entry)
{
	if (entry)
		entry->uses = 1;
	while (!entry && lengths[T1] == capacity && oldest(T1)->uses) {
		oldest(T1)->uses = 0;
		append(detach(oldest(T1)), T1);
	}
	return fifo(key, entry);
}

static bool sieve(uint64_t key, struct entry *entry)
{
	static struct entry *hand;

	if (entry)
		entry->uses = 1;
	while (!entry && lengths[T1] == capacity) {
		struct entry *under = hand ? hand : oldest(T1);

		hand = TAILQ_NEXT(under, link);
		if (under->uses)
			under->uses = 0;
		else
			destroy(under);
	}
	return fifo(key, entry);
}

static bool arc(uint64_t key, struct entry *entry)
{
	static double p;
	const double b1 = (double)lengths[B1], b2 = (double)lengths[B2], t1 = (double)lengths[T1];
	const bool hit = entry && entry->list <= T2, in_b2 = entry && entry->list == B2;

	if (entry && entry->list == B1)
		p = MIN(p + MAX(b2 / b1, 1), (double)capacity);
	else if (in_b2)
		p = MAX(p - MAX(b1 / b2, 1), 0);
	else if (!entry && lengths[T1] + lengths[B1] == capacity)
		destroy(oldest(lengths[B1] ? B1 : T1));
	else if (!entry && lengths[T1] + lengths[T2] + lengths[B1] + lengths[B2] == 2 * capacity)
		destroy(oldest(B2));
	if (!hit && lengths[T1] + lengths[T2] == capacity) {
		bool from_t1 = !lengths[T2] || (t1 > 0 && (t1 > p || (in_b2 && t1 == p)));

		append(detach(oldest(from_t1 ? T1 : T2)), from_t1 ? B1 : B2);
	}
	append(entry ? detach(entry) : create(key), entry ? T2 : T1);
	return !hit;
}

static void s3fifo_evict(void)
{
	const size_t main_capacity = capacity - capacity / 10;
	const bool from_small = lengths[T2] <= main_capacity;

	while (from_small && lengths[T1]) {
		struct entry *entry = detach(oldest(T1));
		const bool promoted = entry->uses >= 2;

		append(entry, promoted ? T2 : B1);
		entry->uses = 0;
		if (lengths[B1] > main_capacity)
			destroy(oldest(B1));
		if (!promoted)
			return;
	}
	for (; oldest(T2)->uses; append(detach(oldest(T2)), T2))
		oldest(T2)->uses--;
	destroy(oldest(T2));
}

static bool s3fifo(uint64_t key, struct entry *entry)
{
	if (entry && entry->list != B1) {
		entry->uses += entry->uses < 3;
		return false;
	}
	if (entry)
		detach(entry);
	if (lengths[T1] + lengths[T2] == capacity)
		s3fifo_evict();
	append(entry ? entry : create(key), entry ? T2 : T1);
	return true;
}

static bool lfu(uint64_t key, struct entry *entry)
{
	static size_t held;
	uint32_t least = 0;

	if (entry) {
		uint32_t count = MIN(entry->list + 1, MAX_LISTS - 1);

		append(detach(entry), count);
		return false;
	}
	if (held++ >= capacity) {
		while (!lengths[least])
			least++;
		destroy(oldest(least));
	}
	append(create(key), 0);
	return true;
}

/* A heap of the times of next use, the latest first; each past time is left in it as rubbish. */
static void heap_push(uint32_t *heap, size_t *count, uint32_t time)
{
	size_t at = ++*count;

	for (; at > 1 && heap[at / 2] < time; at /= 2)
		heap[at] = heap[at / 2];
	heap[at] = time;
}

static uint32_t heap_pop(uint32_t *heap, size_t *count)
{
	const uint32_t top = heap[1], last = heap[(*count)--];
	size_t at = 1;

	for (size_t child = 2; child <= *count; at = child, child *= 2) {
		child += child < *count && heap[child + 1] > heap[child];
		if (heap[child] <= last)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	return top;
}

static uint64_t optimum(const uint64_t *keys, size_t count)
{
	uint32_t *next = need(calloc(count + 1, sizeof(*next)));
	uint32_t *heap = need(calloc(count + 2, sizeof(*heap)));
	bool *cached = need(calloc(count + 1, sizeof(*cached)));
	size_t in_heap = 0, misses = 0;

	make_table(count / 16);
	for (size_t at = count; at--;) {
		struct entry *entry = *find(keys[at]);

		next[at] = entry ? entry->uses : NEVER;
		(entry ? entry : create(keys[at]))->uses = (uint32_t)at;
	}
	for (size_t at = 0; at < count; at++) {
		if (!cached[at] && misses++ >= capacity) {
			uint32_t victim = heap_pop(heap, &in_heap);

			cached[MIN(victim, count)] = false;
		}
		heap_push(heap, &in_heap, next[at]);
		cached[MIN(next[at], count)] = true;
	}
	free(next);
	free(heap);
	free(cached);
	return misses;
}

static ssize_t play(struct trace *trace, const char *name, uint64_t *misses, struct mrc_error *err)
{
	static const struct {
		const char *name;
		bool (*access)(uint64_t key, struct entry *entry);
	} known[] = { { "lru", lru },	  { "fifo", fifo }, { "clock", second_chance },
		      { "sieve", sieve }, { "arc", arc },   { "s3fifo", s3fifo },
		      { "lfu", lfu } };
	size_t policy = 0, kept = 0, room = BATCH;
	uint64_t *keys = need(calloc(room, sizeof(*keys)));
	ssize_t count;

	while (policy < ARRAY_SIZE(known) && strcmp(known[policy].name, name))
		policy++;
	make_table(2 * capacity);
	while ((count = trace_read_batch(trace, &(struct trace_batch){ .keys = keys + kept }, BATCH,
					 err)) > 0) {
		for (ssize_t i = 0; policy < ARRAY_SIZE(known) && i < count; i++)
			*misses += known[policy].access(keys[i], *find(keys[i]));
		kept += policy < ARRAY_SIZE(known) ? 0 : (size_t)count;
		if (kept + BATCH > room)
			keys = need(reallocarray(keys, room *= 2, sizeof(*keys)));
	}
	if (kept)
		*misses = optimum(keys, kept);
	free(keys);
	return count;
}

int main(int argc, char **argv)
{
	struct mrc_error err = { "usage: textbook_policies TRACE FORMAT POLICY SIZE" };
	struct trace *trace = NULL;
	uint64_t misses = 0;
	ssize_t rc = -1;

	if (argc == 5 && (capacity = strtoull(argv[4], NULL, 10)) &&
	    !trace_open(argv[1], &(struct trace_options){ .format = argv[2] }, &trace, &err))
		rc = play(trace, argv[3], &misses, &err);
	trace_close(trace);
	if (rc < 0)
		fprintf(stderr, "%s\n", err.text);
	else
		printf("%" PRIu64 "\n", misses);
	return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
