// SPDX-License-Identifier: GPL-2.0
/* When an answer counts as settled, on curves of uniform references whose course is known. */
#include <math.h>

#include "base/units.h"
#include "core/settle.h"
#include "unit.h"

#define PAGE 4096
#define HELD (1000 * MIB)
#define HOT (200.0 * MIB)
#define RATE 20000.0
/* The need is where the rate, which falls in a straight line, is 1% of RATE. */
#define NEED (0.99 * HOT)

static struct settling settling;
static struct curve curve;

static void add_point(double size, double rate)
{
	const struct mrc_point point = { .size = (uint64_t)size, .miss_rate = rate };

	ck_assert_int_eq(mrc_curve_append(&curve.mrc, &point), 0);
}

/* After t seconds all but exp(-RATE t / pages) of the @hot set has been seen. */
static bool judge(double seconds, double hot, uint64_t anonymous)
{
	double unseen = exp(-RATE * seconds * PAGE / hot);

	curve_free(&curve);
	curve.mrc = (struct mrc_curve){ .block = PAGE,
					.elapsed = seconds,
					.footprint = (uint64_t)(hot * (1 - unseen)) };
	curve.wall_seconds = seconds;
	curve.memory.resident = anonymous;
	add_point(0, RATE);
	add_point((double)curve.mrc.footprint, RATE * unseen);
	add_point(HELD, 0);
	settling_note_memory(&settling, seconds, anonymous);
	settling_judge(&settling, seconds, false, &curve);
	return curve.settled;
}

START_TEST(the_range_holds_the_need_until_it_has_settled)
{
	/* The unseen share reaches 1% at this time, and a quarter of the whole is then waited. */
	double expected = HOT / PAGE / RATE * log(100) / 0.75;
	int seconds = 1;

	for (; !judge(seconds, HOT, HELD); seconds++) {
		ck_assert_int_lt(seconds, 60);
		ck_assert(curve.need_range.low <= 1.001 * NEED &&
			  curve.need_range.high >= 0.999 * NEED);
		ck_assert_double_eq_tol(seconds + curve.need_range.settle_seconds, expected, 1.5);
	}
	ck_assert_double_eq_tol(seconds, expected, 1.5);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve.mrc), NEED, 0.001 * NEED);
	ck_assert(!curve.need_range.present);
}
END_TEST

START_TEST(a_need_that_moves_is_unsettled_between_old_and_new)
{
	for (int seconds = 1; seconds <= 40; seconds++)
		judge(seconds, HOT, HELD);
	ck_assert(curve.settled);
	ck_assert(!judge(41, 1.5 * HOT, HELD));
	ck_assert_double_eq_tol((double)curve.need_range.low, NEED, 0.01 * NEED);
	ck_assert_double_eq_tol((double)curve.need_range.high, 1.5 * NEED, 0.01 * NEED);
	ck_assert(!judge(54, 1.5 * HOT, HELD));
	ck_assert(judge(55, 1.5 * HOT, HELD));
}
END_TEST

START_TEST(a_target_that_hardly_runs_never_settles)
{
	for (int seconds = 1; seconds < 100; seconds++) {
		curve_free(&curve);
		curve.mrc = (struct mrc_curve){ .block = PAGE,
						.elapsed = seconds * 1e-3,
						.footprint = MIB };
		curve.memory.resident = HELD;
		add_point(MIB, 0);
		settling_judge(&settling, seconds, false, &curve);
		ck_assert(!curve.settled && curve.need_range.high == HELD);
	}
}
END_TEST

/* The growth found after 200 seconds of memory that follows @course, in MiB. */
static double growth_of(double (*course)(int seconds))
{
	for (int seconds = 1; seconds <= 200; seconds++)
		judge(seconds, HOT, (uint64_t)(course(seconds) * MIB));
	return curve.memory.growth / MIB;
}

static double leak(int seconds)
{
	return 300 + 10.0 * seconds;
}

static double warm_up(int seconds)
{
	return 300 + 4.0 * MIN(seconds, 120);
}

static double collected(int seconds)
{
	return 300 + 20.0 * (seconds % 13);
}

START_TEST(a_leak_is_reported_and_never_settles)
{
	ck_assert_double_eq_tol(growth_of(leak), 10, 1e-6);
	ck_assert(!curve.settled);
}
END_TEST

START_TEST(a_warm_up_that_is_over_is_no_growth)
{
	ck_assert_double_eq(growth_of(warm_up), 0);
	ck_assert(curve.settled);
}
END_TEST

START_TEST(a_garbage_collector_is_no_growth)
{
	ck_assert_double_eq(growth_of(collected), 0);
}
END_TEST

UNIT_MAIN("settle", a_target_that_hardly_runs_never_settles,
	  the_range_holds_the_need_until_it_has_settled,
	  a_need_that_moves_is_unsettled_between_old_and_new, a_leak_is_reported_and_never_settles,
	  a_warm_up_that_is_over_is_no_growth, a_garbage_collector_is_no_growth)
