// SPDX-License-Identifier: GPL-2.0
#include "jobs_in_theory.h"

#include <check.h>
#include <math.h>

#include "base/util.h"

#define POINTS_MAX 16

static struct mrc_footprint *made[8192];
static size_t made_count;

__attribute__((destructor)) static void free_jobs(void)
{
	while (made_count)
		mrc_footprint_free(made[--made_count]);
}

struct mrc_job job_from_pairs(const double *sizes_and_rates, size_t count)
{
	struct mrc_point points[POINTS_MAX] = { 0 };
	struct mrc_curve curve = { .unit = MRC_UNIT_OBJECTS,
				   .clock = MRC_CLOCK_REFERENCES,
				   .block = 1,
				   .nr_points = count / 2,
				   .points = points };

	ck_assert(curve.nr_points <= POINTS_MAX && made_count < ARRAY_SIZE(made));
	for (size_t i = 0; i < curve.nr_points; i++) {
		points[i].size = (uint64_t)sizes_and_rates[2 * i];
		points[i].miss_rate = sizes_and_rates[2 * i + 1];
		curve.footprint = points[i].size;
	}
	ck_assert_int_eq(mrc_footprint_new(&curve, &made[made_count], NULL), 0);
	return (struct mrc_job){ made[made_count++], 1, 1 };
}

struct mrc_job uniform_job(double blocks, double rate)
{
	return job_from_pairs((double[]){ 0, rate, blocks, 0 }, 4);
}

struct mrc_job cyclic_job(double blocks, double rate)
{
	return job_from_pairs((double[]){ 0, rate, blocks - 1, rate, blocks, 0 }, 6);
}

struct mrc_job streaming_job(double rate)
{
	return job_from_pairs((double[]){ 0, rate, 1e15, rate }, 4);
}

struct mrc_job random_job(uint64_t *seed, double blocks)
{
	double pairs[10] = { 0, 0.05 + 0.95 * random_unit(seed) };

	for (size_t i = 2; i < ARRAY_SIZE(pairs); i += 2) {
		bool cliff = i % 4 == 0;

		pairs[i] = pairs[i - 2] + 1 + (cliff ? 0 : floor(random_unit(seed) * blocks / 2));
		pairs[i + 1] =
			pairs[i - 1] * (cliff ? random_unit(seed) : 1 - random_unit(seed) / 4);
	}
	return job_from_pairs(pairs, ARRAY_SIZE(pairs));
}
