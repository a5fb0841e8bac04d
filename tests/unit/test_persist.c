// SPDX-License-Identifier: GPL-2.0
#include <stdbool.h>

#include "base/util.h"
#include "mrc/persist.h"
#include "unit.h"

#define ROUNDS ((size_t)20)

enum {
	CPP,
	COMPILER,
	LEX,
	PROGRAMS
};

static struct mrc_persist_run paper_run(size_t program)
{
	static const double pages[] = { 35, 323, 45 }, overhead[] = { 0.5, 0.175, 0.165 };

	return (struct mrc_persist_run){ program, pages[program] * (1 / overhead[program] - 1),
					 (uint64_t)pages[program], 1 };
}

/* The paper's example: the compiler runs after each of the other two. */
static void replay_paper(enum mrc_persist_policy policy, uint64_t pages,
			 struct mrc_persist_totals totals[PROGRAMS])
{
	static const size_t round[] = { CPP, COMPILER, LEX, COMPILER };
	struct mrc_persist_run runs[4 * ROUNDS];
	struct mrc_persist_log log = { runs, ARRAY_SIZE(runs), PROGRAMS };
	struct mrc_persist_cache cache = { policy, pages, 2 };

	for (size_t i = 0; i < ARRAY_SIZE(runs); i++)
		runs[i] = paper_run(round[i % 4]);
	ck_assert_int_eq(mrc_persist_replay(&log, &cache, totals, NULL), 0);
}

START_TEST(the_papers_example)
{
	struct mrc_persist_totals totals[PROGRAMS], unlimited[PROGRAMS];

	replay_paper(MRC_PERSIST_LRU, UINT64_MAX, unlimited);
	replay_paper(MRC_PERSIST_LRU, 128, totals);
	ck_assert_uint_eq(totals[CPP].missed_pages, 35 * ROUNDS);
	ck_assert_double_eq_tol(mrc_persist_performance(&totals[CPP], &unlimited[CPP]),
				(ROUNDS + 1.0) / (2.0 * ROUNDS), 1e-12);

	replay_paper(MRC_PERSIST_SPLIT, 128, totals);
	ck_assert_uint_eq(totals[CPP].missed_pages, 35);

	replay_paper(MRC_PERSIST_OVERHEAD, 128, totals);
	ck_assert_uint_eq(totals[CPP].missed_pages, 35);
	ck_assert_uint_eq(totals[LEX].missed_pages, 45 * ROUNDS);

	replay_paper(MRC_PERSIST_BLEND, 128, totals);
	ck_assert_uint_eq(totals[CPP].missed_pages, 35);
	ck_assert_uint_eq(totals[LEX].missed_pages, 45);
}
END_TEST

START_TEST(classes_and_ways)
{
	ck_assert_int_eq(mrc_overhead_class(0.0499), MRC_OVERHEAD_LOW);
	ck_assert_int_eq(mrc_overhead_class(mrc_overhead_ratio(1.9, 0.1)), MRC_OVERHEAD_MODERATE);
	ck_assert_int_eq(mrc_overhead_class(0.1999), MRC_OVERHEAD_MODERATE);
	ck_assert_int_eq(mrc_overhead_class(mrc_overhead_ratio(2.8, 0.7)), MRC_OVERHEAD_HIGH);
	ck_assert_uint_eq(mrc_persist_way(0.9, 1), 0);
	ck_assert_uint_eq(mrc_persist_way(0.19, 2), 0);
	ck_assert_uint_eq(mrc_persist_way(0.099, 4), 1);
	ck_assert_uint_eq(mrc_persist_way(0.101, 4), 2);
	ck_assert_uint_eq(mrc_persist_way(1, 16), 15);
}
END_TEST

START_TEST(the_blend_forgets_a_program_that_stopped_running)
{
	struct mrc_persist_run runs[201] = { { 0, 100, 100, 1 } };
	struct mrc_persist_log log = { runs, ARRAY_SIZE(runs), 2 };
	struct mrc_persist_cache cache = { MRC_PERSIST_OVERHEAD, 100, 0 };
	struct mrc_persist_totals totals[2];

	for (size_t i = 1; i < ARRAY_SIZE(runs); i++)
		runs[i] = (struct mrc_persist_run){ 1, 400, 100, 1 };
	ck_assert_int_eq(mrc_persist_replay(&log, &cache, totals, NULL), 0);
	ck_assert_uint_eq(totals[1].missed_pages, 20000);
	/* Its rank is a quarter of the old one's, and gains a quarter of itself with each run. */
	cache.policy = MRC_PERSIST_BLEND;
	ck_assert_int_eq(mrc_persist_replay(&log, &cache, totals, NULL), 0);
	ck_assert_uint_ge(totals[1].missed_pages, 1300);
	ck_assert_uint_le(totals[1].missed_pages, 1400);
}
END_TEST

#define RANDOM_PROGRAMS 40

/* Under LRU a program finds the room that the programs run since have left. */
static uint64_t plain_lru_misses(const struct mrc_persist_log *log, uint64_t capacity)
{
	uint64_t misses = 0;

	for (size_t i = 0; i < log->run_count; i++) {
		const struct mrc_persist_run *run = &log->runs[i];
		bool seen[RANDOM_PROGRAMS] = { false };
		uint64_t room = capacity;
		size_t j = i;

		for (; j && log->runs[j - 1].program != run->program; j--) {
			if (!seen[log->runs[j - 1].program])
				room -= MIN(room, log->runs[j - 1].pages);
			seen[log->runs[j - 1].program] = true;
		}
		misses += run->pages - (j ? MIN(room, run->pages) : 0);
	}
	return misses;
}

START_TEST(lru_agrees_with_stack_distances)
{
	struct mrc_persist_totals totals[RANDOM_PROGRAMS];
	struct mrc_persist_run runs[2000];
	struct mrc_persist_log log = { runs, ARRAY_SIZE(runs), RANDOM_PROGRAMS };
	uint64_t seed = 1;

	for (size_t i = 0; i < ARRAY_SIZE(runs); i++) {
		size_t program = random_u64(&seed) % RANDOM_PROGRAMS;

		runs[i] = (struct mrc_persist_run){ program, 1, mix64(program) % 100, 1 };
	}
	for (uint64_t capacity = 0; capacity < 3000; capacity = 2 * capacity + 7) {
		struct mrc_persist_cache cache = { MRC_PERSIST_LRU, capacity, 0 };
		uint64_t misses = 0;

		ck_assert_int_eq(mrc_persist_replay(&log, &cache, totals, NULL), 0);
		for (size_t i = 0; i < RANDOM_PROGRAMS; i++)
			misses += totals[i].missed_pages;
		ck_assert_uint_eq(misses, plain_lru_misses(&log, capacity));
	}
}
END_TEST

UNIT_MAIN("persist", the_papers_example, classes_and_ways,
	  the_blend_forgets_a_program_that_stopped_running, lru_agrees_with_stack_distances)
