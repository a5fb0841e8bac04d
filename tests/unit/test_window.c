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

static void check_rate(const struct mrc_curve *curve, double pages, double expected)
{
	ck_assert_double_eq_tol(mrc_curve_rate(curve, pages * WINDOW_PAGE), expected, 0.02 * RATE);
}

START_TEST(short_windows_follow_the_long_one)
{
	struct window windows[] = { uniform(10000, 0.3), uniform(10000, 0.6), uniform(10000, 8) };
	struct mrc_curve curve;
	double open_rate;

	ck_assert_int_eq(windows_curve(windows, 3, &curve, &open_rate), 0);
	for (int tenth = 1; tenth <= 10; tenth++)
		check_rate(&curve, 1000 * tenth, RATE * (10 - tenth) / 10);
	ck_assert_double_eq(open_rate, 0);
	ck_assert_double_eq_tol(curve.elapsed, 8.9, 1e-9);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_rare_phase_keeps_its_size)
{
	struct window windows[] = { uniform(1000, 9), uniform(3000, 3) };
	struct mrc_curve curve;
	double open_rate;

	ck_assert_int_eq(windows_curve(windows, 2, &curve, &open_rate), 0);
	check_rate(&curve, 1500, RATE / 2 / 4);
	ck_assert_double_eq_tol((double)mrc_curve_need(&curve), 3000 * WINDOW_PAGE,
				150 * WINDOW_PAGE);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_footprint_that_still_grows_is_not_the_need)
{
	struct window window = uniform(100000, 1);
	struct mrc_curve curve;
	double open_rate;

	ck_assert_int_eq(windows_curve(&window, 1, &curve, &open_rate), 0);
	ck_assert_uint_lt(curve.footprint, 40 * MIB);
	ck_assert_uint_gt(mrc_curve_need(&curve), 380 * MIB);
	ck_assert_double_eq_tol(open_rate, RATE * exp(-0.1), 0.02 * RATE);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_loop_ends_in_a_cliff)
{
	struct window window = { .weight = 1, .grain = 1, .resident = 10000 * WINDOW_PAGE };
	struct mrc_curve curve;
	double open_rate;

	for (int i = 1; i <= 8; i++) {
		double size = fmin(0.22 * i * RATE, 10000) * WINDOW_PAGE;

		window.readings[window.nr_readings++] =
			(struct reading){ .seconds = 0.22 * i, .size = size, .touched = size };
	}
	ck_assert_int_eq(windows_curve(&window, 1, &curve, &open_rate), 0);
	check_rate(&curve, 9800, RATE);
	check_rate(&curve, 10000, 0);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(first_touches_miss_at_every_size)
{
	struct window window = uniform(1000, 2);
	struct mrc_curve curve;
	double open_rate;

	for (size_t i = 0; i < window.nr_readings; i++) {
		struct reading *reading = &window.readings[i];

		reading->fresh = 500 * WINDOW_PAGE * reading->seconds;
		reading->touched = reading->size += reading->fresh;
	}
	ck_assert_int_eq(windows_curve(&window, 1, &curve, &open_rate), 0);
	ck_assert_double_eq_tol(curve.first_touch_rate, 500, 1e-6);
	ck_assert_double_eq_tol(mrc_curve_rate(&curve, 1e12), 500, 1);
	ck_assert_uint_lt(mrc_curve_need(&curve), 1300 * (uint64_t)WINDOW_PAGE);
	mrc_curve_free(&curve);
	window.nr_readings = 1;
	ck_assert_int_eq(windows_curve(&window, 1, &curve, &open_rate), -ENODATA);
}
END_TEST

UNIT_MAIN("window", a_loop_ends_in_a_cliff, short_windows_follow_the_long_one,
	  a_rare_phase_keeps_its_size, a_footprint_that_still_grows_is_not_the_need,
	  first_touches_miss_at_every_size)
