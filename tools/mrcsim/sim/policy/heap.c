// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "mrcsim/sim/policy/heap.h"

int heap_reserve(struct heap *heap, uint32_t keys)
{
	size_t room = MAX((size_t)keys + 1, 2 * heap->room);
	struct heap_entry *entries;
	uint32_t *places;

	if (keys < heap->room)
		return 0;
	entries = reallocarray(heap->entries, room, sizeof(*entries));
	if (!entries)
		return -ENOMEM;
	heap->entries = entries;
	places = reallocarray(heap->places, room, sizeof(*places));
	if (!places)
		return -ENOMEM;
	memset(places + heap->room, 0, (room - heap->room) * sizeof(*places));
	heap->places = places;
	heap->room = room;
	return 0;
}

void heap_free(struct heap *heap)
{
	free(heap->entries);
	free(heap->places);
	*heap = (struct heap){ 0 };
}

static void put(struct heap *heap, uint32_t place, struct heap_entry entry)
{
	heap->entries[place] = entry;
	heap->places[entry.key] = place;
}

/* Moves the vacant @place up or down to where @entry belongs. */
static void settle(struct heap *heap, uint32_t place, struct heap_entry entry)
{
	const struct heap_entry *entries = heap->entries;

	for (; place > 1 && entry.rank < entries[place / 2].rank; place /= 2)
		put(heap, place, entries[place / 2]);
	for (uint32_t child = 2 * place; child <= heap->count; child = 2 * place) {
		child += child < heap->count && entries[child + 1].rank < entries[child].rank;
		if (entry.rank <= entries[child].rank)
			break;
		put(heap, place, entries[child]);
		place = child;
	}
	put(heap, place, entry);
}

void heap_set(struct heap *heap, uint32_t key, uint64_t rank)
{
	settle(heap, heap->places[key] ? heap->places[key] : ++heap->count,
	       (struct heap_entry){ rank, key });
}

void heap_remove(struct heap *heap, uint32_t key)
{
	uint32_t place = heap->places[key];

	if (!place)
		return;
	heap->places[key] = 0;
	if (place <= --heap->count)
		settle(heap, place, heap->entries[heap->count + 1]);
}
