// SPDX-License-Identifier: GPL-2.0
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "model/lru/pages.h"

#define LINE_BYTES 64
/* From here on a mapping beats the heap, which would keep the memory after it is freed. */
#define MAP_FROM_BYTES ((size_t)128 << 10)
#define MAP_UNIT_BYTES ((size_t)64 << 10) /* a multiple of every base page size */

static size_t round_up(size_t bytes, size_t unit)
{
	return (bytes + unit - 1) / unit * unit;
}

static void *map_aligned(size_t bytes)
{
	char *start = mmap(NULL, bytes + MRC_HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	size_t lead;

	if (start == MAP_FAILED)
		return NULL;
	lead = -(uintptr_t)start % MRC_HUGE_PAGE_BYTES;
	if (lead)
		munmap(start, lead);
	munmap(start + lead + bytes, MRC_HUGE_PAGE_BYTES - lead);
	madvise(start + lead, bytes, MADV_HUGEPAGE);
	return start + lead;
}

void *mrc_pages_alloc(size_t bytes)
{
	void *pages;

	if (bytes >= MAP_FROM_BYTES)
		return map_aligned(round_up(bytes, MAP_UNIT_BYTES));
	pages = aligned_alloc(LINE_BYTES, round_up(bytes, LINE_BYTES));
	return pages ? memset(pages, 0, bytes) : NULL;
}

void mrc_pages_free(void *pages, size_t bytes)
{
	if (pages && bytes >= MAP_FROM_BYTES)
		munmap(pages, round_up(bytes, MAP_UNIT_BYTES));
	else
		free(pages);
}

void mrc_pages_release(void *pages, size_t offset)
{
	madvise((char *)pages + offset, MRC_HUGE_PAGE_BYTES, MADV_DONTNEED);
}
