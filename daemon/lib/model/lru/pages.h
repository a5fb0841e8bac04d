/* SPDX-License-Identifier: GPL-2.0 */
/* Zeroed, cache-line-aligned memory for arrays that are used at random. */
#ifndef MODEL_LRU_PAGES_H
#define MODEL_LRU_PAGES_H

#include <stddef.h>

#define MRC_HUGE_PAGE_BYTES ((size_t)2 << 20)

/* Large arrays ask for huge pages: without them most of the time goes to TLB misses. */
void *mrc_pages_alloc(size_t bytes);
void mrc_pages_free(void *pages, size_t bytes);

/* Give back one huge page's worth, at @offset, of an array that is about to be freed. */
void mrc_pages_release(void *pages, size_t offset);

#endif
