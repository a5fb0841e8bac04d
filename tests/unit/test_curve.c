// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "base/json.h"
#include "unit.h"
#include "view/curve_view.h"

/* Sizes in MiB and rates, in pairs. */
static struct mrc_curve live_curve(const double *pairs, size_t count)
{
	struct mrc_curve curve = { .name = "job", .block = 4096 };

	for (size_t i = 0; i < count; i += 2) {
		struct mrc_point point = { .size = (uint64_t)pairs[i] * MIB,
					   .miss_rate = pairs[i + 1] };

		ck_assert_int_eq(mrc_curve_append(&curve, &point), 0);
		curve.footprint = point.size;
		if (!i)
			curve.floor = point.size;
	}
	mrc_curve_finish(&curve);
	return curve;
}

static const double two_cliffs[] = { 1, 1000, 15, 1000, 16, 400, 99, 400, 100, 0 };

START_TEST(lines_join_the_points)
{
	struct mrc_curve curve = live_curve(two_cliffs, ARRAY_SIZE(two_cliffs));

	ck_assert_double_eq(mrc_curve_rate(&curve, 0), 1000);
	ck_assert_double_eq(mrc_curve_rate(&curve, 15.5 * MIB), 700);
	ck_assert_double_eq(mrc_curve_rate(&curve, 1e12), 0);
	ck_assert_double_eq(mrc_curve_size_for(&curve, 700), 15.5 * MIB);
	ck_assert_double_eq(mrc_curve_size_for(&curve, 400), 16 * MIB);
	ck_assert_double_lt(mrc_curve_size_for(&curve, -1), 0);
	ck_assert_double_eq(curve.points[2].miss_ratio, 0.4);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(knees_are_at_the_foot_of_each_cliff)
{
	struct mrc_curve curve = live_curve(two_cliffs, ARRAY_SIZE(two_cliffs));
	uint64_t knees[4];

	ck_assert_uint_eq(mrc_curve_knees(&curve, knees, 4), 2);
	ck_assert_uint_eq(knees[0], 16 * MIB);
	ck_assert_uint_eq(knees[1], 100 * MIB);
	ck_assert_str_eq(curve_sentence(&curve).text,
			 "job needs 100 MiB; at 64 MiB it would fault 400 pages a CPU second.");
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_hot_loop_does_not_hide_a_costly_tail)
{
	/* 1% of the top is 10,000 faults a second, but the limit of 500 is met only at 98 MiB. */
	static const double pairs[] = { 1, 1e6, 2, 24500, 100, 0 };
	struct mrc_curve curve = live_curve(pairs, ARRAY_SIZE(pairs));

	ck_assert_uint_eq(mrc_curve_need(&curve), 98 * MIB);
	mrc_curve_free(&curve);
}
END_TEST

START_TEST(a_need_below_unswappable_memory_is_no_limit)
{
	struct curve curve = { .mrc = live_curve(two_cliffs, ARRAY_SIZE(two_cliffs)),
			       .memory.anonymous = 300 * MIB };

	ck_assert_ptr_nonnull(strstr(curve_warning(&curve).text, "300 MiB of anonymous"));
	curve.memory.swap_available = 200 * MIB;
	ck_assert_str_eq(curve_warning(&curve).text, "");
	curve_free(&curve);
}
END_TEST

START_TEST(json_round_trip)
{
	struct curve back, curve = { .mrc = live_curve(two_cliffs, ARRAY_SIZE(two_cliffs)) };
	json_t *doc = curve_encode(&curve);
	struct mrc_error err;

	ck_assert_int_eq(curve_decode(doc, &back, &err), 0);
	ck_assert_uint_eq(back.mrc.nr_points, 5);
	ck_assert_mem_eq(back.mrc.points, curve.mrc.points, 5 * sizeof(*back.mrc.points));
	curve_free(&back);

	json_set_number(json_array_get(json_object_get(doc, "points"), 3), "miss_rate", 401);
	ck_assert_int_eq(curve_decode(doc, &back, &err), -EINVAL);
	ck_assert_ptr_nonnull(strstr(err.text, "point 4"));
	json_set_count(doc, "version", 3);
	ck_assert_int_eq(curve_decode(doc, &back, &err), -EPROTONOSUPPORT);
	json_decref(doc);
	curve_free(&curve);
}
END_TEST

UNIT_MAIN("curve", a_need_below_unswappable_memory_is_no_limit, lines_join_the_points,
	  knees_are_at_the_foot_of_each_cliff, a_hot_loop_does_not_hide_a_costly_tail,
	  json_round_trip)
