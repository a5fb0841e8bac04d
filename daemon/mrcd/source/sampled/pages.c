// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/pages.h"

#include <stdlib.h>

#include "base/util.h"

#define FIRST_CAPACITY 256 /* A power of two. */
#define FREE UINT32_MAX

static uint32_t *bucket_of(const struct pages *pages, uint64_t key)
{
	return &pages->buckets[mix64(key) & (pages->capacity - 1)];
}

static void link_page(struct pages *pages, uint32_t *list, uint32_t index)
{
	pages->all[index].next = *list;
	*list = index;
}

static void unlink_page(struct pages *pages, uint32_t index)
{
	uint32_t *link = bucket_of(pages, pages->all[index].key);

	while (*link != index)
		link = &pages->all[*link].next;
	*link = pages->all[index].next;
}

/* Called when none is free. */
static bool grow(struct pages *pages)
{
	uint32_t old = pages->capacity, capacity = old ? 2 * old : FIRST_CAPACITY;
	uint32_t *buckets = calloc(capacity, sizeof(*buckets));
	struct page *all = buckets ? reallocarray(pages->all, capacity, sizeof(*all)) : NULL;

	if (!all) {
		free(buckets);
		return false;
	}
	free(pages->buckets);
	pages->buckets = buckets;
	pages->all = all;
	pages->capacity = capacity;
	for (uint32_t i = capacity - 1; i; i--) {
		if (i >= old)
			all[i] = (struct page){ .mappers = FREE };
		link_page(pages, i < old ? bucket_of(pages, all[i].key) : &pages->first_free, i);
	}
	return true;
}

uint32_t pages_find(const struct pages *pages, uint64_t key)
{
	uint32_t index = pages->capacity ? *bucket_of(pages, key) : 0;

	while (index && pages->all[index].key != key)
		index = pages->all[index].next;
	return index;
}

uint32_t pages_add(struct pages *pages, const struct page *page)
{
	uint32_t index;

	if (!pages->first_free && !grow(pages))
		return 0;
	index = pages->first_free;
	pages->first_free = pages->all[index].next;
	pages->all[index] = *page;
	link_page(pages, bucket_of(pages, page->key), index);
	pages->count++;
	return index;
}

void pages_set_key(struct pages *pages, uint32_t index, uint64_t key)
{
	unlink_page(pages, index);
	pages->all[index].key = key;
	link_page(pages, bucket_of(pages, key), index);
}

void pages_remove(struct pages *pages, uint32_t index, struct stack *stack)
{
	stack_remove(stack, &pages->all[index].use);
	unlink_page(pages, index);
	pages->all[index].mappers = FREE;
	link_page(pages, &pages->first_free, index);
	pages->count--;
}

void pages_unmap(struct pages *pages, uint32_t index, struct stack *stack)
{
	if (index && !--pages->all[index].mappers && !pages->all[index].of_file)
		pages_remove(pages, index, stack);
}

void pages_sweep(struct pages *pages, unsigned int level, uint32_t epoch, struct stack *stack)
{
	for (uint32_t i = 1; i < pages->capacity; i++)
		if (!pages->all[i].mappers &&
		    (pages->all[i].level < level || pages->all[i].use.epoch < epoch ||
		     pages->all[i].use.epoch == EPOCH_NEW))
			pages_remove(pages, i, stack);
}

void pages_free(struct pages *pages)
{
	free(pages->all);
	free(pages->buckets);
	*pages = (struct pages){ 0 };
}
