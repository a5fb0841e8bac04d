// SPDX-License-Identifier: GPL-2.0
/* An outside program that uses the installed libmrc. It prints the LRU depths of a, b, c, a, a. */
#include <stdio.h>

#include <mrc/lru.h>

#define REFERENCES 5

int main(void)
{
	const uint64_t keys[REFERENCES] = { 1, 2, 3, 1, 1 };
	struct mrc_lru *lru = mrc_lru_new();
	uint32_t depths[REFERENCES];

	if (!lru || mrc_lru_access(lru, keys, REFERENCES, depths))
		return 1;
	for (int i = 0; i < REFERENCES; i++)
		printf("%u%c", depths[i], i + 1 < REFERENCES ? ' ' : '\n');
	mrc_lru_free(lru);
	return 0;
}
