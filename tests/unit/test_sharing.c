// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "base/util.h"
#include "jobs_in_theory.h"
#include "mrc/memory.h"
#include "unit.h"

START_TEST(uniform_access_fills_exponentially)
{
	const struct mrc_footprint *fp = uniform_job(1000, 1).footprint;

	for (int doubling = 0; doubling < 13; doubling++) {
		double time = 1 << doubling;
		struct mrc_growth growth = mrc_footprint_at(fp, time);

		ck_assert_double_eq_tol(growth.size, 1000 * (1 - exp(-time / 1000)), 1e-6);
		ck_assert_double_eq_tol(growth.miss_rate, exp(-time / 1000), 1e-9);
		ck_assert_double_eq_tol(mrc_footprint_time(fp, growth.size), time, 1e-6);
	}
	ck_assert_double_eq(mrc_footprint_at(fp, INFINITY).size, 1000);
	ck_assert_double_infinite(mrc_footprint_time(fp, 1000));
	ck_assert_double_eq_tol(mrc_footprint_size_for(fp, 0.25), 750, 1e-9);
}
END_TEST

START_TEST(first_touches_go_on_missing_but_the_data_ends)
{
	const struct mrc_footprint *fp =
		job_from_pairs((double[]){ 0, 0.1, 100, 0.1 }, 4).footprint;
	struct mrc_growth late = mrc_footprint_at(fp, 5000);

	ck_assert_double_eq(late.size, 100);
	ck_assert_double_eq_tol(late.misses, 500, 1e-9);
	ck_assert_double_infinite(mrc_footprint_size_for(fp, 0.05));
}
END_TEST

START_TEST(streams_share_by_their_speed)
{
	struct mrc_job jobs[] = { streaming_job(0.1), streaming_job(0.3) };
	struct mrc_outcome outcomes[2];

	jobs[1].pace = 3;
	ck_assert_double_eq_tol(mrc_share_at_once(jobs, 2, 1000, outcomes), (0.1 + 0.9) / 4, 1e-9);
	ck_assert_double_eq_tol(outcomes[0].size, 100, 1e-6);
	ck_assert_double_eq_tol(outcomes[1].size, 900, 1e-6);
}
END_TEST

START_TEST(loops_that_fit_exactly_never_miss)
{
	struct mrc_job jobs[] = { cyclic_job(600, 1), cyclic_job(400, 0.1) };

	ck_assert_double_eq(mrc_share_at_once(jobs, 2, 1000, NULL), 0);
	ck_assert_double_eq(mrc_share_in_turns(jobs, 2, 1000, 5000, NULL), 0);
}
END_TEST

START_TEST(a_flushed_loop_reloads_once_a_turn)
{
	struct mrc_job jobs[] = { cyclic_job(600, 1), streaming_job(1) };
	struct mrc_outcome outcomes[2];

	mrc_share_in_turns(jobs, 2, 1000, 6000, outcomes);
	ck_assert_double_eq_tol(outcomes[0].miss_rate, 0.1, 1e-6);
	ck_assert_double_eq_tol(mrc_shortest_quantum(jobs, 2, 1000, 0.55, 10, 1e6), 6150, 151);
}
END_TEST

/* The published formula, read literally: a maximum over n at every step of the turn. */
static double plain_turn(const struct mrc_job *jobs, const double *quanta, size_t i, double size)
{
	enum {
		STEPS = 200
	};
	double misses = 0;

	for (int step = 0; step < STEPS; step++) {
		double time = (step + 0.5) / STEPS * quanta[i], held = 0;

		for (int n = 0; n < 100; n++) {
			double room = size;

			for (size_t j = 0; j < 3; j++)
				if (j != i)
					room -= mrc_footprint_at(jobs[j].footprint, n * quanta[j])
							.size;
			held = fmax(
				held,
				fmin(mrc_footprint_at(jobs[i].footprint, time + n * quanta[i]).size,
				     room));
		}
		misses += mrc_footprint_rate(jobs[i].footprint, held);
	}
	return misses / STEPS;
}

START_TEST(turns_follow_the_formula)
{
	uint64_t seed = 1;

	for (int trial = 0; trial < 12; trial++) {
		struct mrc_job jobs[] = { random_job(&seed, 1000), random_job(&seed, 1000),
					  streaming_job(0.2) };
		struct mrc_outcome outcomes[3];
		struct mrc_slice slices[3];
		double quanta[3];

		for (size_t j = 0; j < 3; j++) {
			quanta[j] = 100 * pow(50, random_unit(&seed));
			slices[j] = (struct mrc_slice){ &jobs[j], 1, quanta[j] };
		}
		mrc_share_in_slices(slices, 3, 800, outcomes);
		for (size_t j = 0; j < 3; j++)
			ck_assert_double_eq_tol(outcomes[j].miss_rate,
						plain_turn(jobs, quanta, j, 800), 0.004);
	}
}
END_TEST

START_TEST(short_turns_are_running_at_once)
{
	struct mrc_job jobs[] = { uniform_job(3000, 1), uniform_job(500, 0.2) };
	double at_once = mrc_share_at_once(jobs, 2, 1000, NULL);

	ck_assert_double_eq_tol(mrc_share_in_turns(jobs, 2, 1000, 0.1, NULL), at_once, 1e-4);
	ck_assert_double_eq_tol(mrc_share_in_turns(jobs, 2, 1000, 1e-12, NULL), at_once, 1e-9);
}
END_TEST

/* The stream runs only in the first phase, where it flushes the loop; its mean rate would not. */
START_TEST(a_burst_hurts_where_its_average_does_not)
{
	struct mrc_job jobs[] = { cyclic_job(800, 0.5), streaming_job(0.1) };
	const struct mrc_band burst = { 0, { 1000 } };
	struct mrc_outcome outcomes[2];

	mrc_share_at_once(jobs, 2, 1100, outcomes);
	ck_assert_double_lt(outcomes[0].miss_rate, 1e-6);
	ck_assert_int_eq(
		mrc_footprint_add_phases((struct mrc_footprint *)jobs[1].footprint, &burst, 1), 0);
	mrc_share_at_once(jobs, 2, 1100, outcomes);
	ck_assert_double_eq_tol(outcomes[0].miss_rate, 0.5 / MRC_PHASES, 1e-6);
	ck_assert_double_eq_tol(outcomes[1].miss_rate, 0.1, 1e-9);
}
END_TEST

static double split_cost(const struct mrc_job *jobs, const double *sizes, size_t count)
{
	double cost = 0;

	for (size_t j = 0; j < count; j++)
		cost += jobs[j].weight * mrc_footprint_rate(jobs[j].footprint, sizes[j]);
	return cost;
}

START_TEST(splits_match_brute_force)
{
	enum {
		SIZE = 150
	};
	uint64_t seed = 2;

	for (int trial = 0; trial < 40; trial++) {
		struct mrc_job jobs[] = { random_job(&seed, SIZE), random_job(&seed, SIZE),
					  random_job(&seed, SIZE) };
		double minimums[3] = { 0, trial, 0 }, sizes[3], best = INFINITY;

		jobs[0].weight = 1 + trial % 3;
		for (int a = 0; a <= SIZE; a++)
			for (int b = trial; a + b <= SIZE; b++)
				best = fmin(best,
					    split_cost(jobs, (double[]){ a, b, SIZE - a - b }, 3));
		ck_assert_int_eq(mrc_split_memory(jobs, 3, SIZE, minimums, sizes, NULL), 0);
		ck_assert_double_le(sizes[0] + sizes[1] + sizes[2], SIZE + 1e-9);
		ck_assert_double_ge(sizes[1], trial);
		ck_assert_double_le(split_cost(jobs, sizes, 3), best * 1.001);
	}
}
END_TEST

START_TEST(the_steepest_cliff_is_not_always_the_best_buy)
{
	struct mrc_job jobs[] = { cyclic_job(600001, 0.7), cyclic_job(499999, 0.5),
				  cyclic_job(500001, 0.5) };
	double sizes[3];

	ck_assert_int_eq(mrc_split_memory(jobs, 3, 1e6, NULL, sizes, NULL), 0);
	ck_assert_double_eq_tol(split_cost(jobs, sizes, 3), 0.7, 1e-6);
	ck_assert_int_eq(mrc_split_memory(jobs, 3, 10, (double[]){ 5, 5, 1 }, sizes, NULL),
			 -ENOSPC);
}
END_TEST

START_TEST(the_knee_is_where_lifetime_per_block_peaks)
{
	double pairs[] = { 1, 1, 100, 0.5, 200, 0.01, 900, 0.009, 1000, 0.008 };

	ck_assert_double_eq(mrc_knee(job_from_pairs(pairs, ARRAY_SIZE(pairs)).footprint), 200);
	ck_assert_double_eq(mrc_knee(streaming_job(1).footprint), 0);
}
END_TEST

START_TEST(load_control_counts_the_jobs_that_fit)
{
	struct mrc_job job = uniform_job(1000, 0.01), jobs[] = { job, job, job, job, job, job };
	/* With n jobs the rate is 0.01 (1 - 2.5 / n): above 1 / 250 from n = 5. */
	struct mrc_fit fit = mrc_jobs_that_fit(jobs, 6, 2500, 1, 250);
	struct mrc_fit copies = mrc_copies_that_fit(job.footprint, 2500, 1, 250);

	ck_assert_uint_eq(fit.knee, 2);
	ck_assert_uint_eq(fit.lifetime, 4);
	ck_assert_uint_eq(fit.device, 3);
	ck_assert_mem_eq(&fit, &copies, sizeof(fit));
	/* At a load of 1, all n + 1 states of the queue are equally likely. */
	ck_assert_double_eq_tol(mrc_device_busy(3, 1, 0.01, 100), 0.75, 1e-12);
}
END_TEST

UNIT_MAIN("sharing", uniform_access_fills_exponentially,
	  first_touches_go_on_missing_but_the_data_ends, streams_share_by_their_speed,
	  loops_that_fit_exactly_never_miss, a_flushed_loop_reloads_once_a_turn,
	  turns_follow_the_formula, short_turns_are_running_at_once,
	  a_burst_hurts_where_its_average_does_not, splits_match_brute_force,
	  the_steepest_cliff_is_not_always_the_best_buy, the_knee_is_where_lifetime_per_block_peaks,
	  load_control_counts_the_jobs_that_fit)
