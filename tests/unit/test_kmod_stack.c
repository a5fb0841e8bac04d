// SPDX-License-Identifier: GPL-2.0
/* The module's stack, which knows time only to the tick, against exact stacks and theory. */
#include "tests/unit/kernel.h"

#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "kmod/stack.h"
#include "tests/unit/unit.h"

#define PAGES 1024

static struct mrc_stack stack;
static struct mrc_status status;
static u16 tiers[2 * PAGES];

static void start(u16 tier)
{
	free(stack.tiers);
	free(stack.bins);
	stack = (struct mrc_stack){ 0 };
	status = (struct mrc_status){ 0 };
	for (size_t page = 0; page < ARRAY_SIZE(tiers); page++)
		tiers[page] = tier;
}

/* No more room than is asked for, so that the sanitizer sees any use beyond it. */
static void *with_room(void *array, u16 *room, unsigned int needed, size_t entry_bytes)
{
	if (needed <= *room)
		return array;
	array = realloc(array, needed * entry_bytes);
	ck_assert_ptr_nonnull(array);
	memset((char *)array + *room * entry_bytes, 0, (needed - *room) * entry_bytes);
	*room = (u16)needed;
	return array;
}

/* A millisecond in which these distinct samples were touched, each standing for @stride pages. */
static void tick(const u32 *touched, u32 count, u32 stride)
{
	stack.tiers = with_room(stack.tiers, &stack.tier_room, mrc_stack_tiers_needed(&stack),
				sizeof(*stack.tiers));
	stack.bins =
		with_room(stack.bins, &stack.bin_room,
			  mrc_stack_bins_needed(&stack, (u64)count * stride), sizeof(*stack.bins));
	for (u32 i = 0; i < count; i++)
		mrc_stack_lift(&stack, tiers[touched[i]], stride);
	mrc_stack_resolve(&stack);
	for (u32 i = 0; i < count; i++) {
		struct mrc_touch touch = { .tier = tiers[touched[i]],
					   .sub = i % MRC_SUBSAMPLES,
					   .pages = stride,
					   .folio_pages = 1 };

		mrc_stack_count(&stack, &status, &touch);
		mrc_stack_leave(&stack, touch.tier, stride);
		tiers[touched[i]] = mrc_stack_enter(&stack, stride);
	}
	mrc_stack_end_tick(&stack, &status, NSEC_PER_MSEC);
}

static void sweep(u32 first, u32 count, u32 stride)
{
	for (u32 done = 0; done < count; done += 32) {
		u32 touched[32];

		for (u32 i = 0; i < 32; i++)
			touched[i] = first + done + i;
		tick(touched, 32, stride);
	}
}

static u64 total(const u64 *counts)
{
	u64 sum = 0;

	for (int i = 0; i < MRC_SUBSAMPLES; i++)
		sum += counts[i];
	return sum / MRC_COUNT_ONE;
}

/* The reuses that would miss in a memory of @pages, which must be the edge of a bin. */
static u64 hits_beyond(u32 pages)
{
	struct mrc_bin bin;
	u64 sum = 0;

	for (unsigned int index = 0; index < MRC_BINS; index++)
		if (mrc_stack_read(&stack, index, &bin) && bin.from_pages >= pages)
			sum += total(bin.hits);
	return sum;
}

START_TEST(with_one_touch_a_tick_it_is_mattsons_stack)
{
	u32 order[256], known = 0, beyond[256] = { 0 };
	uint64_t seed = 1;

	start(MRC_TIER_NEW);
	for (int i = 0; i < 20000; i++) {
		u32 page = (u32)(256 * random_unit(&seed) * random_unit(&seed)), above = 0;

		while (above < known && order[above] != page)
			above++;
		for (u32 size = 0; above < known && size <= above; size++)
			beyond[size]++;
		known += above == known;
		memmove(order + 1, order, above * sizeof(*order));
		order[0] = page;
		tick(&page, 1, 1);
	}
	for (u32 size = 0; size < 256; size += size < 64 ? 1 : 4)
		ck_assert_uint_eq(hits_beyond(size), beyond[size]);
	ck_assert_uint_eq(total(status.first_touches), known);
	ck_assert_uint_eq(status.peak_pages, known);
	ck_assert_uint_le(stack.made, known + 1);
}
END_TEST

START_TEST(a_sampled_loop_hits_at_its_length)
{
	start(MRC_TIER_NEW);
	for (int pass = 0; pass < 4; pass++)
		sweep(0, PAGES, 16);
	ck_assert_uint_eq(hits_beyond(16 * PAGES * 63 / 64), 3 * 16 * PAGES);
	ck_assert_uint_eq(hits_beyond(16 * PAGES), 0);
}
END_TEST

/* A tick spans a sixteenth of the pages. Near that floor, the unknown order within it shows. */
START_TEST(uniform_touches_give_a_straight_line)
{
	const u32 ticks = 2000, references = PAGES / 16;
	uint64_t seed = 1;

	start(MRC_TIER_NEW);
	sweep(0, PAGES, 1);
	for (u32 n = 0; n < ticks; n++) {
		bool seen[PAGES] = { false };
		u32 touched[PAGES], count = 0;

		for (u32 i = 0; i < references; i++) {
			touched[count] = (u32)(random_u64(&seed) % PAGES);
			if (!seen[touched[count]])
				seen[touched[count++]] = true;
		}
		tick(touched, count, 1);
	}
	for (u32 size = PAGES / 8; size <= PAGES; size += PAGES / 8)
		ck_assert_double_eq_tol((double)hits_beyond(size) / (ticks * references),
					1 - (double)size / PAGES, size < PAGES / 4 ? 0.02 : 0.01);
}
END_TEST

/* What the freed pages pushed out stays out, and new pages take their room and push out no more. */
START_TEST(freed_pages_keep_their_place_until_it_is_filled)
{
	for (u32 refilled = 0; refilled <= 512; refilled += 512) {
		start(MRC_TIER_NEW);
		sweep(0, PAGES, 1);
		for (u32 page = 256; page < 768; page++)
			mrc_stack_free(&stack, tiers[page], 1);
		sweep(PAGES, refilled, 1);
		sweep(0, 32, 1);
		ck_assert_uint_eq(status.peak_pages, PAGES);
		ck_assert_uint_eq(hits_beyond(PAGES - 32), 32);
	}
}
END_TEST

START_TEST(pages_from_before_are_deeper_than_the_stack)
{
	struct mrc_bin bin;

	start(MRC_TIER_DEEPER);
	for (u32 page = 0; page < 40; page++)
		tick(&page, 1, 1);
	for (unsigned int index = 0; index < 40; index++) {
		ck_assert(mrc_stack_read(&stack, index, &bin));
		ck_assert_uint_eq(bin.from_pages, index);
		ck_assert_uint_eq(bin.deeper, MRC_COUNT_ONE);
	}
	ck_assert_uint_eq(hits_beyond(0) + total(status.first_touches), 0);
}
END_TEST

START_TEST(ageing_scales_counts_and_clock_alike)
{
	start(MRC_TIER_NEW);
	sweep(0, PAGES, 1);
	sweep(0, PAGES, 1);
	mrc_stack_age(&stack, &status, MRC_DELTA_ONE / 4);
	ck_assert_uint_eq(hits_beyond(0), PAGES / 4);
	ck_assert_uint_eq(total(status.first_touches), PAGES / 4);
	ck_assert_uint_eq(status.clock_ns, 64 * NSEC_PER_MSEC / 4);
	ck_assert_uint_eq(status.peak_pages, PAGES);
}
END_TEST

UNIT_MAIN("kmod_stack", with_one_touch_a_tick_it_is_mattsons_stack,
	  a_sampled_loop_hits_at_its_length, uniform_touches_give_a_straight_line,
	  freed_pages_keep_their_place_until_it_is_filled,
	  pages_from_before_are_deeper_than_the_stack, ageing_scales_counts_and_clock_alike)
