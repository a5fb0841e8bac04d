// SPDX-License-Identifier: GPL-2.0
/*
 * The baseline for mrcsim curve: exact LRU depths as textbooks give them (Bennett and Kruskal), with
 * a hash table from key to last use and a Fenwick tree over time. It shares mrcsim's reader and
 * compiler flags, so only the method differs.
 *
 * Usage: textbook_lru TRACE FORMAT SIZE...   prints the misses at each size, in keys or blocks.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrcsim/trace/trace.h"

#define BATCH 16384U

struct slot {
	uint64_t key;
	uint64_t last_use; /* 0 if empty */
};

struct textbook {
	struct slot *table; /* linear probing, at most half full */
	size_t slots, keys;
	uint32_t *tree; /* 1 at the last use of each key */
	size_t times, now;
	uint64_t *hits; /* by depth */
};

static void *need(void *memory)
{
	if (!memory) {
		perror("textbook_lru");
		exit(EXIT_FAILURE);
	}
	return memory;
}

static struct slot *find(struct slot *table, size_t slots, uint64_t key)
{
	size_t at = mix64(key) & (slots - 1);

	while (table[at].last_use && table[at].key != key)
		at = (at + 1) & (slots - 1);
	return &table[at];
}

static void grow_table(struct textbook *lru)
{
	size_t slots = lru->slots ? lru->slots * 2 : 1024;
	struct slot *table = need(calloc(slots, sizeof(*table)));
	uint64_t *hits = need(calloc(slots / 2 + 1, sizeof(*hits)));

	for (size_t i = 0; i < lru->slots; i++)
		if (lru->table[i].last_use)
			*find(table, slots, lru->table[i].key) = lru->table[i];
	for (size_t depth = 1; depth <= lru->keys; depth++)
		hits[depth] = lru->hits[depth];
	free(lru->table);
	free(lru->hits);
	lru->table = table;
	lru->hits = hits;
	lru->slots = slots;
}

/* Of the new nodes only the last covers any earlier time, and it covers them all. */
static void grow_tree(struct textbook *lru)
{
	size_t times = lru->times ? lru->times * 2 : 1024;

	lru->tree = need(realloc(lru->tree, (times + 1) * sizeof(*lru->tree)));
	for (size_t node = lru->times + 1; node < times; node++)
		lru->tree[node] = 0;
	lru->tree[times] = (uint32_t)lru->keys;
	lru->times = times;
}

static void add(struct textbook *lru, size_t time, uint32_t change)
{
	for (; time <= lru->times; time += time & -time)
		lru->tree[time] += change;
}

static uint32_t sum_up_to(const struct textbook *lru, size_t time)
{
	uint32_t sum = 0;

	for (; time; time &= time - 1)
		sum += lru->tree[time];
	return sum;
}

static void touch(struct textbook *lru, uint64_t key)
{
	struct slot *slot;

	if (lru->keys * 2 >= lru->slots)
		grow_table(lru);
	if (lru->now == lru->times)
		grow_tree(lru);
	slot = find(lru->table, lru->slots, key);
	if (slot->last_use) {
		lru->hits[lru->keys - sum_up_to(lru, slot->last_use) + 1]++;
		add(lru, slot->last_use, UINT32_MAX);
	} else {
		lru->keys++;
	}
	*slot = (struct slot){ key, ++lru->now };
	add(lru, lru->now, 1);
}

static void print_misses(const struct textbook *lru, uint64_t size)
{
	uint64_t misses = lru->now;

	for (size_t depth = 1; depth <= size && depth <= lru->keys; depth++)
		misses -= lru->hits[depth];
	printf("%" PRIu64 "\n", misses);
}

int main(int argc, char **argv)
{
	static struct textbook lru;
	static uint64_t keys[BATCH];
	struct mrc_error err = { "usage: textbook_lru TRACE FORMAT SIZE..." };
	struct trace *trace = NULL;
	ssize_t count = -1;

	if (argc > 2 &&
	    !trace_open(argv[1], &(struct trace_options){ .format = argv[2] }, &trace, &err))
		while ((count = trace_read_batch(trace, &(struct trace_batch){ .keys = keys },
						 BATCH, &err)) > 0)
			for (ssize_t i = 0; i < count; i++)
				touch(&lru, keys[i]);
	trace_close(trace);
	if (count < 0) {
		fprintf(stderr, "%s\n", err.text);
		return EXIT_FAILURE;
	}
	for (int i = 3; i < argc; i++)
		print_misses(&lru, strtoull(argv[i], NULL, 10));
	return EXIT_SUCCESS;
}
