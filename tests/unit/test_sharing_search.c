// SPDX-License-Identifier: GPL-2.0
/* The searches for schedules and partitions, against trying everything. */
#include <math.h>

#include "base/util.h"
#include "jobs_in_theory.h"
#include "model/sharing/grouping.h"
#include "mrc/partition.h"
#include "mrc/schedule.h"
#include "unit.h"

static void random_jobs(uint64_t *seed, struct mrc_job *jobs, size_t count, double blocks)
{
	for (size_t j = 0; j < count; j++)
		jobs[j] = random_job(seed, blocks);
}

/* Steps to the next way to group the jobs; false after the last. */
static bool next_grouping(size_t *group_of, size_t count)
{
	for (size_t j = count - 1; j > 0; group_of[j--] = 0) {
		size_t highest = 0;

		for (size_t i = 0; i < j; i++)
			highest = MAX(highest, group_of[i]);
		if (group_of[j]++ <= highest)
			return true;
	}
	return false;
}

static double idle_of(const struct mrc_job *jobs, size_t count, const struct mrc_machine *machine,
		      const size_t *slice_of)
{
	struct mrc_schedule_cost cost;
	size_t members[64] = { 0 };

	for (size_t j = 0; j < count; j++)
		if (++members[slice_of[j]] > machine->cpus)
			return INFINITY;
	if (mrc_schedule_rate(jobs, count, machine, slice_of, &cost, NULL, NULL))
		ck_abort();
	return cost.idle;
}

static double idle_by(enum mrc_schedule_method method, const struct mrc_job *jobs, size_t count,
		      const struct mrc_machine *machine)
{
	size_t slice_of[64];

	ck_assert_int_gt(mrc_schedule(jobs, count, machine, method, slice_of, NULL), 0);
	return idle_of(jobs, count, machine, slice_of);
}

START_TEST(small_schedules_are_the_best_of_all)
{
	uint64_t seed = 3;

	for (unsigned int trial = 0; trial < 24; trial++) {
		struct mrc_machine machine = { 1500, 2 + trial % 2, 300 << trial % 8,
					       1 << trial % 7 };
		size_t slice_of[6] = { 0 };
		struct mrc_job jobs[6];
		double best = INFINITY;

		random_jobs(&seed, jobs, 6, 1000);
		do
			best = fmin(best, idle_of(jobs, 6, &machine, slice_of));
		while (next_grouping(slice_of, 6));
		ck_assert_double_eq_tol(idle_by(MRC_SCHEDULE_BEST, jobs, 6, &machine), best,
					best * 1e-6);
		ck_assert_double_finite(idle_by(MRC_SCHEDULE_GREEDY, jobs, 6, &machine));
		ck_assert_double_finite(idle_by(MRC_SCHEDULE_BALANCE, jobs, 6, &machine));
	}
}
END_TEST

START_TEST(local_search_comes_close_to_exact)
{
	uint64_t seed = 4;
	double excess = 0;

	for (unsigned int trial = 0; trial < 20; trial++) {
		struct mrc_machine machine = { 2000, 3 + trial % 2, 1000 << trial % 6,
					       2 << trial % 5 };
		struct mrc_job jobs[10];
		struct mrc_round round;
		struct mrc_grouping problem = { jobs,
						10,
						machine.cpus,
						10,
						(double)machine.cpus / machine.miss_cost,
						machine.size,
						&round,
						machine.quantum };
		size_t slice_of[10];

		random_jobs(&seed, jobs, 10, 1000);
		round = mrc_round_of(jobs, 10, machine.quantum, machine.size, MRC_WHOLE, 0);
		ck_assert_int_eq(mrc_group_by_search(&problem, slice_of), 0);
		excess += idle_of(jobs, 10, &machine, slice_of) /
				  idle_by(MRC_SCHEDULE_BEST, jobs, 10, &machine) -
			  1;
	}
	ck_assert_double_lt(excess / 20, 0.01);
}
END_TEST

START_TEST(cpus_stay_idle_only_if_misses_are_dear)
{
	const size_t counts[] = { 4, 40 };
	struct mrc_job jobs[40];
	size_t slice_of[40];

	for (size_t j = 0; j < ARRAY_SIZE(jobs); j++)
		jobs[j] = cyclic_job(900, 1);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		struct mrc_machine dear = { 1000, 2, 1e5, 100 }, cheap = { 1000, 2, 1e5, 0 };
		int count = (int)counts[i];

		ck_assert_int_eq(
			mrc_schedule(jobs, counts[i], &dear, MRC_SCHEDULE_BEST, slice_of, NULL),
			count);
		ck_assert_int_eq(
			mrc_schedule(jobs, counts[i], &cheap, MRC_SCHEDULE_BEST, slice_of, NULL),
			count / 2);
	}
}
END_TEST

/* Streams miss anyway; one beside a loop makes the loop miss too. */
START_TEST(rivals_go_to_different_domains)
{
	const size_t counts[] = { 4, 32 };
	struct mrc_job jobs[32];
	size_t domain_of[32];

	for (size_t j = 0; j < ARRAY_SIZE(jobs); j++)
		jobs[j] = j % 2 ? streaming_job(1) : cyclic_job(450, 0.5);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		size_t count = counts[i];

		ck_assert_int_eq(mrc_place(jobs, count, 1000, count / 2, 2, domain_of, NULL), 0);
		for (size_t loop = 0; loop < count; loop += 2)
			for (size_t stream = 1; stream < count; stream += 2)
				ck_assert_uint_ne(domain_of[loop], domain_of[stream]);
	}
}
END_TEST

static struct mrc_partition_rating rating_of(const struct mrc_partitioning *problem,
					     const uint64_t *masks)
{
	struct mrc_partition_rating rating;

	if (mrc_partition_rate(problem, masks, &rating, NULL, NULL))
		ck_abort();
	return rating;
}

/* Three jobs in up to three groups of any widths. Keeps the least cost and the least slowdown. */
static struct mrc_partition_rating try_all_masks(const struct mrc_partitioning *problem)
{
	struct mrc_partition_rating best = { .cost = INFINITY, .slowdown = INFINITY };
	unsigned int ways = problem->cache.ways;
	size_t group_of[3] = { 0 };

	do {
		for (unsigned int a = 1; a <= ways; a++) {
			for (unsigned int b = a; b <= ways; b++) {
				uint64_t of[] = { mrc_ways_mask(a),
						  mrc_ways_mask(b) ^ mrc_ways_mask(a),
						  mrc_ways_mask(ways) ^ mrc_ways_mask(b) };
				uint64_t masks[] = { of[group_of[0]], of[group_of[1]],
						     of[group_of[2]] };
				struct mrc_partition_rating rating;

				if (!masks[1] || !masks[2])
					continue;
				rating = rating_of(problem, masks);
				best.cost = fmin(best.cost, rating.cost);
				best.slowdown = fmin(best.slowdown, rating.slowdown);
			}
		}
	} while (next_grouping(group_of, 3));
	return best;
}

START_TEST(partitions_are_the_best_of_all)
{
	uint64_t seed = 5;

	for (int trial = 0; trial < 30; trial++) {
		struct mrc_job jobs[3];
		struct mrc_partitioning problem = {
			jobs, 3, { 1024, 8, 1, 8, false }, trial % 2 * 3000, trial % 3, 1, 50, NULL
		};
		struct mrc_partition_rating best, found;
		uint64_t masks[3];

		random_jobs(&seed, jobs, 3, 1024);
		ck_assert_int_eq(mrc_partition(&problem, masks, NULL), 0);
		best = try_all_masks(&problem);
		found = rating_of(&problem, masks);
		ck_assert_double_le(found.slowdown, best.slowdown * 1.005);
		if (problem.objective == MRC_FEWEST_MISSES)
			ck_assert_double_le(found.cost, best.cost * 1.005);
	}
}
END_TEST

static void check_masks(const struct mrc_partitioning *problem, const uint64_t *masks)
{
	unsigned int groups = 0;
	uint64_t used = 0;

	for (size_t j = 0; j < problem->count; j++) {
		uint64_t run = masks[j] >> __builtin_ctzll(masks[j]);
		size_t first = 0;

		while (masks[first] != masks[j])
			first++;
		groups += first == j;
		used |= masks[j];
		ck_assert(problem->cache.holes || (run & (run + 1)) == 0);
		ck_assert_uint_ge((unsigned int)__builtin_popcountll(run), problem->cache.min_ways);
	}
	ck_assert_uint_le(groups, problem->cache.groups);
	ck_assert_uint_eq(used, mrc_ways_mask(problem->cache.ways));
}

START_TEST(masks_keep_to_what_the_cache_allows)
{
	static const unsigned int widths[] = { 2, 11, 20, 64 };
	uint64_t seed = 6;

	for (unsigned int trial = 0; trial < 60; trial++) {
		struct mrc_job jobs[40];
		struct mrc_partitioning problem = {
			.jobs = jobs,
			.count = 1 + random_u64(&seed) % (trial % 5 ? 6 : 40),
			.cache = { 4096, widths[trial % 4], 1 + trial / 4 % 2, 1 + trial % 7,
				   trial % 3 == 0 },
			.quantum = random_u64(&seed) % 2 ? 20000 : 0,
		};
		uint64_t masks[40], shared[40];

		random_jobs(&seed, jobs, problem.count, 3000);
		for (size_t j = 0; j < problem.count; j++)
			shared[j] = mrc_ways_mask(problem.cache.ways);
		ck_assert_int_eq(mrc_partition(&problem, masks, NULL), 0);
		check_masks(&problem, masks);
		ck_assert_double_le(rating_of(&problem, masks).cost,
				    rating_of(&problem, shared).cost * (1 + 1e-6));
	}
}
END_TEST

START_TEST(many_streams_are_fenced_together)
{
	struct mrc_job jobs[30];
	struct mrc_partitioning problem = { .jobs = jobs,
					    .count = 30,
					    .cache = { 16000, 16, 1, 4, false } };
	uint64_t masks[30];

	for (size_t j = 0; j < 30; j++)
		jobs[j] = j % 2 ? streaming_job(1) : cyclic_job(950, 0.5);
	ck_assert_int_eq(mrc_partition(&problem, masks, NULL), 0);
	for (size_t j = 0; j < 30; j++)
		ck_assert_uint_eq(masks[j], j % 2 ? 0x8000 : 0x7fff);
}
END_TEST

/* The small loop is dear to reload; each large one needs most of the cache, but only in its turn. */
START_TEST(jobs_in_turns_get_common_ways)
{
	struct mrc_job jobs[] = { cyclic_job(190, 0.02), cyclic_job(590, 1), cyclic_job(590, 1) };
	struct mrc_partitioning problem = {
		.jobs = jobs, .count = 3, .cache = { 800, 8, 1, 8, false }, .quantum = 10000
	};
	struct mrc_outcome outcomes[3];
	struct mrc_partition_rating rating;
	const uint64_t masks[] = { 0xff, 0x3f, 0x3f }, crossed[] = { 0x0f, 0x3c, 0xf0 };

	ck_assert_int_eq(mrc_partition_rate(&problem, masks, &rating, outcomes, NULL), 0);
	ck_assert_double_eq(outcomes[0].miss_rate, 0);
	ck_assert_double_eq_tol(outcomes[1].miss_rate, 0.059, 1e-6);
	ck_assert_int_eq(mrc_partition_rate(&problem, crossed, &rating, NULL, NULL), -EINVAL);
}
END_TEST

UNIT_MAIN("sharing search", small_schedules_are_the_best_of_all, local_search_comes_close_to_exact,
	  cpus_stay_idle_only_if_misses_are_dear, rivals_go_to_different_domains,
	  partitions_are_the_best_of_all, masks_keep_to_what_the_cache_allows,
	  many_streams_are_fenced_together, jobs_in_turns_get_common_ways)
