// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/util.h"
#include "mrc/smith.h"
#include "plain_lru.h"
#include "unit.h"

#define REFERENCES 3000U

/* The depths within one set of a plain stack that never evicts. Returns the set's misses. */
static uint64_t check_set(const uint64_t *blocks, const uint16_t *depths, struct mrc_shape shape,
			  uint32_t set)
{
	struct plain_lru *plain = calloc(1, sizeof(*plain));
	uint64_t misses = 0, wrong = 0;

	for (size_t i = 0; i < REFERENCES; i++) {
		uint64_t depth;

		if (blocks[i] % shape.sets != set)
			continue;
		depth = plain_lru_access(plain, blocks[i], 1);
		if (depth && depth <= shape.ways) {
			wrong += depths[i] != depth;
		} else {
			wrong += depths[i] && depths[i] <= shape.ways;
			misses++;
		}
	}
	ck_assert_uint_eq(wrong, 0);
	free(plain);
	return misses;
}

START_TEST(test_shapes_match_plain_stacks)
{
	const struct mrc_shape shapes[] = { { 12, 2 }, { 1, 20 }, { 4, 11 }, { 3, 1 },
					    { 4, 2 },  { 24, 3 }, { 7, 20 }, { 12, 2 } };
	struct mrc_sets *sets = mrc_sets_new(shapes, ARRAY_SIZE(shapes));
	static uint16_t depths[ARRAY_SIZE(shapes)][REFERENCES];
	uint64_t blocks[REFERENCES], seed = 3;

	for (size_t i = 0; i < REFERENCES; i++)
		blocks[i] = random_u64(&seed) % (1 + random_u64(&seed) % 400) - 2;
	for (size_t at = 0, count; at < REFERENCES; at += count) {
		count = MIN(at / 2 + 1, REFERENCES - at);
		ck_assert_int_eq(mrc_sets_access(sets, blocks + at, count), 0);
		for (size_t shape = 0; shape < ARRAY_SIZE(shapes); shape++)
			memcpy(depths[shape] + at, mrc_sets_depths(sets, shape),
			       count * sizeof(uint16_t));
	}
	for (size_t shape = 0; shape < ARRAY_SIZE(shapes); shape++) {
		uint64_t misses = 0;

		for (uint32_t set = 0; set < shapes[shape].sets; set++)
			misses += check_set(blocks, depths[shape], shapes[shape], set);
		ck_assert_uint_eq(mrc_sets_misses(sets, shape, shapes[shape].ways), misses);
	}
	mrc_sets_free(sets);
}
END_TEST

START_TEST(test_counters_by_hand)
{
	/* Hits: 0 on top with its group second, 0 on top and first, 0 second with its group first. */
	const uint64_t blocks[] = { 0, 1, 0, 0, 2, 0 };
	const uint16_t depths[] = { 0, 0, 1, 1, 0, 2 };
	const double expected[] = { 6, 5, 4, 3, 3 };
	struct mrc_way_counters counters;

	ck_assert_int_eq(mrc_way_counters_init(&counters, (struct mrc_shape){ 2, 2 }, 2), 0);
	mrc_way_counters_add(&counters, blocks, depths, ARRAY_SIZE(blocks));
	mrc_way_counters_age(&counters, 0.5);
	for (uint32_t steps = 0; steps < ARRAY_SIZE(expected); steps++)
		ck_assert_double_eq(mrc_way_counters_misses(&counters, steps), expected[steps] / 2);
	mrc_way_counters_free(&counters);
}
END_TEST

START_TEST(test_smith_is_the_binomial)
{
	ck_assert_double_eq(mrc_smith_hit_chance(1, 0.5, 2), 1);
	ck_assert_double_eq_tol(mrc_smith_hit_chance(3, 0.25, 1), 27 / 64.0, 1e-12);
	ck_assert_double_eq_tol(mrc_smith_hit_chance(4, 0.5, 2), 5 / 16.0, 1e-12);
	/* By symmetry; its first terms underflow. */
	ck_assert_double_eq_tol(mrc_smith_hit_chance(8191, 0.5, 4096), 0.5, 1e-8);
	ck_assert_double_eq(mrc_smith_hit_chance(2, 1, 2), 0);
}
END_TEST

/* A cycle of 8 blocks, all in the first of 4 sets of 4 ways, always misses. */
START_TEST(test_measured_shares_see_a_crowded_set)
{
	struct mrc_set_use use[4] = { { .blocks = 8, .references = 16 } };
	const uint32_t depths[16] = { 8, 8, 8, 8, 8, 8, 8, 8 };
	const struct mrc_shape shape = { 4, 4 };
	struct mrc_hits hits = { 0 };

	ck_assert_int_eq(mrc_hits_add(&hits, depths, ARRAY_SIZE(depths), 8), 0);
	ck_assert_double_eq_tol(mrc_smith_misses(&hits, shape), 16 - 8 * 15228 / 16384.0, 1e-9);
	ck_assert_double_eq(mrc_smith_misses_measured(&hits, shape, use), 16);
	mrc_hits_free(&hits);
}
END_TEST

UNIT_MAIN("sets", test_shapes_match_plain_stacks, test_counters_by_hand, test_smith_is_the_binomial,
	  test_measured_shares_see_a_crowded_set)
