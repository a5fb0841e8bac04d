/* SPDX-License-Identifier: GPL-2.0 */
/* The sampled pages of a target, each once however many of its processes map it. */
#ifndef SOURCE_SAMPLED_PAGES_H
#define SOURCE_SAMPLED_PAGES_H

#include <stdbool.h>
#include <stdint.h>

#include "source/sampled/stack.h"

struct page {
	uint64_t key;
	uint32_t next; /* in its bucket, or among the free */
	struct last_use use;
	uint32_t mappers; /* UINT32_MAX while it is free */
	uint8_t level;	  /* it is in the sample up to this one */
	bool of_file;	  /* it lives on in the page cache when nothing maps it */
	bool marked;	  /* for a pass that must meet each page once */
};

/* All zeroes is empty. A page is known by its index in `all`, where 0 stands for none. */
struct pages {
	struct page *all;
	uint32_t *buckets;
	uint32_t capacity, count, first_free;
};

uint32_t pages_find(const struct pages *pages, uint64_t key);
/* Adds a copy of @page. Returns 0 if memory has run out. */
uint32_t pages_add(struct pages *pages, const struct page *page);
void pages_set_key(struct pages *pages, uint32_t index, uint64_t key);
void pages_remove(struct pages *pages, uint32_t index, struct stack *stack);
/* One mapper fewer. An anonymous page that loses its last is freed, and leaves @stack. */
void pages_unmap(struct pages *pages, uint32_t index, struct stack *stack);
/* Forgets unmapped pages that are below @level, or were last used before @epoch. */
void pages_sweep(struct pages *pages, unsigned int level, uint32_t epoch, struct stack *stack);
void pages_free(struct pages *pages);

#endif
