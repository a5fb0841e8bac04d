// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/blockmap.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define FIRST_SLOT_BITS 8
#define SLOTS_PER_BLOCK 4

void blockmap_free(struct blockmap *map)
{
	free(map->blocks);
	free(map->slots);
	*map = (struct blockmap){ 0 };
}

void blockmap_clear(struct blockmap *map)
{
	if (map->slots)
		memset(map->slots, 0, sizeof(*map->slots) << map->slot_bits);
	map->count = 0;
}

static void place(struct blockmap *map, uint32_t id)
{
	size_t mask = ((size_t)1 << map->slot_bits) - 1;
	size_t slot = blockmap_home(map, map->blocks[id]);

	while (map->slots[slot])
		slot = (slot + 1) & mask;
	map->slots[slot] = id + 1;
}

static int grow(struct blockmap *map)
{
	unsigned int slot_bits = map->slots ? map->slot_bits + 1 : FIRST_SLOT_BITS;
	size_t slot_count = (size_t)1 << slot_bits;
	struct block *blocks =
		reallocarray(map->blocks, slot_count / SLOTS_PER_BLOCK, sizeof(*blocks));
	uint32_t *slots;

	if (!blocks)
		return -ENOMEM;
	map->blocks = blocks;
	slots = calloc(slot_count, sizeof(*slots));
	if (!slots)
		return -ENOMEM;
	free(map->slots);
	map->slots = slots;
	map->slot_bits = slot_bits;
	for (uint32_t id = 0; id < map->count; id++)
		place(map, id);
	return 0;
}

int blockmap_add(struct blockmap *map, struct block block, struct mrc_error *err)
{
	if (map->count == BLOCKMAP_MAX_BLOCKS)
		return mrc_fail(err, E2BIG, "more than %u distinct blocks", BLOCKMAP_MAX_BLOCKS);
	if (map->count == ((size_t)1 << map->slot_bits) / SLOTS_PER_BLOCK && grow(map) < 0)
		return mrc_fail(err, ENOMEM, "out of memory after %u distinct blocks", map->count);
	map->blocks[map->count] = block;
	place(map, map->count);
	return (int)map->count++;
}
