// SPDX-License-Identifier: GPL-2.0
/* The mathematics behind the eBPF plugin, against theory and against plain simulation. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "plugin/ebpf/cached.h"
#include "plugin/ebpf/merge.h"
#include "plugin/ebpf/overlap.h"
#include "plugin/ebpf/switch_cost.h"
#include "plugin/ebpf/throttle.h"
#include "unit.h"

#define PAGE 4096

/* Uniform random touches of so many pages miss at rate * (1 - size / pages). */
static struct mrc_curve uniform_curve(uint64_t floor_pages, uint64_t pages, double rate)
{
	struct mrc_curve curve = { .block = PAGE,
				   .floor = floor_pages * PAGE,
				   .footprint = pages * PAGE };
	const struct mrc_point first = { .size = curve.floor,
					 .miss_rate =
						 rate * (1 - (double)floor_pages / (double)pages) };
	const struct mrc_point last = { .size = curve.footprint };

	ck_assert_int_eq(mrc_curve_append(&curve, &first), 0);
	ck_assert_int_eq(mrc_curve_append(&curve, &last), 0);
	mrc_curve_finish(&curve);
	return curve;
}

static struct mrc_curve merged(struct mrc_curve mapped, struct mrc_curve cached, double overlap)
{
	struct curve curve = { 0 };

	ck_assert_int_eq(ebpf_merge_curves(&(struct curve){ .mrc = mapped }, &cached,
					   &(struct merging){ .overlap_bytes = overlap }, &curve),
			 0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	ck_assert_uint_eq(curve.nr_kinds, 0);
	mrc_curve_free(&mapped);
	mrc_curve_free(&cached);
	return curve.mrc;
}

/* The plainest LRU there is: an array, most recent first. Returns whether the page was there. */
static bool touch(uint32_t *stack, size_t capacity, uint32_t page)
{
	size_t depth = 0;
	bool hit;

	while (depth < capacity - 1 && stack[depth] != page)
		depth++;
	hit = stack[depth] == page;
	memmove(stack + 1, stack, depth * sizeof(*stack));
	stack[0] = page;
	return hit;
}

START_TEST(a_merged_curve_matches_one_lru_over_both_parts)
{
	struct mrc_curve curve =
		merged(uniform_curve(1, 100, 8000), uniform_curve(1, 400, 2000), 0);
	uint64_t seed = 1;

	ck_assert_uint_eq(curve.footprint, 500 * PAGE);
	for (size_t capacity = 50; capacity <= 450; capacity += 100) {
		uint32_t stack[450] = { 0 };
		double misses = 0;

		for (int i = -5000; i < 40000; i++) {
			uint64_t page = random_unit(&seed) < 0.8 ? 1 + random_u64(&seed) % 100 :
								   101 + random_u64(&seed) % 400;

			misses += !touch(stack, capacity, (uint32_t)page) && i >= 0;
		}
		ck_assert_double_eq_tol(mrc_curve_rate(&curve, (double)capacity * PAGE), misses / 4,
					100);
	}
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(data_both_mapped_and_read_counts_once)
{
	struct mrc_curve curve =
		merged(uniform_curve(1, 1000, 3000), uniform_curve(1, 1000, 1000), 1000 * PAGE);

	ck_assert_uint_eq(curve.footprint, 1000 * PAGE);
	for (int pages = 100; pages <= 1000; pages += 100)
		ck_assert_double_eq_tol(mrc_curve_rate(&curve, pages * PAGE), 4000 - 4 * pages, 10);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_part_that_never_misses_only_takes_its_floor)
{
	struct mrc_curve curve = merged(uniform_curve(50, 60, 0), uniform_curve(1, 1000, 1000), 0);

	ck_assert_uint_eq(curve.floor, 51 * PAGE);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve, 550 * PAGE), 500, 1);
	mrc_curve_free(&curve);
}
END_TEST

/*
 * Two uniform parts, of which the cached one has a stream of 1,000 pages a second beside it. Reuse is
 * down to a half after ln(2) / 4 seconds, and to a hundredth after ln(100) / 4.
 */
START_TEST(a_stream_takes_room_only_while_there_is_reuse_and_the_kinds_stay_apart)
{
	struct curve mapped = { .mrc = uniform_curve(1, 1000, 4000) }, curve = { 0 };
	struct mrc_curve cached = { .block = PAGE, .first_touch_rate = 1000 }, reused;
	struct kind_rates half;

	ck_assert_int_eq(curve_add_kinds(&mapped, PAGE, (double[PAGE_KINDS]){ 2997, 999 }), 0);
	ck_assert_int_eq(curve_add_kinds(&mapped, 1000 * PAGE, (double[PAGE_KINDS]){ 0 }), 0);
	for (int step = 0; step < 203; step++) {
		double time = 0.001 * pow(1.05, step);

		cached.footprint = (uint64_t)(PAGE * (500 * -expm1(-4 * time) + 1000 * time));
		mrc_curve_append(&cached,
				 &(struct mrc_point){ .size = cached.footprint,
						      .miss_rate = 2000 * exp(-4 * time) + 1000 });
	}
	ck_assert_int_eq(ebpf_without_stream(&cached, &reused), 0);
	ck_assert_int_eq(
		ebpf_merge_curves(&mapped, &reused, &(struct merging){ .streams = true }, &curve),
		0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve.mrc) / PAGE, 1485 + 1151, 30);
	ck_assert_uint_eq(curve.mrc.footprint, 1000 * PAGE + cached.footprint);
	half = curve_kinds_at(&curve, (750 + 173) * PAGE);
	ck_assert_double_eq_tol(half.rates[PAGE_ANONYMOUS], 1500, 15);
	ck_assert_double_eq_tol(half.rates[PAGE_MAPPED_FILE], 500, 5);
	ck_assert_double_eq_tol(half.rates[PAGE_CACHED], 2000, 20);
	curve_free(&mapped);
	curve_free(&curve);
	mrc_curve_free(&cached);
	mrc_curve_free(&reused);
}
END_TEST

/* Does what the kernel does with a reference. */
static void offer(struct cached_stack *stack, uint64_t page)
{
	const struct ebpf_page_event event = { .key = (page + 12345) * EBPF_GOLDEN_STEP,
					       .threshold = cached_threshold(stack) };

	if (!stack->shards)
		ck_assert_int_eq(cached_start(stack, false), 0);
	if (event.key >> (64 - EBPF_HASH_BITS) < event.threshold && cached_add(stack, &event))
		ck_abort();
}

static void offer_uniform(struct cached_stack *stack, uint64_t pages, int count)
{
	static uint64_t seed;

	for (int i = 0; i < count; i++)
		offer(stack, random_u64(&seed) % pages);
}

static struct mrc_curve curve_of(const struct cached_stack *stack, double seconds)
{
	struct mrc_curve curve;

	ck_assert_int_eq(cached_curve(stack, seconds, PAGE, &curve), 0);
	ck_assert_int_eq(mrc_curve_check(&curve, NULL), 0);
	return curve;
}

/* A third of these references are the first to their page; in steady state none would be. */
START_TEST(a_short_look_gives_the_steady_state)
{
	struct cached_stack stack = { 0 };
	struct mrc_curve curve;

	offer_uniform(&stack, 20000, 60000);
	curve = curve_of(&stack, 3);
	ck_assert_double_lt(cached_sample_rate(&stack), 0.25);
	for (int pages = 2000; pages <= 18000; pages += 2000)
		ck_assert_double_eq_tol(mrc_curve_rate(&curve, pages * PAGE), 20000 - pages, 600);
	mrc_curve_free(&curve);
	cached_free(&stack);
}
END_TEST

START_TEST(one_pass_misses_at_every_size_and_a_loop_until_it_fits)
{
	struct cached_stack stack = { 0 };
	struct mrc_curve curve;

	for (uint64_t page = 0; page < 3000; page++)
		offer(&stack, page);
	curve = curve_of(&stack, 1);
	ck_assert_double_eq_tol(curve.points[curve.nr_points - 1].miss_rate, 3000, 1e-6);
	ck_assert_double_eq_tol(curve.first_touch_rate, 3000, 1e-6);
	mrc_curve_free(&curve);

	for (uint64_t page = 0; page < 6000; page++)
		offer(&stack, page % 3000);
	curve = curve_of(&stack, 3);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve, 2850 * PAGE), 3000, 1);
	ck_assert_double_lt(mrc_curve_rate(&curve, 3000 * PAGE), 60);
	mrc_curve_free(&curve);
	cached_free(&stack);
}
END_TEST

/* Half the references scan new pages. The hot half stops missing once both fit. */
START_TEST(a_scan_beside_a_hot_set_keeps_its_rate_through_ageing)
{
	struct cached_stack stack = { 0 };
	struct mrc_curve curve;
	double seconds = 0;

	for (uint64_t round = 0; round < 2 * CACHED_EPOCHS; round++) {
		for (uint64_t i = 0; i < 1000; i++) {
			offer_uniform(&stack, 500, 1);
			offer(&stack, 1000 * (round + 1) + i);
		}
		cached_age(&stack, 0.9);
		seconds = (seconds + 1) * 0.9;
	}
	curve = curve_of(&stack, seconds);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve, 10000 * PAGE), 1000, 100);
	ck_assert_double_eq_tol(curve.first_touch_rate, 1000, 100);
	mrc_curve_free(&curve);
	cached_free(&stack);
}
END_TEST

START_TEST(lost_events_widen_the_error_by_all_they_could_have_missed)
{
	struct cached_stack stack = { 0 };
	struct mrc_curve before, after;

	offer_uniform(&stack, 1000, 20000);
	ck_assert_int_eq(cached_lower(&stack, EBPF_SAMPLE_ALL / 4), 0);
	before = curve_of(&stack, 2);
	cached_add_lost(&stack, 500);
	after = curve_of(&stack, 2);
	for (size_t i = 0; i < after.nr_points; i++)
		ck_assert_double_ge(after.points[i].error, before.points[i].error + 500 * 4 / 2.0);
	mrc_curve_free(&before);
	mrc_curve_free(&after);
	cached_free(&stack);
}
END_TEST

START_TEST(the_sampling_rate_falls_to_the_budget_and_no_further)
{
	const double references_per_second = 2e6;
	struct throttle throttle = { 0 };
	double rate = 1, now = 0;

	for (int window = 0; window < 20; window++) {
		throttle.events = THROTTLE_WINDOW_EVENTS;
		now += THROTTLE_WINDOW_EVENTS / (references_per_second * rate);
		rate = throttle_rate(&throttle, now, rate, 10);
	}
	ck_assert_double_eq_tol(rate * references_per_second, THROTTLE_EVENTS_IN_ALL / 10, 1);
}
END_TEST

START_TEST(the_overlap_sample_estimates_its_population)
{
	static struct overlap overlap;

	for (uint64_t page = 0; page < 60000; page++)
		overlap_add(&overlap, &(struct ebpf_page_event){ .key = mix64(page % 20000 + 1) });
	ck_assert_double_eq_tol(overlap_pages(&overlap, 1, false), 20000, 2500);
	ck_assert_double_eq(overlap_pages(&overlap, 1, true), 0);
}
END_TEST

/* One CPU second in which neighbours ran for a length in @bucket after each switch. */
static struct switch_cost cost_of(const struct mrc_curve *curve, uint64_t voluntary,
				  uint64_t involuntary, size_t bucket,
				  const struct mrc_curve *neighbour)
{
	struct ebpf_counts counts = { .cpu_ns = 1000000000,
				      .switches = { voluntary, involuntary } };
	const struct switch_neighbour known = { neighbour, 1 };
	const struct switch_setting setting = { .curve = curve,
						.counts = &counts,
						.neighbours = &known,
						.nr_neighbours = neighbour != NULL,
						.cache_bytes = 256 * PAGE,
						.cache_ways = 8 };

	counts.between[EBPF_VOLUNTARY][bucket] = voluntary;
	counts.between[EBPF_INVOLUNTARY][bucket] = involuntary;
	return switch_cost_estimate(&setting);
}

static double misses_with_random_flushes(uint32_t pages, double flush_chance)
{
	uint32_t stack[256] = { 0 };
	uint64_t seed = 7;
	double misses = 0;

	for (int i = -2000; i < 200000; i++) {
		if (random_unit(&seed) < flush_chance)
			memset(stack, 0, sizeof(stack));
		misses += !touch(stack, 256, 1 + (uint32_t)(random_u64(&seed) % pages)) && i >= 0;
	}
	return misses;
}

START_TEST(switch_cost_matches_a_cache_flushed_at_random)
{
	struct mrc_curve hog = uniform_curve(1, 100000, 1e8);

	for (uint32_t pages = 200; pages <= 400; pages += 200) {
		struct mrc_curve job = uniform_curve(4, pages, 200000);
		struct switch_cost cost = cost_of(&job, 400, 600, 12, &hog);
		double none = misses_with_random_flushes(pages, 0);
		double voluntary = misses_with_random_flushes(pages, 400 / 200000.0) - none;
		double both = misses_with_random_flushes(pages, 1000 / 200000.0) - none;

		ck_assert_double_eq_tol(cost.flushed, 1, 1e-6);
		ck_assert_double_eq_tol(cost.misses[EBPF_VOLUNTARY], voluntary, 0.06 * voluntary);
		ck_assert_double_eq_tol(cost.misses[0] + cost.misses[1], both, 0.06 * both);
		mrc_curve_free(&job);
	}
	mrc_curve_free(&hog);
}
END_TEST

START_TEST(switches_cost_nothing_unless_someone_displaces_the_job)
{
	struct mrc_curve job = uniform_curve(4, 100, 200000), mouse = uniform_curve(1, 4, 1e6);
	struct switch_cost alone = cost_of(&job, 1000, 0, 0, NULL);
	struct switch_cost beside_mouse = cost_of(&job, 0, 1000, 12, &mouse);
	struct switch_cost beside_stranger = cost_of(&job, 0, 1000, 12, NULL);

	ck_assert_double_eq(alone.high, 0);
	ck_assert_double_lt(beside_mouse.flushed, 0.01);
	ck_assert_double_gt(beside_stranger.flushed, beside_mouse.flushed);
	ck_assert_double_eq(beside_stranger.misses[EBPF_VOLUNTARY], 0);
	ck_assert_double_eq(beside_stranger.low, 0);
	/* Uniform touches of N pages at rate r, flushed q times a second: q N r / (q N + r). */
	ck_assert_double_eq_tol(beside_stranger.high, 1e5 * 2e5 / 3e5, 2000);
	mrc_curve_free(&job);
	mrc_curve_free(&mouse);
}
END_TEST

UNIT_MAIN("ebpf models", a_merged_curve_matches_one_lru_over_both_parts,
	  data_both_mapped_and_read_counts_once, a_part_that_never_misses_only_takes_its_floor,
	  a_stream_takes_room_only_while_there_is_reuse_and_the_kinds_stay_apart,
	  a_short_look_gives_the_steady_state,
	  one_pass_misses_at_every_size_and_a_loop_until_it_fits,
	  a_scan_beside_a_hot_set_keeps_its_rate_through_ageing,
	  lost_events_widen_the_error_by_all_they_could_have_missed,
	  the_sampling_rate_falls_to_the_budget_and_no_further,
	  the_overlap_sample_estimates_its_population,
	  switch_cost_matches_a_cache_flushed_at_random,
	  switches_cost_nothing_unless_someone_displaces_the_job)
