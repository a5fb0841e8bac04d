// SPDX-License-Identifier: GPL-2.0
#include "source/lines/extents.h"

#include <errno.h>
#include <stdlib.h>

/* The array has room. */
static void push(struct lines_extents *set, uint64_t first_page, uint64_t pages)
{
	if (set->count > 0) {
		struct lines_extent *last = &set->runs[set->count - 1];

		if (first_page <= last->first_page + last->pages + set->bridged_gap_pages) {
			last->pages = first_page + pages - last->first_page;
			set->pages = last->rank + last->pages;
			return;
		}
	}
	set->runs[set->count++] = (struct lines_extent){ first_page, pages, set->pages };
	set->pages += pages;
}

static void bridge_gaps(struct lines_extents *set)
{
	while (set->count > LINES_MAX_EXTENTS / 2) {
		size_t count = set->count;

		set->bridged_gap_pages = 2 * set->bridged_gap_pages + 1;
		set->count = 0;
		set->pages = 0;
		for (size_t i = 0; i < count; i++)
			push(set, set->runs[i].first_page, set->runs[i].pages);
	}
}

int lines_extents_append(struct lines_extents *set, uint64_t first_page, uint64_t pages)
{
	if (set->count == LINES_MAX_EXTENTS)
		bridge_gaps(set);
	if (set->count == set->capacity) {
		size_t capacity = set->capacity ? 2 * set->capacity : 64;
		struct lines_extent *runs = realloc(set->runs, capacity * sizeof(*runs));

		if (!runs)
			return -ENOMEM;
		set->runs = runs;
		set->capacity = capacity;
	}
	push(set, first_page, pages);
	return 0;
}

uint64_t lines_extents_rank(const struct lines_extents *set, uint64_t page)
{
	size_t low = 0;
	size_t high = set->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (set->runs[middle].first_page + set->runs[middle].pages <= page)
			low = middle + 1;
		else
			high = middle;
	}
	if (low == set->count)
		return set->pages;
	if (page < set->runs[low].first_page)
		return set->runs[low].rank;
	return set->runs[low].rank + page - set->runs[low].first_page;
}

uint64_t lines_extents_page(const struct lines_extents *set, uint64_t rank)
{
	size_t low = 0;
	size_t high = set->count - 1;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (set->runs[middle].rank + set->runs[middle].pages <= rank)
			low = middle + 1;
		else
			high = middle;
	}
	return set->runs[low].first_page + rank - set->runs[low].rank;
}

void lines_extents_free(struct lines_extents *set)
{
	free(set->runs);
	*set = (struct lines_extents){ 0 };
}
