// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>
#include <linux/limits.h>
#include <linux/math64.h>
#include <linux/minmax.h>

#include "stack.h"

#define BINS_PER_DOUBLING (1U << MRC_BIN_SHIFT)
/* "Of late" weighs the moment t by t to this power: about the last ninth of the time. */
#define RECENT_POWER 8

/* The group that holds a depth, where the top page has depth 1. */
static u16 bin_of(u64 depth_pages)
{
	u32 above = (u32)min_t(u64, depth_pages ? depth_pages - 1 : 0, U32_MAX);
	unsigned int shift;

	if (above < BINS_PER_DOUBLING)
		return (u16)above;
	shift = (unsigned int)fls(above) - 1 - MRC_BIN_SHIFT;
	return (u16)(shift * BINS_PER_DOUBLING + (above >> shift));
}

/* The room is enough. This is so that a slip in the arithmetic cannot write past it. */
static u16 bin_within(const struct mrc_stack *stack, u64 depth_pages)
{
	return (u16)min_t(unsigned int, bin_of(depth_pages), stack->bin_room - 1U);
}

/* After prune() there are no more tiers than samples, and one more is pushed. */
unsigned int mrc_stack_tiers_needed(const struct mrc_stack *stack)
{
	return MRC_FIRST_TIER + min_t(u32, stack->in_use, stack->samples) + 1;
}

/* No hit lies deeper than all that is in the stack and all that is lifted past it. */
unsigned int mrc_stack_bins_needed(const struct mrc_stack *stack, u64 pages)
{
	for (u16 index = stack->top; index; index = stack->tiers[index].older)
		pages += (u64)stack->tiers[index].pages + stack->tiers[index].holes;
	return bin_of(pages + 1) + 1U;
}

bool mrc_stack_read(const struct mrc_stack *stack, unsigned int index, struct mrc_bin *ret_bin)
{
	unsigned int shift = index < BINS_PER_DOUBLING ? 0 : index / BINS_PER_DOUBLING - 1;
	u64 any;

	if (index >= stack->bin_room)
		return false;
	*ret_bin = stack->bins[index];
	ret_bin->from_pages = (index - shift * BINS_PER_DOUBLING) << shift;
	ret_bin->width_pages = 1U << shift;
	any = ret_bin->deeper | ret_bin->span_ns;
	for (unsigned int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		any |= ret_bin->hits[sub];
	return any != 0;
}

static void add_holes(struct mrc_tier *tier, u64 pages)
{
	tier->holes = (u32)min_t(u64, tier->holes + pages, U32_MAX);
}

void mrc_stack_lift(struct mrc_stack *stack, u16 tier, u32 pages)
{
	stack->tiers[tier].lifted += pages;
}

/*
 * The order of touches within a tick is unknown. If it is random, half of some @pages come
 * before a given touch. But a sweep keeps its order, so all of them do, and a sweep shows by
 * lifting tiers whole. So the share goes from a half to one with the part of @sign lifted.
 */
static u64 share_before(u64 pages, const struct mrc_tier *sign)
{
	if (!sign->lifted)
		return pages / 2;
	return (pages + div_u64(pages * sign->lifted, sign->pages)) / 2;
}

static u64 own_share(const struct mrc_stack *stack, const struct mrc_tier *tier)
{
	u64 share = share_before(tier->pages, tier);

	if (tier->older)
		share = max(share, share_before(tier->pages, &stack->tiers[tier->older]));
	return share + tier->holes / 2;
}

/* What this tick lifts from below some point of the stack. */
struct lifted {
	u64 pages;
	u64 before_pages; /* the part expected before a given touch */
};

/* Drop the tiers with no samples, passing their holes down, and sum what is lifted. */
static struct lifted prune(struct mrc_stack *stack)
{
	u64 fresh = (u64)stack->tiers[MRC_TIER_NEW].lifted + stack->tiers[MRC_TIER_DEEPER].lifted;
	struct lifted all = { .pages = fresh, .before_pages = fresh / 2 };
	u16 *link = &stack->top;

	while (*link) {
		u16 index = *link;
		struct mrc_tier *tier = &stack->tiers[index];

		if (tier->samples) {
			all.pages += tier->lifted;
			all.before_pages += share_before(tier->lifted, tier);
			link = &tier->older;
			continue;
		}
		if (tier->older)
			add_holes(&stack->tiers[tier->older], tier->holes);
		*link = tier->older;
		tier->older = stack->free;
		stack->free = index;
		stack->in_use--;
	}
	return all;
}

static void push_tier(struct mrc_stack *stack)
{
	u16 index = stack->free;

	if (index)
		stack->free = stack->tiers[index].older;
	else
		index = (u16)(MRC_FIRST_TIER + stack->made++);
	stack->tiers[index] = (struct mrc_tier){ .older = stack->top };
	stack->top = index;
	stack->in_use++;
}

/*
 * Find the depth of each tier's hits, and move the holes. A page lifted past a hole fills it,
 * so that nothing further down is pushed, and leaves a hole where it was.
 */
void mrc_stack_resolve(struct mrc_stack *stack)
{
	struct lifted below = prune(stack);
	u64 above = 0;	/* pages and holes, as they were before this tick */
	u64 filled = 0; /* holes above, filled by pages that come from further down */

	for (u16 index = stack->top; index; index = stack->tiers[index].older) {
		struct mrc_tier *tier = &stack->tiers[index];
		u64 left = 0, taken;

		if (tier->lifted) {
			left = div64_u64(filled * tier->lifted, below.pages);
			filled -= left;
			below.pages -= tier->lifted;
			below.before_pages -= share_before(tier->lifted, tier);
			tier->bin = bin_within(stack, above + own_share(stack, tier) +
							      below.before_pages -
							      min(filled / 2, below.before_pages));
			tier->lifted = 0;
		}
		above += (u64)tier->pages + tier->holes;
		taken = min_t(u64, tier->holes, below.pages - filled);
		filled += taken;
		tier->holes -= (u32)taken;
		add_holes(tier, left);
	}
	stack->tiers[MRC_TIER_DEEPER].bin = bin_within(stack, above + below.before_pages + 1);
	stack->depth_pages = above + below.pages - filled;
	stack->tick_pages = 0;
	stack->tick_deeper = 0;
	for (u16 index = 0; index < MRC_FIRST_TIER; index++)
		stack->tiers[index].lifted = 0;
	push_tier(stack);
}

void mrc_stack_count(struct mrc_stack *stack, struct mrc_status *status,
		     const struct mrc_touch *touch)
{
	struct mrc_bin *bin = &stack->bins[stack->tiers[touch->tier].bin];
	u64 count = (u64)touch->pages * MRC_COUNT_ONE;

	if (touch->tier == MRC_TIER_NONE)
		return;
	if (touch->tier == MRC_TIER_NEW) {
		status->first_touches[touch->sub] += count;
	} else if (touch->tier == MRC_TIER_DEEPER) {
		bin->deeper += count;
		stack->tick_deeper += count;
	} else {
		bin->hits[touch->sub] += count;
	}
	if (touch->of_file && touch->tier == MRC_TIER_NEW)
		status->first_file_touches += count;
	else if (touch->of_file)
		bin->file_touches += count;
	stack->tick_pages += touch->pages;
	status->touches += count;
	status->huge_touches += touch->huge ? count : 0;
	status->stride_sum += (u64)touch->pages * touch->pages;
	if (!touch->huge && touch->folio_pages > 1) {
		status->large_touches += count;
		status->large_pages_sum += (u64)touch->pages * touch->folio_pages;
	}
}

static u64 scale(u64 value, u32 delta)
{
	return value / MRC_DELTA_ONE * delta + value % MRC_DELTA_ONE * delta / MRC_DELTA_ONE;
}

void mrc_stack_end_tick(struct mrc_stack *stack, struct mrc_status *status, u64 cpu_ns)
{
	u64 fade_ns = cpu_ns * RECENT_POWER;
	u32 delta = 0;

	stack->bins[bin_within(stack, stack->tick_pages)].span_ns += cpu_ns;
	status->peak_pages = max(status->peak_pages, stack->depth_pages);
	status->clock_ns += cpu_ns;
	status->seen_ns += cpu_ns;
	if (fade_ns < status->clock_ns)
		delta = MRC_DELTA_ONE - (u32)div64_u64(fade_ns * MRC_DELTA_ONE, status->clock_ns);
	status->recent_deeper = scale(status->recent_deeper, delta) + stack->tick_deeper;
	status->recent_ns = scale(status->recent_ns, delta) + cpu_ns;
}

u16 mrc_stack_enter(struct mrc_stack *stack, u32 pages)
{
	stack->tiers[stack->top].pages += pages;
	stack->tiers[stack->top].samples++;
	stack->samples++;
	return stack->top;
}

void mrc_stack_leave(struct mrc_stack *stack, u16 tier, u32 pages)
{
	if (tier < MRC_FIRST_TIER)
		return;
	stack->tiers[tier].pages -= pages;
	stack->tiers[tier].samples--;
	stack->samples--;
}

void mrc_stack_free(struct mrc_stack *stack, u16 tier, u32 pages)
{
	mrc_stack_leave(stack, tier, pages);
	if (tier >= MRC_FIRST_TIER)
		add_holes(&stack->tiers[tier], pages);
}

void mrc_stack_grow(struct mrc_stack *stack, u16 tier, u32 pages)
{
	if (tier >= MRC_FIRST_TIER)
		stack->tiers[tier].pages += pages;
}

static void age_subsamples(u64 *counts, u32 delta)
{
	for (unsigned int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		counts[sub] = scale(counts[sub], delta);
}

void mrc_stack_age(struct mrc_stack *stack, struct mrc_status *status, u32 delta)
{
	for (struct mrc_bin *bin = stack->bins; bin < stack->bins + stack->bin_room; bin++) {
		age_subsamples(bin->hits, delta);
		bin->deeper = scale(bin->deeper, delta);
		bin->span_ns = scale(bin->span_ns, delta);
		bin->file_touches = scale(bin->file_touches, delta);
	}
	age_subsamples(status->first_touches, delta);
	status->first_file_touches = scale(status->first_file_touches, delta);
	status->clock_ns = scale(status->clock_ns, delta);
	status->touches = scale(status->touches, delta);
	status->huge_touches = scale(status->huge_touches, delta);
	status->stride_sum = scale(status->stride_sum, delta);
	status->large_touches = scale(status->large_touches, delta);
	status->large_pages_sum = scale(status->large_pages_sum, delta);
	status->peak_pages = max(scale(status->peak_pages, delta), stack->depth_pages);
}
