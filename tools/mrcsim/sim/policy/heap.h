/* SPDX-License-Identifier: GPL-2.0 */
/* A binary heap of numbered keys, the least rank first, in which a key's rank can be changed. */
#ifndef MRCSIM_POLICY_HEAP_H
#define MRCSIM_POLICY_HEAP_H

#include <stddef.h>
#include <stdint.h>

struct heap_entry {
	uint64_t rank;
	uint32_t key;
};

/* All zeroes is an empty heap with no room. */
struct heap {
	struct heap_entry *entries; /* the least is entry 1 */
	uint32_t *places;	    /* by key; 0 if absent */
	uint32_t count;
	size_t room;
};

/* Makes room for the keys up to @keys. Returns 0 or -ENOMEM. */
int heap_reserve(struct heap *heap, uint32_t keys);
void heap_free(struct heap *heap);

/* Adds @key, or moves it. */
void heap_set(struct heap *heap, uint32_t key, uint64_t rank);
/* Does nothing if @key is absent. */
void heap_remove(struct heap *heap, uint32_t key);

#endif
