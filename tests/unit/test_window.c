// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "base/units.h"
#include "source/procfs/window.h"
#include "unit.h"

#define RATE 10000.0

/* Uniform references to @pages, at RATE a second, read 30 times in @seconds. */
static struct window uniform(double pages, double seconds)
{
	struct window window = { .weight = 1, .grain = 1, .resident = pages * WINDOW_PAGE };

	for (int i = 1; i <= 30; i++) {
		double t = seconds * i * i / 900,
		       size = window.resident * -expm1(-RATE * t / pages);

		window.readings[window.nr_readings++] =
			(struct reading){ .seconds = t, .size = size, .touched = size };
	}
	return window;
}

static void check_rate(const struct curve *curve, double pages, double expected)
{
	ck_assert_double_eq_tol(mrc_curve_rate(&curve->mrc, pages * WINDOW_PAGE), expected,
				0.02 * RATE);
}

START_TEST(short_windows_follow_the_long_one)
{
	struct window windows[] = { uniform(10000, 0.3), uniform(10000, 0.6), uniform(10000, 8) };
	struct curve curve = { 0 };

	ck_assert_int_eq(windows_curve(windows, 3, &curve), 0);
	for (int tenth = 1; tenth <= 10; tenth++)
		check_rate(&curve, 1000 * tenth, RATE * (10 - tenth) / 10);
	ck_assert_uint_le(mrc_curve_need(&curve.mrc), curve.mrc.footprint);
	ck_assert(window_is_complete(&windows[2]) && !window_is_complete(&windows[1]));
	ck_assert_double_eq_tol(curve.mrc.elapsed, 8.9, 1e-9);
	curve_free(&curve);
}
END_TEST

START_TEST(a_rare_phase_keeps_its_size)
{
	struct window windows[] = { uniform(1000, 9), uniform(3000, 3) };
	struct curve curve = { 0 };

	ck_assert_int_eq(windows_curve(windows, 2, &curve), 0);
	check_rate(&curve, 1500, RATE / 2 / 4);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve.mrc), 3000 * WINDOW_PAGE,
				150 * WINDOW_PAGE);
	curve_free(&curve);
}
END_TEST

START_TEST(a_footprint_that_still_grows_is_not_the_need)
{
	struct window window = uniform(100000, 1);
	struct curve curve = { 0 };

	ck_assert_int_eq(windows_curve(&window, 1, &curve), 0);
	ck_assert_uint_lt(curve.mrc.footprint, 40 * MIB);
	ck_assert_uint_gt(mrc_curve_need(&curve.mrc), 380 * MIB);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve.mrc, (double)curve.mrc.footprint),
				RATE * exp(-0.1), 0.02 * RATE);
	curve_free(&curve);
}
END_TEST

START_TEST(a_loop_ends_in_a_cliff)
{
	struct window window = { .weight = 1, .grain = 1, .resident = 10000 * WINDOW_PAGE };
	struct curve curve = { 0 };

	for (int i = 1; i <= 8; i++) {
		double size = fmin(0.22 * i * RATE, 10000) * WINDOW_PAGE;

		window.readings[window.nr_readings++] =
			(struct reading){ .seconds = 0.22 * i, .size = size, .touched = size };
	}
	ck_assert_int_eq(windows_curve(&window, 1, &curve), 0);
	check_rate(&curve, 9800, RATE);
	check_rate(&curve, 10000, 0);
	curve_free(&curve);
}
END_TEST

START_TEST(first_touches_miss_at_every_size)
{
	struct window window = uniform(1000, 2);
	struct curve curve = { 0 };

	for (size_t i = 0; i < window.nr_readings; i++) {
		struct reading *reading = &window.readings[i];

		reading->fresh = 500 * WINDOW_PAGE * reading->seconds;
		reading->touched = reading->size += reading->fresh;
	}
	ck_assert_int_eq(windows_curve(&window, 1, &curve), 0);
	ck_assert_double_eq_tol(curve.mrc.first_touch_rate, 500, 1e-6);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve.mrc, 1e12), 500, 1);
	ck_assert_uint_lt(mrc_curve_need(&curve.mrc), 1300 * (uint64_t)WINDOW_PAGE);
	curve_free(&curve);
	window.nr_readings = 1;
	ck_assert_int_eq(windows_curve(&window, 1, &curve), -ENODATA);
}
END_TEST

/* A loop that is over before the first reading, in a process of 50,000 pages. */
static struct window fast_loop(double seconds)
{
	struct window window = { .weight = 1, .grain = 1, .resident = 50000 * WINDOW_PAGE };

	for (int i = 0; i < 100; i++) {
		double size = (10000 + i) * WINDOW_PAGE;

		window_add(&window, &(struct reading){ .seconds = 0.01 + seconds * i / 99,
						       .size = size,
						       .touched = size });
	}
	return window;
}

START_TEST(neither_start_up_nor_a_trickle_decides_the_need)
{
	struct window windows[] = { uniform(50000, 2), fast_loop(20) };
	struct curve curve = { 0 };

	for (size_t i = 0; i < windows->nr_readings; i++)
		windows->readings[i].fresh = windows->readings[i].touched / 2;
	ck_assert_double_eq(windows[1].readings[WINDOW_READINGS_MAX - 1].seconds, 20.01);
	ck_assert_int_eq(windows_curve(windows, 2, &curve), 0);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve.mrc) / WINDOW_PAGE, 10000, 200);
	ck_assert_double_eq(curve.mrc.first_touch_rate, 0);
	curve_free(&curve);
}
END_TEST

/* The doubt when 16 workers share 10,000 pages, and each roams the same @hot ones. */
static struct need_range range_of_workers(double hot, double pace)
{
	struct window window = uniform(10000, 48);
	struct curve curve = { 0 };
	struct need_range range;

	for (struct reading *r = window.readings; r < window.readings + window.nr_readings; r++) {
		r->shared_by_one = hot * WINDOW_PAGE * -expm1(-pace * RATE / 16 * r->seconds / hot);
		r->size = r->touched = r->shared =
			window.resident * (1 - pow(1 - r->shared_by_one / window.resident, 16));
	}
	ck_assert_int_eq(windows_curve(&window, 1, &curve), 0);
	range = curve.need_range;
	curve_free(&curve);
	return range;
}

START_TEST(workers_with_one_hot_set_leave_a_doubt)
{
	/* Those that roam it all are in doubt until each has seen nearly all of it. */
	ck_assert(range_of_workers(10000, 1).present);
	ck_assert(!range_of_workers(10000, 4).present);
	ck_assert_double_eq_tol((double)range_of_workers(2000, 1).low / WINDOW_PAGE, 2000, 40);
}
END_TEST

static double need_after_growth(double pages_before, double pages_at_the_end)
{
	struct window window = uniform(1000, 9);
	struct curve curve = { 0 };
	double need;

	window.held_before = pages_before * WINDOW_PAGE;
	ck_assert_int_eq(windows_curve(&window, 1, &curve), 0);
	windows_allow_for_growth(&window, 1, pages_at_the_end * WINDOW_PAGE, &curve.mrc);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	need = (double)mrc_curve_need(&curve.mrc) / WINDOW_PAGE;
	curve_free(&curve);
	return need;
}

START_TEST(what_a_command_took_last_is_used_like_the_rest)
{
	ck_assert_double_eq_tol(need_after_growth(1000, 1000), 1000, 30);
	ck_assert_double_eq_tol(need_after_growth(1000, 1400), 1400, 40);
	ck_assert_double_eq_tol(need_after_growth(4000, 5000), 1250, 40);
	ck_assert_double_eq_tol(need_after_growth(0, 1100), 1100, 30);
}
END_TEST

UNIT_MAIN("window", what_a_command_took_last_is_used_like_the_rest,
	  neither_start_up_nor_a_trickle_decides_the_need, workers_with_one_hot_set_leave_a_doubt,
	  a_loop_ends_in_a_cliff, short_windows_follow_the_long_one, a_rare_phase_keeps_its_size,
	  a_footprint_that_still_grows_is_not_the_need, first_touches_miss_at_every_size)
