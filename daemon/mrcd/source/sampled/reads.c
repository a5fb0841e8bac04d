// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/reads.h"

/* Between readings, the pages are thinned before there are twice too many. */
#define OVERSAMPLING_MOST 2

static void keep_below(struct reads *reads, struct stack *stack, double share)
{
	for (uint32_t i = 1; i < reads->pages.capacity; i++)
		if (!reads->pages.all[i].mappers &&
		    (double)reads->pages.all[i].key * 0x1p-64 >= share)
			pages_remove(&reads->pages, i, stack);
	reads->kept_share = reads->share;
}

void reads_thin(struct reads *reads, struct stack *stack)
{
	if (reads->kept_share > reads->share)
		keep_below(reads, stack, reads->share);
}

void reads_touch(struct reads *reads, struct stack *stack, uint64_t key, double share,
		 uint32_t first_epoch)
{
	const struct page page = { .key = key, .use = { first_epoch, PAGE_CACHED } };
	uint32_t index;

	if (reads->failed || (double)key * 0x1p-64 >= share)
		return;
	reads->share = share;
	/* A denser sample knows nothing of the pages that it gains, so it starts afresh. */
	if (share > reads->kept_share)
		keep_below(reads, stack, 0);
	else if (OVERSAMPLING_MOST * share < reads->kept_share)
		keep_below(reads, stack, share);
	if (stack_set_cached_stride(stack, 1 / share)) {
		reads->failed = true;
		return;
	}
	index = pages_find(&reads->pages, key);
	if (!index)
		index = pages_add(&reads->pages, &page);
	if (index)
		stack_touch(stack, &reads->pages.all[index].use);
	reads->failed |= !index;
}

void reads_free(struct reads *reads)
{
	pages_free(&reads->pages);
	*reads = (struct reads){ 0 };
}
