// SPDX-License-Identifier: GPL-2.0
/* The figures of Agarwal's book, most for its running example IVEX, and figures derived from them. */
#include "mrc/agarwal.h"

#include <math.h>

#include "unit.h"

#define CACHE(set_count, way_count) \
	(&(struct mrc_agarwal_cache){ .sets = (set_count), .ways = (way_count) })
#define assert_relative(value, expected, share) \
	ck_assert_double_eq_tol(value, expected, (share) * (expected))

static const struct mrc_agarwal_program ivex = {
	.granule = 10000,
	.granules = 40,
	.granule_words = 1624,
	.total_words = 7234,
	.collision_rate = 1.8515,
	.run_starts = 0.56,
	.run_continues = 0.85,
};
static const struct mrc_agarwal_blocks ivex_words = { 1624, 7234, 1 };
static const struct mrc_agarwal_turns alone = { 0 };

START_TEST(new_share)
{
	ck_assert_double_eq_tol(mrc_agarwal_new_share(1624, 7234, 40), 0.08636, 1e-5);
}
END_TEST

START_TEST(calibration)
{
	assert_relative(mrc_agarwal_occupancy(1624, 1024, 1), 0.32480, 1e-4);
	assert_relative(mrc_agarwal_colliding(1624, CACHE(1024, 1)), 1291.41, 1e-4);
	assert_relative(mrc_agarwal_calibrate(&ivex, 1024, 2391), 1.8515, 1e-4);
}
END_TEST

static void assert_rate(uint64_t sets, uint64_t ways, uint64_t block_words, double expected)
{
	double blocks = mrc_agarwal_blocks_from_runs(&ivex, block_words);

	ck_assert_double_eq_tol(mrc_agarwal_collision_rate(&ivex, blocks, CACHE(sets, ways)),
				expected, 0.002);
}

START_TEST(table_b1_by_sets)
{
	assert_rate(32, 1, 1, 4.005);
	assert_rate(64, 1, 1, 3.574);
	assert_rate(128, 1, 1, 3.143);
	assert_rate(256, 1, 1, 2.713);
	assert_rate(512, 1, 1, 2.282);
}
END_TEST

START_TEST(table_b1_flat_part)
{
	for (uint64_t sets = 1024; sets <= 16384; sets *= 2)
		assert_rate(sets, 1, 1, 1.8515);
	assert_rate(512, 1, 2, 1.8515);
	assert_rate(8192, 1, 2, 1.8515);
	assert_rate(4096, 1, 4, 1.8515);
	assert_rate(2048, 1, 8, 1.8515);
	assert_rate(1024, 1, 16, 1.8515);
}
END_TEST

START_TEST(table_b1_by_ways)
{
	assert_rate(512, 2, 1, 1.263);
	assert_rate(256, 4, 1, 0.963);
	assert_rate(8192, 2, 1, 0.946);
	assert_rate(4096, 4, 1, 0.486);
}
END_TEST

START_TEST(table_b1_by_block)
{
	assert_rate(256, 1, 4, 2.330);
	assert_rate(128, 1, 8, 2.390);
	assert_rate(64, 1, 16, 2.928);
}
END_TEST

START_TEST(colliding_blocks)
{
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(512, 1)), 1556.0, 0.1);
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(2048, 1)), 888.9, 0.1);
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(4096, 1)), 531.4, 0.1);
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(16384, 1)), 153.2, 0.1);
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(512, 2)), 1340.0, 0.1);
	ck_assert_double_eq_tol(mrc_agarwal_colliding(1624, CACHE(256, 4)), 1424.5, 0.1);
}
END_TEST

START_TEST(cover_and_runs)
{
	ck_assert_double_eq(mrc_agarwal_cover(2, 4), 1.25);
	assert_relative(mrc_agarwal_run_length(&ivex), 4.7333, 1e-4);
	assert_relative(mrc_agarwal_blocks_from_runs(&ivex, 2), 983.5, 1e-4);
	assert_relative(mrc_agarwal_blocks_from_runs(&ivex, 4), 663.3, 1e-4);
	assert_relative(mrc_agarwal_blocks_from_runs(&ivex, 8), 503.2, 1e-4);
	/* 1624 * 0.185 / 0.71 is 423.155: its one decimal is itself more than 0.01% out. */
	assert_relative(mrc_agarwal_blocks_from_runs(&ivex, 16), 423.155, 1e-5);
	ck_assert_double_eq(round(10 * mrc_agarwal_blocks_from_runs(&ivex, 16)), 4232);
}
END_TEST

static void assert_miss_ratio(uint64_t sets, double expected)
{
	struct mrc_agarwal_misses whole =
		mrc_agarwal_predict(&ivex, &ivex_words, CACHE(sets, 1), &alone, 40);
	struct mrc_agarwal_misses steady =
		mrc_agarwal_predict(&ivex, &ivex_words, CACHE(sets, 1), &alone, INFINITY);

	ck_assert_double_eq_tol(whole.total, expected, 1e-4);
	ck_assert_double_eq_tol(steady.total, expected - 0.00371, 1e-4);
	ck_assert_double_eq_tol(whole.start_up, 1624 / 400000.0, 1e-12);
	ck_assert_double_eq(whole.extrinsic, 0);
}

START_TEST(miss_ratio)
{
	assert_miss_ratio(1024, 0.25683);
	assert_miss_ratio(4096, 0.11611);
	assert_miss_ratio(16384, 0.04609);
	assert_miss_ratio(65536, 0.02509);
}
END_TEST

static void assert_interference(uint64_t sets, uint64_t ways, double carried, double flushed)
{
	const struct mrc_agarwal_turns turns = { .slice_granules = 2, .other_blocks = 3248 };
	struct mrc_agarwal_misses misses =
		mrc_agarwal_predict(&ivex, &ivex_words, CACHE(sets, ways), &turns, 40);

	assert_relative(mrc_agarwal_carried(1624, CACHE(sets, ways)), carried, 5e-4);
	assert_relative(mrc_agarwal_flushed_share(1624, 3248, CACHE(sets, ways)), flushed, 5e-4);
	/* Forty granules in slices of two have 19 switches. */
	assert_relative(misses.extrinsic, carried * flushed * 19 / 400000, 1e-3);
}

START_TEST(interference)
{
	assert_interference(4096, 1, 1092.6, 0.5475);
	assert_interference(2048, 2, 1317.9, 0.5424);
	assert_interference(1024, 4, 1499.5, 0.5367);
}
END_TEST

START_TEST(access_times)
{
	ck_assert_double_eq(mrc_agarwal_fetch_cycles(16, false), 20);
	ck_assert_double_eq(mrc_agarwal_fetch_cycles(16, true), 17);
	ck_assert_double_eq_tol(mrc_agarwal_access_cycles(0.73 * 0.0071, 0.0071, 20), 1.118, 0.001);
	ck_assert_double_eq_tol(mrc_agarwal_access_cycles(0.0319, 0, 20), 1.637, 0.002);
	ck_assert_double_eq_tol(mrc_agarwal_access_cycles(0.0196, 0, 20), 1.392, 0.002);
	ck_assert_double_eq_tol(mrc_agarwal_access_cycles(0.0136, 0, 20), 1.272, 0.002);
	ck_assert_double_eq_tol(mrc_agarwal_access_cycles(0.0069, 0, 20), 1.138, 0.002);
}
END_TEST

/* One set is a fully associative cache: the program fits or it does not. */
START_TEST(single_set)
{
	const struct mrc_agarwal_turns purge = { .slice_granules = 1, .purge = true };

	ck_assert_double_eq(mrc_agarwal_colliding(100, CACHE(1, 100)), 0);
	ck_assert_double_eq(mrc_agarwal_colliding(101, CACHE(1, 100)), 101);
	ck_assert_double_eq(mrc_agarwal_flushed_share(101, 50, CACHE(1, 100)), 0);
	ck_assert_double_eq_tol(mrc_agarwal_flushed_share(80, 40, CACHE(1, 100)), 0.25, 1e-12);
	ck_assert_double_eq_tol(
		mrc_agarwal_predict(&ivex, &ivex_words, CACHE(1, 2000), &purge, INFINITY).extrinsic,
		0.1624, 1e-12);
}
END_TEST

/* Every other word is used, so N(7) = 3; and N(3) = 1 + f_l1 when runs can go on. */
START_TEST(gaps)
{
	const struct mrc_agarwal_program lone_words = { .granule_words = 800 };
	const double one_word[8] = { 0, 1 }, none[8] = { 0 };

	ck_assert_double_eq_tol(mrc_agarwal_blocks_from_gaps(&lone_words, one_word, 8), 500, 1e-9);
	ck_assert_double_eq_tol(mrc_agarwal_blocks_from_gaps(&ivex, one_word, 4),
				663.3 - 1624 / 4.7333 * 1.56 / 4, 0.1);
	assert_relative(mrc_agarwal_blocks_from_gaps(&ivex, none, 8), 503.2, 1e-4);
}
END_TEST

UNIT_MAIN("agarwal", new_share, calibration, table_b1_by_sets, table_b1_flat_part, table_b1_by_ways,
	  table_b1_by_block, colliding_blocks, cover_and_runs, miss_ratio, interference,
	  access_times, single_set, gaps)
