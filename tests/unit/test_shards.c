// SPDX-License-Identifier: GPL-2.0
/* Uniform references to N keys miss at 1 - size / N once all are known, which is the truth here. */
#include <math.h>

#include "base/util.h"
#include "mrc/lru.h"
#include "mrc/shards.h"
#include "unit.h"

#define KEYS 20000U
#define BATCH 1000U

static struct mrc_shards *new_shards(double rate, uint32_t max_keys, uint64_t salt)
{
	struct mrc_shards *shards = mrc_shards_new(&(struct mrc_shards_config){
		.rate = rate, .max_keys = max_keys, .precision_bits = 6, .salt = salt });

	ck_assert_ptr_nonnull(shards);
	return shards;
}

/* Every key in turn without a @seed; otherwise as many references at random. */
static void feed(struct mrc_shards *shards, uint64_t *seed, bool hashed)
{
	uint64_t keys[BATCH];

	for (uint64_t at = 0; at < KEYS; at += BATCH) {
		for (size_t i = 0; i < BATCH; i++)
			keys[i] = mix64(1 + (seed ? random_u64(seed) % KEYS : at + i));
		ck_assert_int_eq(hashed ? mrc_shards_access_hashed(shards, keys, BATCH) :
					  mrc_shards_access(shards, keys, NULL, BATCH),
				 0);
	}
}

static double misses_at(const struct mrc_shards *shards, uint64_t size, double *error)
{
	double misses, unused;

	ck_assert_int_eq(mrc_shards_misses(shards, &size, 1, &misses, error ? error : &unused), 0);
	return misses;
}

START_TEST(test_a_rate_of_one_is_exact)
{
	const uint64_t keys[] = { 7, 0, 7, 7, 9, 0, 9, 7 };
	const double expected[] = { 8, 7, 5, 3, 3 };
	struct mrc_shards *shards = new_shards(1, 0, 0);
	double error;

	ck_assert_int_eq(mrc_shards_access(shards, keys, NULL, ARRAY_SIZE(keys)), 0);
	for (uint64_t size = 0; size < ARRAY_SIZE(expected); size++) {
		ck_assert_double_eq(misses_at(shards, size, &error), expected[size]);
		ck_assert_double_eq(error, 0);
	}
	mrc_shards_free(shards);
}
END_TEST

START_TEST(test_errors_cover_the_truth_and_are_not_vacuous)
{
	unsigned int covered = 0, salts = 40;
	double sum_errors = 0, truth = KEYS + 3 * KEYS / 2.0;

	for (uint64_t salt = 0; salt < salts; salt++) {
		struct mrc_shards *shards = new_shards(0.05, salt % 2 ? 500 : 0, salt);
		uint64_t seed = salt;
		double error, misses;

		for (unsigned int round = 0; round < 4; round++)
			feed(shards, round ? &seed : NULL, false);
		misses = misses_at(shards, KEYS / 2, &error);
		covered += fabs(misses - truth) <= error;
		sum_errors += error;
		mrc_shards_free(shards);
	}
	ck_assert_uint_ge(covered, 35);
	ck_assert_double_lt(sum_errors / salts, 0.15 * truth);
}
END_TEST

/* Alone, 200 sampled keys give the footprint to 7%; counting eight times as many, to 2.5%. */
START_TEST(test_the_census_sharpens_the_footprint)
{
	double squares = 0;

	for (uint64_t salt = 0; salt < 30; salt++) {
		struct mrc_shards *shards = new_shards(0.01, 0, salt);
		struct mrc_shards_state state;

		feed(shards, NULL, false);
		mrc_shards_get_state(shards, &state);
		squares += pow(state.footprint / KEYS - 1, 2);
		mrc_shards_free(shards);
	}
	ck_assert_double_lt(sqrt(squares / 30), 0.04);
}
END_TEST

START_TEST(test_a_falling_rate_keeps_budget_and_scale)
{
	struct mrc_shards *shards = new_shards(1, 4000, 0);
	struct mrc_shards_state state;
	uint64_t seed = 1;

	feed(shards, NULL, true);
	mrc_shards_get_state(shards, &state);
	ck_assert(state.keys <= 4000 && state.keys > 3500);
	ck_assert_int_eq(mrc_shards_lower(shards, state.threshold / 2), 0);
	mrc_shards_age(shards, 0);
	feed(shards, &seed, true);
	feed(shards, &seed, true);
	mrc_shards_age(shards, 0.5);
	mrc_shards_get_state(shards, &state);
	ck_assert_double_eq(state.first_touches, 0);
	ck_assert_double_eq_tol(state.footprint, KEYS, 0.07 * KEYS);
	ck_assert_double_eq_tol(state.references, KEYS, 0.07 * KEYS);
	ck_assert_double_eq_tol(misses_at(shards, KEYS / 4, NULL) / state.references, 0.75, 0.03);
	mrc_shards_free(shards);
}
END_TEST

START_TEST(test_adopted_keys_keep_their_order)
{
	struct mrc_shards *shards = new_shards(1, 2000, 0);
	struct mrc_lru *exact = mrc_lru_new();
	uint32_t depth;
	int rc = 0;

	for (uint64_t i = 0; i < KEYS; i++)
		rc |= mrc_lru_access(exact, &(uint64_t){ mix64(1 + i) }, 1, &depth);
	ck_assert_int_eq(rc | mrc_shards_adopt(shards, exact), 0);
	feed(shards, NULL, false);
	ck_assert_double_eq_tol(misses_at(shards, KEYS * 9 / 10, NULL), KEYS, 0.07 * KEYS);
	ck_assert_double_eq(misses_at(shards, KEYS * 11 / 10, NULL), 0);
	mrc_lru_free(exact);
	mrc_shards_free(shards);
}
END_TEST

UNIT_MAIN("shards", test_a_rate_of_one_is_exact, test_errors_cover_the_truth_and_are_not_vacuous,
	  test_the_census_sharpens_the_footprint, test_a_falling_rate_keeps_budget_and_scale,
	  test_adopted_keys_keep_their_order)
