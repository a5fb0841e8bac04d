/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An LRU stack known only to the tick, and its hit counters. Arithmetic alone: no locks, no
 * memory of its own.
 *
 * A tick sees to the room that is needed, and calls mrc_stack_lift() for each touched sample,
 * mrc_stack_resolve() once, then mrc_stack_count(), mrc_stack_leave() and mrc_stack_enter() for
 * each, and mrc_stack_end_tick().
 */
#ifndef MRC_STACK_H
#define MRC_STACK_H

#include <linux/types.h>

#include "uapi/mrc.h"

#define MRC_MAX_SAMPLES 6144
#define MRC_BIN_SHIFT 5
#define MRC_BINS ((32 - MRC_BIN_SHIFT + 1) << MRC_BIN_SHIFT)

/* Where a page is that has no tier. Tiers are numbered from MRC_FIRST_TIER. */
enum {
	MRC_TIER_NONE,	 /* nowhere: its touches are represented by others, or the list ends */
	MRC_TIER_NEW,	 /* not resident before this tick */
	MRC_TIER_DEEPER, /* resident, but not touched since the monitor first saw it */
	MRC_FIRST_TIER,
};

#define MRC_MAX_TIERS (MRC_FIRST_TIER + MRC_MAX_SAMPLES + 1)

/**
 * struct mrc_tier - the pages whose last touch fell in one tick
 * @pages: how many, scaled up from the samples
 * @holes: pages freed since. Memory that they pushed out stays out, so they keep their place
 *	until a miss fills it.
 * @lifted: the part of @pages touched in this tick
 * @samples: the samples here
 * @older: the next tier down, or the next free one
 * @bin: the group of depths of the hits of this tick
 */
struct mrc_tier {
	u32 pages;
	u32 holes;
	u32 lifted;
	u16 samples;
	u16 older;
	u16 bin;
};

/* All zeroes is an empty stack. Its owner supplies the two arrays, and extends them with zeroes. */
struct mrc_stack {
	u16 top;
	u16 free;
	u16 made; /* tiers ever used */
	u16 in_use;
	u32 samples;
	u64 depth_pages;
	u64 tick_pages;
	u64 tick_deeper;
	u16 tier_room;
	u16 bin_room;
	struct mrc_tier *tiers;
	struct mrc_bin *bins;
};

struct mrc_touch {
	u16 tier;
	u8 sub;
	bool huge;
	bool of_file;
	u32 pages;
	u32 folio_pages;
};

/* The room that the next tick needs, if it touches @pages. */
unsigned int mrc_stack_tiers_needed(const struct mrc_stack *stack);
unsigned int mrc_stack_bins_needed(const struct mrc_stack *stack, u64 pages);

void mrc_stack_lift(struct mrc_stack *stack, u16 tier, u32 pages);
void mrc_stack_resolve(struct mrc_stack *stack);
void mrc_stack_count(struct mrc_stack *stack, struct mrc_status *status,
		     const struct mrc_touch *touch);
void mrc_stack_end_tick(struct mrc_stack *stack, struct mrc_status *status, u64 cpu_ns);

/* Put a sample in the top tier, which is returned. */
u16 mrc_stack_enter(struct mrc_stack *stack, u32 pages);
void mrc_stack_leave(struct mrc_stack *stack, u16 tier, u32 pages);
/* As mrc_stack_leave(), for a page that was freed. */
void mrc_stack_free(struct mrc_stack *stack, u16 tier, u32 pages);
/* A sample now stands for @pages more. */
void mrc_stack_grow(struct mrc_stack *stack, u16 tier, u32 pages);

void mrc_stack_age(struct mrc_stack *stack, struct mrc_status *status, u32 delta);

/* Copy a group of depths, with its bounds. Returns false if it is empty. */
bool mrc_stack_read(const struct mrc_stack *stack, unsigned int index, struct mrc_bin *ret_bin);

#endif
