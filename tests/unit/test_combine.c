// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "mrc/combine.h"
#include "unit.h"

/* The curve of uniform touches: a straight line from @rate at size 0 down to the footprint. */
static struct mrc_curve uniform(uint64_t footprint, double rate, double error)
{
	struct mrc_curve curve = { .block = 4096, .elapsed = 1, .footprint = footprint };

	ck_assert(!mrc_curve_append(&curve,
				    &(struct mrc_point){ .miss_rate = rate, .error = error }));
	ck_assert(!mrc_curve_append(&curve,
				    &(struct mrc_point){ .size = footprint, .error = error }));
	return curve;
}

START_TEST(average_and_peak)
{
	struct mrc_curve sum = uniform(100, 1000, 0), peak = uniform(100, 1000, 0);
	struct mrc_curve wide = uniform(200, 400, 0);

	ck_assert_int_eq(mrc_curve_average(&sum, &wide, 0.25), 0);
	ck_assert_double_eq(mrc_curve_rate(&sum, 0), 850);
	ck_assert_double_eq(mrc_curve_rate(&sum, 150), 25);
	ck_assert_double_eq_tol(mrc_curve_error(&sum, 0), 1.96 * 600 * sqrt(0.25 * 0.75), 1e-9);
	ck_assert_double_eq(sum.elapsed, 2);

	wide.floor = 10;
	ck_assert_int_eq(mrc_curve_peak(&peak, &wide), 0);
	ck_assert_uint_eq(peak.floor, 10);
	ck_assert_uint_eq(peak.footprint, 200);
	ck_assert_double_eq(mrc_curve_rate(&peak, 10), 900);
	ck_assert_double_eq(mrc_curve_rate(&peak, 150), 100);

	wide.block = 64;
	ck_assert_int_eq(mrc_curve_peak(&peak, &wide), -EINVAL);
	mrc_curve_free(&sum);
	mrc_curve_free(&peak);
	mrc_curve_free(&wide);
}
END_TEST

START_TEST(differences_are_areas)
{
	struct mrc_curve a = uniform(100, 1000, 0), b = uniform(200, 1000, 0);
	struct mrc_curve noisy = uniform(100, 1100, 100);

	ck_assert_double_eq(mrc_curve_difference(&a, &a).more, 0);
	ck_assert_double_eq(mrc_curve_difference(&a, &b).more, 0.5);
	ck_assert_double_eq(mrc_curve_difference(&a, &b).fewer, 0);
	ck_assert_double_eq(mrc_curve_difference(&b, &a).fewer, 0.5);
	ck_assert_double_eq(mrc_curve_difference(&a, &noisy).more, 0);

	/* A short look at the same job ends early, and that is no difference. */
	a.points[1].miss_rate = 500;
	ck_assert_double_eq(mrc_curve_difference(&b, &a).more, 0);
	mrc_curve_free(&a);
	mrc_curve_free(&b);
	mrc_curve_free(&noisy);
}
END_TEST

START_TEST(thinning_keeps_cliffs_and_tails)
{
	struct mrc_curve curve = { .block = 4096 }, whole;

	for (uint64_t size = 1; size <= 5000; size++) {
		struct mrc_point point = { .size = size, .miss_rate = 1e6 / (double)size };

		point.miss_rate += size < 3000 ? 300 : 0;
		ck_assert_int_eq(mrc_curve_append(&curve, &point), 0);
	}
	ck_assert_int_eq(mrc_curve_copy(&whole, &curve), 0);
	ck_assert_int_eq(mrc_curve_thin(&curve, 128), 0);
	ck_assert_uint_eq(curve.nr_points, 128);
	for (const struct mrc_point *p = whole.points; p < whole.points + whole.nr_points; p++)
		ck_assert_double_eq_tol(mrc_curve_rate(&curve, (double)p->size) / p->miss_rate, 1,
					0.005);
	mrc_curve_free(&curve);
	mrc_curve_free(&whole);
}
END_TEST

UNIT_MAIN("combine", average_and_peak, differences_are_areas, thinning_keeps_cliffs_and_tails)
