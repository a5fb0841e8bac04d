// SPDX-License-Identifier: GPL-2.0
/* The sampled source's stack, fed with accessed bits and held to exact stack distances. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "source/sampled/stack.h"
#include "source/sampled/tables.h"
#include "unit.h"

#define PAGES 8000
#define RATE 8000 /* references a second */
#define SECONDS 20
#define WARM_UP (10 * RATE)
#define REFERENCES (WARM_UP + SECONDS * RATE)

typedef uint32_t pattern_fn(uint32_t turn);

static uint64_t seed;
static double true_misses[PAGES + 1]; /* a second, by size */

/* Counts the pages last used up to a turn, in a Fenwick tree. */
static int32_t last_uses[REFERENCES + 1];
static uint32_t last_turn[PAGES];

static int32_t used_until(uint32_t turn)
{
	int32_t sum = 0;

	for (; turn; turn &= turn - 1)
		sum += last_uses[turn];
	return sum;
}

static void count_use(uint32_t turn, int32_t change)
{
	for (; turn && turn <= REFERENCES; turn += turn & -turn)
		last_uses[turn] += change;
}

static void reference_exactly(uint32_t page, uint32_t turn)
{
	int32_t above = used_until(turn) - used_until(last_turn[page]);

	if (turn > WARM_UP)
		true_misses[last_turn[page] ? above : PAGES - 1] += 1.0 / SECONDS;
	count_use(last_turn[page], -1);
	count_use(turn, 1);
	last_turn[page] = turn;
}

/* Measures @pattern with epochs of @epoch_seconds. Returns the rate of pages still being found. */
static double measure(pattern_fn *pattern, double epoch_seconds, uint32_t unseen,
		      struct mrc_curve *curve)
{
	static struct last_use uses[PAGES];
	struct stack stack = { .stride = 1 };
	double cleared = 0, read = 0, due = 0.016;
	struct sampling sampling = { .stride = 1, .held_bytes = PAGES * PAGE_BYTES };
	struct need_bounds bounds;
	struct histogram histogram;

	seed = 1;
	memset(true_misses, 0, sizeof(true_misses));
	memset(last_uses, 0, sizeof(last_uses));
	memset(last_turn, 0, sizeof(last_turn));
	for (size_t page = 0; page < PAGES; page++)
		uses[page] = (struct last_use){ .epoch = unseen };
	ck_assert_int_eq(stack_begin_epoch(&stack, 0), 0);
	for (uint32_t turn = 1; turn <= REFERENCES; turn++) {
		double now = ((double)turn - WARM_UP) / RATE;
		bool ends = now >= cleared + epoch_seconds && now >= read + 0.01;
		uint32_t page = pattern(turn);

		reference_exactly(page, turn);
		if (turn <= WARM_UP)
			continue;
		stack_touch(&stack, &uses[page]);
		if (now < due && !ends)
			continue;
		stack_end_reading(&stack, now - read);
		read = now;
		due = now + fmax(stack_next_reading(&stack, PAGES), 0.01);
		if (ends) {
			ck_assert_int_eq(stack_begin_epoch(&stack, now), 0);
			cleared = now;
			due = now + 0.016;
		}
	}
	for (size_t size = PAGES; size--;)
		true_misses[size] += true_misses[size + 1];
	*curve = (struct mrc_curve){ 0 };
	ck_assert_int_eq(stack_histogram(&stack, &histogram), 0);
	ck_assert_int_eq(histogram_curve(&histogram, &sampling, curve, &bounds), 0);
	ck_assert_int_eq(mrc_curve_check(curve, NULL), 0);
	histogram_free(&histogram);
	stack_free(&stack);
	return mrc_curve_rate(curve, (double)curve->footprint) - curve->first_touch_rate;
}

/* The mean error from the floor up, as a share of the reference rate. */
static double error_of(pattern_fn *pattern, double epoch_seconds)
{
	struct mrc_curve curve;
	double sum = 0, count = 0;

	measure(pattern, epoch_seconds, EPOCH_UNSEEN, &curve);
	for (uint64_t size = curve.floor / PAGE_BYTES; size < PAGES; size++, count++)
		sum += fabs(mrc_curve_rate(&curve, (double)(size * PAGE_BYTES)) -
			    true_misses[size]);
	mrc_curve_free(&curve);
	return sum / count / RATE;
}

static void check_pattern(pattern_fn *pattern, double most_error)
{
	static const double epoch_seconds[] = { 0.03, 0.17, 0.6, 1.3, 5 };

	for (size_t i = 0; i < ARRAY_SIZE(epoch_seconds); i++)
		ck_assert_double_lt(error_of(pattern, epoch_seconds[i]), most_error);
}

static uint32_t below(uint32_t end)
{
	return (uint32_t)(random_u64(&seed) % end);
}

static uint32_t uniform(uint32_t turn UNUSED)
{
	return below(PAGES);
}

static uint32_t loop(uint32_t turn)
{
	return turn % PAGES;
}

static uint32_t skewed(uint32_t turn UNUSED)
{
	return (uint32_t)(pow(random_unit(&seed), 4) * PAGES);
}

/* A small set, and every five seconds one pass over everything, as a garbage collector makes. */
static uint32_t bursts(uint32_t turn)
{
	return turn % (5 * RATE) < PAGES ? turn % (5 * RATE) : below(PAGES / 20);
}

/* A small set for eight seconds, and then for two a loop over a larger one. */
static uint32_t phases(uint32_t turn)
{
	return turn % (10 * RATE) < 8 * RATE ? below(PAGES / 20) : turn % (PAGES / 4);
}

static uint32_t hot_set(uint32_t turn UNUSED)
{
	return below(PAGES / 20);
}

static uint32_t slow_loop(uint32_t turn)
{
	return turn / 40 % PAGES;
}

/* Fills everything in a second, and then works in a quarter. */
static uint32_t start_up(uint32_t turn)
{
	return turn <= WARM_UP + PAGES ? turn % PAGES : turn % (PAGES / 4);
}

/* Fills everything in ten seconds, and reads it back in ten more. */
static uint32_t two_passes(uint32_t turn)
{
	return turn / 10 % PAGES;
}

START_TEST(start_up_is_no_part_of_the_need_but_a_second_pass_is)
{
	struct mrc_curve curve;

	measure(start_up, 0.3, EPOCH_NEW, &curve);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve) / PAGE_BYTES, PAGES / 4.0,
				0.01 * PAGES);
	mrc_curve_free(&curve);
	measure(two_passes, 0.3, EPOCH_NEW, &curve);
	ck_assert_double_gt((double)mrc_curve_need(&curve) / PAGE_BYTES, 0.98 * PAGES);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(steady_patterns_are_right_however_long_the_epoch)
{
	check_pattern(uniform, 0.01);
	check_pattern(skewed, 0.01);
	check_pattern(loop, 0.02);
}
END_TEST

START_TEST(bursts_and_phases_keep_their_sizes)
{
	struct mrc_curve curve;

	/* The rates hold while a phase outlasts the epoch, and the sizes in any case. */
	ck_assert_double_lt(error_of(bursts, 0.17), 0.01);
	ck_assert_double_lt(error_of(phases, 0.6), 0.01);
	measure(bursts, 1.3, EPOCH_UNSEEN, &curve);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve) / PAGE_BYTES, PAGES, 0.02 * PAGES);
	mrc_curve_free(&curve);
	measure(phases, 5, EPOCH_UNSEEN, &curve);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve) / PAGE_BYTES, PAGES / 4.0,
				0.01 * PAGES);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(idle_memory_is_no_part_of_the_need)
{
	struct mrc_curve curve;

	ck_assert_double_eq(measure(hot_set, 1, EPOCH_UNSEEN, &curve), 0);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve) / PAGE_BYTES, PAGES / 20.0, 10);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(old_pages_are_reuse_and_new_ones_first_touches)
{
	struct mrc_curve curve;

	ck_assert_double_eq_tol(measure(slow_loop, 1, EPOCH_UNSEEN, &curve), RATE / 40.0, 2);
	ck_assert_double_eq(curve.first_touch_rate, 0);
	ck_assert_double_gt((double)mrc_curve_need(&curve) / PAGE_BYTES, 0.98 * PAGES);
	mrc_curve_free(&curve);

	ck_assert_double_eq(measure(slow_loop, 1, EPOCH_NEW, &curve), 0);
	ck_assert_double_eq_tol(curve.first_touch_rate, RATE / 40.0, 2);
	ck_assert_double_lt((double)mrc_curve_need(&curve) / PAGE_BYTES, 0.01 * PAGES);
	mrc_curve_free(&curve);
}
END_TEST

UNIT_MAIN("sampled_stack", steady_patterns_are_right_however_long_the_epoch,
	  bursts_and_phases_keep_their_sizes, idle_memory_is_no_part_of_the_need,
	  old_pages_are_reuse_and_new_ones_first_touches,
	  start_up_is_no_part_of_the_need_but_a_second_pass_is)
