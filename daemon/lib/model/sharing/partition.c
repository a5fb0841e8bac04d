// SPDX-License-Identifier: GPL-2.0
#include "mrc/partition.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "model/sharing/allot.h"

static int check_problem(const struct mrc_partitioning *problem, struct mrc_error *err)
{
	const struct mrc_cache *cache = &problem->cache;

	if (!problem->count || problem->count > MRC_JOBS_MAX)
		return mrc_fail(err, EINVAL, "a partition needs 1 to %d jobs", MRC_JOBS_MAX);
	if (!(cache->size > 0) || !cache->min_ways || cache->min_ways > cache->ways ||
	    cache->ways > MRC_PARTITION_WAYS_MAX || !cache->groups)
		return mrc_fail(err, EINVAL,
				"a cache needs a size, a group, and from its least mask to %d ways",
				MRC_PARTITION_WAYS_MAX);
	if (problem->objective == MRC_PROTECT && problem->protect >= problem->count)
		return mrc_fail(err, EINVAL, "there is no such job to protect");
	return 0;
}

static unsigned int width_of(uint64_t mask)
{
	return (unsigned int)__builtin_popcountll(mask);
}

/* Finds the ways that all jobs have and not all of them alone, or 0 if there are none. */
static int find_common(const struct mrc_partitioning *problem, const uint64_t *masks,
		       uint64_t *common, struct mrc_error *err)
{
	uint64_t any = 0, all = UINT64_MAX;

	for (size_t j = 0; j < problem->count; j++) {
		if (!masks[j] || masks[j] & ~mrc_ways_mask(problem->cache.ways))
			return mrc_fail(err, EINVAL,
					"a mask is empty, or has ways that the cache lacks");
		any |= masks[j];
		all &= masks[j];
	}
	*common = any != all && problem->quantum > 0 ? all : 0;
	for (size_t a = 0; a < problem->count; a++)
		for (size_t b = 0; b < a; b++)
			if (masks[a] != masks[b] && masks[a] & masks[b] & ~*common)
				return mrc_fail(err, EINVAL,
						"masks that overlap in this way have no model");
	return 0;
}

struct rater {
	struct mrc_ways *ways;
	uint64_t common;
	size_t *group;
	struct mrc_outcome *outcomes;
	double *conflicts;
};

static void rate_group(const struct rater *rater, size_t count, uint64_t mask)
{
	unsigned int width = width_of(mask), common = width_of(rater->common);

	if (!common)
		mrc_ways_measure(rater->ways, rater->group, count);
	for (size_t m = 0; m < count; m++) {
		size_t job = rater->group[m];

		if (common)
			mrc_ways_measure(rater->ways, &job, 1);
		rater->conflicts[job] = mrc_ways_conflicts(rater->ways, common ? 0 : m, width);
		rater->outcomes[job] =
			common ? mrc_ways_with_common(rater->ways, job,
						      (width - common) / (double)count, common) :
				 mrc_ways_outcome(rater->ways, m, width);
	}
}

static void rate_groups(const struct rater *rater, const uint64_t *masks)
{
	size_t jobs = rater->ways->problem->count;

	for (size_t first = 0; first < jobs; first++) {
		size_t count = 0;

		for (size_t j = 0; j < jobs && (!count || rater->group[0] == first); j++)
			if (masks[j] == masks[first])
				rater->group[count++] = j;
		if (rater->group[0] == first)
			rate_group(rater, count, masks[first]);
	}
}

static struct mrc_partition_rating sum_up(const struct rater *rater)
{
	const struct mrc_partitioning *problem = rater->ways->problem;
	double rate = mrc_mean_miss_rate(problem->jobs, rater->outcomes, problem->count);
	double conflicts = 0, clocks = 0;
	struct mrc_price sum = { 0, 1 };

	for (size_t j = 0; j < problem->count; j++) {
		double both = rater->outcomes[j].miss_rate + rater->conflicts[j];

		sum = mrc_price_add(sum, mrc_ways_price(rater->ways, j, both));
		conflicts += problem->jobs[j].pace * rater->conflicts[j];
		clocks += problem->jobs[j].pace;
	}
	return (struct mrc_partition_rating){ rate, rate + conflicts / clocks, sum.cost,
					      sum.slowdown };
}

int mrc_partition_rate(const struct mrc_partitioning *problem, const uint64_t *masks,
		       struct mrc_partition_rating *rating, struct mrc_outcome *outcomes,
		       struct mrc_error *err)
{
	struct rater rater = { 0 };
	int r = check_problem(problem, err);

	if (r == 0)
		r = find_common(problem, masks, &rater.common, err);
	if (r < 0)
		return r;
	rater.ways = mrc_ways_new(problem);
	rater.group = calloc(problem->count, sizeof(*rater.group));
	rater.outcomes = calloc(problem->count, sizeof(*rater.outcomes));
	rater.conflicts = calloc(problem->count, sizeof(*rater.conflicts));
	if (rater.ways && rater.group && rater.outcomes && rater.conflicts) {
		rate_groups(&rater, masks);
		*rating = sum_up(&rater);
		if (outcomes)
			memcpy(outcomes, rater.outcomes, problem->count * sizeof(*outcomes));
	} else {
		r = mrc_fail_memory(err);
	}
	mrc_ways_free(rater.ways);
	free(rater.group);
	free(rater.outcomes);
	free(rater.conflicts);
	return r;
}

/* Replaces masks if common ways do better. */
static int try_common_ways(struct mrc_ways *ways, uint64_t *masks)
{
	const struct mrc_partitioning *problem = ways->problem;
	uint64_t *other = calloc(problem->count, sizeof(*other));
	struct mrc_partition_rating apart, around;
	int r = other ? mrc_ways_around_common(ways, other) : -ENOMEM;

	if (r == 0)
		r = mrc_partition_rate(problem, masks, &apart, NULL, NULL);
	if (r == 0)
		r = mrc_partition_rate(problem, other, &around, NULL, NULL);
	if (r == 0 && mrc_price_better((struct mrc_price){ around.cost, around.slowdown },
				       (struct mrc_price){ apart.cost, apart.slowdown }))
		memcpy(masks, other, problem->count * sizeof(*masks));
	free(other);
	return r == -ENOSPC ? 0 : r;
}

int mrc_partition(const struct mrc_partitioning *problem, uint64_t *masks, struct mrc_error *err)
{
	struct mrc_ways *ways;
	int r = check_problem(problem, err);

	if (r < 0)
		return r;
	ways = mrc_ways_new(problem);
	if (!ways)
		return mrc_fail_memory(err);
	ways->skip_phases = problem->count > MRC_PARTITION_EXACT_JOBS;
	r = mrc_ways_in_groups(ways, masks);
	if (r == 0 && problem->quantum > 0 && problem->count > 1)
		r = try_common_ways(ways, masks);
	mrc_ways_free(ways);
	if (r == -ENOSPC)
		return mrc_fail(err, EINVAL, "the curves' rates are too large to add up");
	return r < 0 ? mrc_fail_memory(err) : 0;
}
