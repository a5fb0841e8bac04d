/* SPDX-License-Identifier: GPL-2.0 */
/* Numbers the distinct blocks of any number of address spaces from 0 up, as they first appear. */
#ifndef MRCSIM_BLOCKMAP_H
#define MRCSIM_BLOCKMAP_H

#include <stddef.h>
#include <stdint.h>

#include "mrc/error.h"

#define BLOCKMAP_MAX_BLOCKS (1U << 28)

/* The space that all jobs share. */
#define SYSTEM_SPACE 0

struct block {
	uint64_t number;
	uint64_t space;
};

/* All zeroes is an empty map. */
struct blockmap {
	struct block *blocks; /* by id */
	uint32_t count;
	uint32_t *slots; /* id + 1, or 0 if free; there are four for each place in blocks */
	unsigned int slot_bits;
};

void blockmap_free(struct blockmap *map);

/* Forget the blocks, and keep the memory. */
void blockmap_clear(struct blockmap *map);

/* The id of a block that is not in the map yet, or a negative errno. */
int blockmap_add(struct blockmap *map, struct block block, struct mrc_error *err);

static inline size_t blockmap_home(const struct blockmap *map, struct block block)
{
	uint64_t mixed =
		(block.number + block.space * 0xd6e8feb86659fd93ULL) * 0x9e3779b97f4a7c15ULL;

	return (mixed ^ mixed >> 32) * 0x9e3779b97f4a7c15ULL >> (64 - map->slot_bits);
}

/* The block's id, or -1. */
static inline int blockmap_find(const struct blockmap *map, struct block block)
{
	size_t mask = ((size_t)1 << map->slot_bits) - 1;

	if (!map->count)
		return -1;
	for (size_t slot = blockmap_home(map, block); map->slots[slot]; slot = (slot + 1) & mask) {
		const struct block *found = &map->blocks[map->slots[slot] - 1];

		if (found->number == block.number && found->space == block.space)
			return (int)map->slots[slot] - 1;
	}
	return -1;
}

/* The block's id, new if need be, or a negative errno. */
static inline int blockmap_id(struct blockmap *map, struct block block, struct mrc_error *err)
{
	int id = blockmap_find(map, block);

	return id >= 0 ? id : blockmap_add(map, block, err);
}

#endif
