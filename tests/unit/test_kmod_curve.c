// SPDX-License-Identifier: GPL-2.0
/* Counters small enough to turn into curves on paper. Sizes are in pages; the clock is 10 s. */
#include <math.h>
#include <string.h>

#include "source/kmod/curve.h"
#include "unit.h"

#define PAGE UINT64_C(4096)
#define HELD 32768
#define SECOND_NS UINT64_C(1000000000)

static struct mrc_bin bins[8];
static struct kmod_counters counters;
static struct curve curve;

static void spread(__u64 *parts, uint64_t pages)
{
	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		parts[sub] = pages * MRC_COUNT_ONE / MRC_SUBSAMPLES;
}

static struct mrc_bin *add_bin(uint32_t from, uint64_t hits)
{
	struct mrc_bin *bin = &bins[counters.nr_bins++];

	*bin = (struct mrc_bin){ .from_pages = from, .width_pages = from / 32 };
	spread(bin->hits, hits);
	return bin;
}

/* A stack of 8192 pages, whose ticks each span 33. */
static void begin(void)
{
	counters = (struct kmod_counters){
		.status = { .clock_ns = 10 * SECOND_NS,
			    .seen_ns = 10 * SECOND_NS,
			    .recent_ns = SECOND_NS,
			    .peak_pages = 8192,
			    .stride_pages = 1 },
		.bins = bins,
	};
	add_bin(32, 0)->span_ns = 10 * SECOND_NS;
}

static void make_curve(void)
{
	curve_free(&curve);
	ck_assert_int_eq(kmod_curve(&counters, HELD * PAGE, &curve, NULL), 0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
}

static double rate_at(double pages)
{
	return mrc_curve_rate(&curve.mrc, pages * (double)PAGE);
}

static bool has_note(const char *words)
{
	notes_add_all(&curve.notes, &curve.details);
	for (size_t i = 0; i < curve.notes.count; i++)
		if (strstr(curve.notes.items[i], words))
			return true;
	return false;
}

START_TEST(hits_miss_below_their_depth_and_first_touches_everywhere)
{
	begin();
	add_bin(1024, 8000);
	add_bin(4096, 1600);
	spread(counters.status.first_touches, 800);
	make_curve();
	ck_assert_uint_eq(curve.mrc.floor, 33 * PAGE);
	ck_assert_uint_eq(curve.mrc.footprint, 8192 * PAGE);
	ck_assert_double_eq_tol(rate_at(1024), 1040, 1e-9);
	ck_assert_double_eq_tol(rate_at(1040), 640, 1e-9);
	ck_assert_double_eq_tol(rate_at(2000), 240, 1e-9);
	ck_assert_double_eq_tol(rate_at(8192), 80, 1e-9);
	ck_assert_double_eq_tol(curve.mrc.first_touch_rate, 80, 1e-9);
	ck_assert_uint_eq(curve.notes.count, 0);
}
END_TEST

START_TEST(touches_of_unknown_depth_go_to_the_deeper_hits)
{
	begin();
	add_bin(256, 8000);
	add_bin(512, 0)->deeper = 400 * MRC_COUNT_ONE;
	add_bin(1024, 2400);
	add_bin(4096, 800);
	make_curve();
	ck_assert_double_eq_tol(rate_at(128), 1160, 1e-9);
	ck_assert_double_eq_tol(rate_at(800), 360, 1e-9);
	ck_assert_double_eq_tol(rate_at(2048), 90, 1e-9);
	ck_assert_double_eq(rate_at(8192), 0);
}
END_TEST

START_TEST(a_sweep_over_resident_pages_needs_all_that_is_held)
{
	begin();
	add_bin(1024, 0)->deeper = 4000 * MRC_COUNT_ONE;
	add_bin(4096, 0)->deeper = 4000 * MRC_COUNT_ONE;
	counters.status.recent_deeper = 800 * MRC_COUNT_ONE;
	make_curve();
	ck_assert_double_eq_tol(rate_at(64), 800, 1e-9);
	ck_assert_double_eq_tol(rate_at(8192), 800, 1e-9);
	ck_assert_double_eq(rate_at(HELD), 0);
	ck_assert_uint_ge(mrc_curve_need(&curve.mrc), HELD * PAGE * 9 / 10);
	ck_assert_uint_gt(mrc_curve_need(&curve.mrc), curve.mrc.footprint);
}
END_TEST

START_TEST(a_loop_that_has_only_just_come_round_needs_its_footprint)
{
	begin();
	counters.status.peak_pages = HELD;
	add_bin(4096, 0)->deeper = HELD * MRC_COUNT_ONE;
	counters.status.recent_deeper = HELD / 10 * MRC_COUNT_ONE;
	make_curve();
	ck_assert_uint_ge(mrc_curve_need(&curve.mrc), HELD * PAGE);
}
END_TEST

START_TEST(one_cold_sample_does_not_make_everything_needed)
{
	begin();
	add_bin(4096, 800000);
	counters.status.stride_pages = 512;
	counters.status.recent_deeper = 512 * MRC_COUNT_ONE;
	make_curve();
	ck_assert_uint_le(mrc_curve_need(&curve.mrc), 8192 * PAGE);
}
END_TEST

START_TEST(the_floor_ignores_a_tenth_of_the_time_and_no_more)
{
	begin();
	bins[0].span_ns -= SECOND_NS;
	add_bin(2048, 0)->span_ns = SECOND_NS;
	make_curve();
	ck_assert_uint_eq(curve.mrc.floor, 33 * PAGE);
	bins[0].span_ns--;
	bins[1].span_ns++;
	make_curve();
	ck_assert_uint_eq(curve.mrc.floor, 2112 * PAGE);
}
END_TEST

START_TEST(the_interval_is_poisson_for_a_census_and_students_for_a_sample)
{
	struct mrc_bin *bin;

	begin();
	bin = add_bin(4096, 0);
	for (int sub = 0; sub < MRC_SUBSAMPLES; sub++)
		bin->hits[sub] = (sub % 2 ? 6000 : 4000) * MRC_COUNT_ONE;
	make_curve();
	ck_assert_double_eq_tol(mrc_curve_error(&curve.mrc, 1024 * PAGE), 1.96 * 200 / 10, 0.1);
	/* The parts deviate by 1069, so their sum by 3024; 31 in 32 pages are not sampled. */
	counters.status.stride_pages = 32;
	make_curve();
	ck_assert_double_eq_tol(mrc_curve_error(&curve.mrc, 1024 * PAGE), 2.365 * 2976 / 10, 3);
}
END_TEST

START_TEST(what_was_not_seen_is_said)
{
	begin();
	counters.status.touches = counters.status.huge_touches = 512 * MRC_COUNT_ONE;
	counters.status.stride_sum = 512;
	counters.status.unseen_ns = 10 * SECOND_NS;
	counters.status.lost = 3;
	make_curve();
	ck_assert_uint_eq(curve.mrc.floor, 512 * PAGE);
	ck_assert_uint_eq(curve.resolution, 2 << 20);
	ck_assert(has_note("huge pages"));
	ck_assert(has_note("CPU time was not seen"));
	ck_assert(has_note("3 child processes"));
	counters.status.clock_ns = 0;
	ck_assert_int_eq(kmod_curve(&counters, HELD * PAGE, &curve, NULL), -ENODATA);
}
END_TEST

/* With one page in 16 sampled, every folio of 16 is read, and 1,000 are a Poisson count. */
START_TEST(large_folios_are_the_unit_of_resolution_and_of_error)
{
	begin();
	add_bin(4096, 16000);
	counters.status.touches = counters.status.large_touches = 16000 * MRC_COUNT_ONE;
	counters.status.stride_sum = counters.status.large_pages_sum = 16000 * 16;
	make_curve();
	ck_assert_uint_eq(curve.resolution, 16 * PAGE);
	ck_assert(has_note("large folios, of 64 KiB"));
	ck_assert_double_eq_tol(curve.mrc.points[10].error, 1.96 * sqrt(1000) * 16 / 10, 1);
}
END_TEST

START_TEST(files_are_told_from_anonymous_memory)
{
	struct kind_rates at;

	begin();
	add_bin(1024, 8000)->file_touches = 2000 * MRC_COUNT_ONE;
	add_bin(4096, 1600)->file_touches = 1600 * MRC_COUNT_ONE;
	spread(counters.status.first_touches, 800);
	counters.status.first_file_touches = 200 * MRC_COUNT_ONE;
	make_curve();
	at = curve_kinds_at(&curve, 512 * PAGE);
	ck_assert_double_eq_tol(at.rates[PAGE_ANONYMOUS], 600 + 60, 1e-6);
	ck_assert_double_eq_tol(at.rates[PAGE_MAPPED_FILE], 200 + 160 + 20, 1e-6);
	at = curve_kinds_at(&curve, 2048 * PAGE);
	ck_assert_double_eq_tol(at.rates[PAGE_ANONYMOUS], 60, 1e-6);
	ck_assert_double_eq_tol(at.rates[PAGE_MAPPED_FILE], 160 + 20, 1e-6);

	begin();
	add_bin(1024, 8000);
	make_curve();
	ck_assert_uint_eq(curve.nr_kinds, 0);
}
END_TEST

UNIT_MAIN("kmod_curve", files_are_told_from_anonymous_memory,
	  hits_miss_below_their_depth_and_first_touches_everywhere,
	  touches_of_unknown_depth_go_to_the_deeper_hits,
	  a_sweep_over_resident_pages_needs_all_that_is_held,
	  a_loop_that_has_only_just_come_round_needs_its_footprint,
	  one_cold_sample_does_not_make_everything_needed,
	  the_floor_ignores_a_tenth_of_the_time_and_no_more,
	  the_interval_is_poisson_for_a_census_and_students_for_a_sample, what_was_not_seen_is_said,
	  large_folios_are_the_unit_of_resolution_and_of_error)
