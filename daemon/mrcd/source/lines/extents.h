/* SPDX-License-Identifier: GPL-2.0 */
/* The pages from which words are drawn: a set that can be indexed by rank. */
#ifndef SOURCE_LINES_EXTENTS_H
#define SOURCE_LINES_EXTENTS_H

#include <stddef.h>
#include <stdint.h>

#define LINES_PAGE_BYTES 4096
#define LINES_MAX_EXTENTS 16384

struct lines_extent {
	uint64_t first_page;
	uint64_t pages;
	uint64_t rank; /* pages in all earlier extents */
};

/* All zeros is the empty set. */
struct lines_extents {
	struct lines_extent *runs;
	size_t count;
	size_t capacity;
	uint64_t pages;
	uint64_t bridged_gap_pages;
};

/*
 * Adds pages above all that are there; 0 or -ENOMEM. Beyond LINES_MAX_EXTENTS the narrowest gaps
 * are filled in: pages that nobody touches waste samples, but do not bias the estimate.
 */
int lines_extents_append(struct lines_extents *set, uint64_t first_page, uint64_t pages);

/* How many pages of the set lie below @page. */
uint64_t lines_extents_rank(const struct lines_extents *set, uint64_t page);

/* The page that has @rank pages of the set below it; @rank is less than set->pages. */
uint64_t lines_extents_page(const struct lines_extents *set, uint64_t rank);

void lines_extents_free(struct lines_extents *set);

#endif
