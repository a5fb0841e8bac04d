/* SPDX-License-Identifier: GPL-2.0 */
/* An LRU stack too plain to be wrong, to check the engines against. */
#ifndef TESTS_PLAIN_LRU_H
#define TESTS_PLAIN_LRU_H

#include <stddef.h>
#include <stdint.h>

#define PLAIN_LRU_KEYS 4096U

struct plain_lru {
	struct {
		uint64_t key, size;
	} stack[PLAIN_LRU_KEYS]; /* most recently used last */
	size_t count;
};

/* The sizes of the key and of all above it; 0 for a first touch. */
static inline uint64_t plain_lru_access(struct plain_lru *lru, uint64_t key, uint64_t size)
{
	uint64_t depth = 0;
	size_t at = lru->count;

	while (at && lru->stack[at - 1].key != key)
		at--;
	for (size_t i = at; at && i <= lru->count; i++) {
		depth += lru->stack[i - 1].size;
		if (i > at)
			lru->stack[i - 2] = lru->stack[i - 1];
	}
	lru->count += !at;
	lru->stack[lru->count - 1].key = key;
	lru->stack[lru->count - 1].size = size;
	return depth;
}

#endif
