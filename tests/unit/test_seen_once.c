// SPDX-License-Identifier: GPL-2.0
/* Where the curve puts pages that were read once: at all that is held, or at no size. */
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "plugin/ebpf/seen_once.h"
#include "unit.h"

#define PAGE 4096
#define FLOOR (UINT64_C(64) * PAGE)
#define HELD (UINT64_C(50000) * PAGE)
#define SECONDS 4.0

struct outcome {
	uint64_t need;
	double least_rate;
	char note[256];
};

static struct outcome place(double pages, double brought_in)
{
	const struct seen_once seen = { pages, brought_in, SECONDS, HELD };
	const struct mrc_point flat = { .size = FLOOR, .miss_rate = pages / SECONDS };
	struct curve curve = { .mrc = { .block = PAGE,
					.floor = FLOOR,
					.footprint = FLOOR,
					.clock = MRC_CLOCK_CPU_SECONDS,
					.first_touch_rate = flat.miss_rate } };
	struct outcome outcome = { 0 };
	const char *note;

	ck_assert_int_eq(mrc_curve_append(&curve.mrc, &flat), 0);
	mrc_curve_finish(&curve.mrc);
	seen_once_place(&seen, &curve);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	outcome.need = mrc_curve_need(&curve.mrc);
	outcome.least_rate = mrc_curve_rate(&curve.mrc, 1e18);
	ck_assert_double_eq_tol(curve.mrc.first_touch_rate, outcome.least_rate, 1e-6);
	note = curve.details.count ? curve.details.items[0] : "";
	snprintf(outcome.note, sizeof(outcome.note), "%s", note ? note : "");
	curve_free(&curve);
	return outcome;
}

START_TEST(a_loop_over_cached_data_needs_what_is_held)
{
	struct outcome loop = place(20000, 0);

	ck_assert_double_eq_tol((double)loop.need, HELD, 0.02 * HELD);
	ck_assert_double_eq(loop.least_rate, 0);
}
END_TEST

START_TEST(a_stream_misses_at_every_size_though_its_count_is_a_sample)
{
	struct outcome stream = place(20000, 18000);

	ck_assert_uint_le(stream.need, FLOOR);
	ck_assert_double_eq(stream.least_rate, 20000 / SECONDS);
	ck_assert_ptr_nonnull(strstr(stream.note, "only once"));
}
END_TEST

START_TEST(a_stream_beside_a_loop_keeps_its_own_misses)
{
	ck_assert_double_eq(place(20000, 8000).least_rate, 8000 / SECONDS);
}
END_TEST

START_TEST(a_few_small_files_change_nothing)
{
	struct outcome settings = place(200, 0);

	ck_assert_uint_le(settings.need, FLOOR);
	ck_assert_str_eq(settings.note, "");
}
END_TEST

UNIT_MAIN("seen once", a_loop_over_cached_data_needs_what_is_held,
	  a_stream_misses_at_every_size_though_its_count_is_a_sample,
	  a_stream_beside_a_loop_keeps_its_own_misses, a_few_small_files_change_nothing)
