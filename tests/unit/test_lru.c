// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/util.h"
#include "model/lru/kernels.h"
#include "mrc/bins.h"
#include "mrc/hits.h"
#include "mrc/simd.h"
#include "plain_lru.h"
#include "unit.h"

#define MAX_BATCH 300U

/* Skewed, so that all depths occur, and with the keys that a table might take for empty. */
static uint64_t draw_key(uint64_t *seed, uint64_t keys)
{
	uint64_t rank = random_u64(seed) % (1 + random_u64(seed) % keys);

	return rank % 2 ? -(rank / 2) - 1 : rank / 2 << 32;
}

static void forget_plain(struct plain_lru *plain, uint64_t limit)
{
	size_t kept = 0;

	for (size_t i = 0; i < plain->count; i++)
		if (plain->stack[i].key < limit)
			plain->stack[kept++] = plain->stack[i];
	plain->count = kept;
}

static void check_batch(struct mrc_lru *lru, bool sized, struct plain_lru *plain, uint64_t *seed,
			uint64_t nr_keys, size_t count)
{
	uint64_t keys[MAX_BATCH], bytes[MAX_BATCH];
	uint32_t sizes[MAX_BATCH], depths[MAX_BATCH];
	size_t wrong = 0;

	for (size_t i = 0; i < count; i++) {
		keys[i] = draw_key(seed, nr_keys);
		sizes[i] = sized ? (uint32_t)(random_u64(seed) >> (32 + random_u64(seed) % 32)) : 1;
	}
	ck_assert_int_eq(sized ? mrc_lru_access_sized(lru, keys, sizes, count, bytes) :
				 mrc_lru_access(lru, keys, count, depths),
			 0);
	for (size_t i = 0; i < count; i++)
		wrong += (sized ? bytes[i] : depths[i]) !=
			 plain_lru_access(plain, keys[i], MAX(sizes[i], 1));
	ck_assert_uint_eq(wrong, 0);
	ck_assert_uint_eq(mrc_lru_keys(lru), plain->count);
}

/* Small batches keep the table small, so that it grows and is renumbered many times. */
static void check_against_plain(bool sized, uint64_t seed)
{
	struct mrc_lru *lru = sized ? mrc_lru_new_sized() : mrc_lru_new();
	struct plain_lru *plain = calloc(1, sizeof(*plain));
	uint64_t nr_keys = 1 + random_u64(&seed) % (seed % 2 ? 20 : 700);
	uint64_t max_batch = 1 + random_u64(&seed) % MAX_BATCH;

	for (unsigned int batch = 0; batch < 150; batch++) {
		check_batch(lru, sized, plain, &seed, nr_keys, random_u64(&seed) % max_batch);
		if (random_u64(&seed) % 50 == 0) {
			uint64_t limit = draw_key(&seed, nr_keys);

			ck_assert_int_eq(mrc_lru_forget_from(lru, limit), 0);
			forget_plain(plain, limit);
		}
	}
	mrc_lru_free(lru);
	free(plain);
}

START_TEST(test_depths_by_hand)
{
	const uint64_t keys[] = { 7, 0, 7, 7, 9, 0, 9, 7 };
	const uint32_t expected[] = { 0, 0, 2, 1, 0, 3, 2, 3 };
	uint32_t depths[ARRAY_SIZE(keys)];
	struct mrc_lru *lru = mrc_lru_new();

	ck_assert_int_eq(mrc_lru_access(lru, keys, ARRAY_SIZE(keys), depths), 0);
	ck_assert_mem_eq(depths, expected, sizeof(expected));
	mrc_lru_free(lru);
}
END_TEST

START_TEST(test_every_simd_matches_a_plain_stack)
{
	for (enum mrc_simd simd = 0; simd < MRC_SIMD_COUNT; simd++)
		for (uint64_t seed = 0; seed < 6 && mrc_simd_choose(simd); seed++)
			check_against_plain(false, seed);
}
END_TEST

START_TEST(test_sized_depths_match_a_plain_stack)
{
	for (uint64_t seed = 10; seed < 18; seed++)
		check_against_plain(true, seed);
}
END_TEST

/* Stamps spread over the whole span reach every level, which real keys do only by the billion. */
static void check_tally(uint32_t span)
{
	uint32_t stamps[MAX_BATCH], depths[MAX_BATCH], now = span - MAX_BATCH;
	struct tally tally = { 0 };
	uint64_t seed = span;

	for (uint32_t i = 0; i < MAX_BATCH; i++) {
		uint32_t slots = (now / MAX_BATCH - 1) >> random_u64(&seed) % 8;

		depths[i] = stamps[i] = (uint32_t)(random_u64(&seed) % slots) * MAX_BATCH + i + 1;
	}
	ck_assert_int_eq(mrc_tally_reset(&tally, span), 0);
	mrc_kernels()->resolve(&tally, now, depths, MAX_BATCH);
	for (uint32_t i = 0; i < MAX_BATCH; i++) {
		uint32_t expected = now + i - stamps[i];

		for (uint32_t earlier = 0; earlier < i; earlier++)
			expected -= stamps[earlier] > stamps[i];
		ck_assert_uint_eq(depths[i], expected);
	}
	mrc_tally_free(&tally);
}

START_TEST(test_every_level_of_the_tally)
{
	const uint32_t spans[] = { 1U << 16, (1U << 20) - 1, 1U << 20, 1U << 24, 1U << 28 };

	for (enum mrc_simd simd = 0; simd < MRC_SIMD_COUNT; simd++)
		for (size_t i = 0; i < ARRAY_SIZE(spans) && mrc_simd_choose(simd); i++)
			check_tally(spans[i]);
}
END_TEST

START_TEST(test_counts_carry_and_survive_growth)
{
	const uint64_t sizes[] = { 0, 2, 3, 99999, 100000 };
	const uint32_t depths[] = { 3, 3, 3, 0 }, deep = 100000;
	const uint64_t expected[] = { 280001, 280001, 70001, 70001, 70000 };
	uint64_t misses[ARRAY_SIZE(sizes)];
	struct mrc_hits hits = { 0 };
	int rc = 0;

	for (unsigned int i = 0; i < 70000; i++)
		rc |= mrc_hits_add(&hits, depths, ARRAY_SIZE(depths), 3);
	ck_assert_int_eq(rc | mrc_hits_add(&hits, &deep, 1, deep), 0);
	mrc_hits_misses(&hits, sizes, ARRAY_SIZE(sizes), misses);
	ck_assert_mem_eq(misses, expected, sizeof(expected));
	mrc_hits_free(&hits);
}
END_TEST

START_TEST(test_bins_hold_their_depths)
{
	uint64_t seed = 1;

	for (unsigned int i = 0; i < 2000; i++) {
		uint64_t depth = (random_u64(&seed) >> (1 + i % 63)) + 1;
		unsigned int bits = 1 + i % 12;
		size_t bin = mrc_bin(depth, bits);

		ck_assert(mrc_bin_start(bin, bits) < depth &&
			  depth <= mrc_bin_start(bin + 1, bits));
		ck_assert(mrc_bin_start(bin + 1, bits) - mrc_bin_start(bin, bits) <=
			  MAX(depth >> bits, 1));
	}
}
END_TEST

UNIT_MAIN("lru", test_depths_by_hand, test_every_simd_matches_a_plain_stack,
	  test_sized_depths_match_a_plain_stack, test_every_level_of_the_tally,
	  test_counts_carry_and_survive_growth, test_bins_hold_their_depths)
