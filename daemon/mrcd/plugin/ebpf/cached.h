/* SPDX-License-Identifier: GPL-2.0 */
/* The curve of the pages that a target reads and writes, from the kernel's samples. No I/O. */
#ifndef PLUGIN_EBPF_CACHED_H
#define PLUGIN_EBPF_CACHED_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ebpf/shared.h"
#include "mrc/curve.h"

#define CACHED_EPOCHS 32

/* When the stack held this many pages, so many references (aged since) had been to new ones. */
struct cached_epoch {
	double pages;
	double first_seen;
};

/* All zeroes is a stack that has seen nothing, and that samples every page. */
struct cached_stack {
	struct mrc_shards *shards;
	double lost; /* references that lost events stood for, aged */
	struct cached_epoch epochs[CACHED_EPOCHS];
	size_t nr_epochs;
};

/* Call before the first page. A small stack is coarser, and takes a sixth of the memory. */
int cached_start(struct cached_stack *stack, bool small);
void cached_free(struct cached_stack *stack);

/* These two return 0 or -ENOMEM, after which the stack is as cached_free() leaves it. */
int cached_add(struct cached_stack *stack, const struct ebpf_page_event *event);
int cached_lower(struct cached_stack *stack, uint32_t threshold);

void cached_add_lost(struct cached_stack *stack, uint32_t events);
void cached_age(struct cached_stack *stack, double factor);

/* The threshold that the kernel should use, and the share of pages that it picks. */
uint32_t cached_threshold(const struct cached_stack *stack);
double cached_sample_rate(const struct cached_stack *stack);

/* Whether, of late, a fair number of the sampled pages have been in use. */
bool cached_is_well_used(const struct cached_stack *stack);

/* @cpu_seconds is aged like the counts. -ENODATA if no page is known. */
int cached_curve(const struct cached_stack *stack, double cpu_seconds, uint64_t page_bytes,
		 struct mrc_curve *ret_curve);

#endif
