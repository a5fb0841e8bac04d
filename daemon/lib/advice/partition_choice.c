// SPDX-License-Identifier: GPL-2.0
/* Which masks to advise, and whether they are worth having. */
#include <stdlib.h>
#include <string.h>

#include "advice/partition_risk.h"
#include "advice/partitioner.h"

/* A gain in slowdown is a share of a job's whole time, so less of it is worth having. */
#define SLOWDOWN_GAIN_MIN 0.01
/*
 * Programs that stride by a power of two conflict more than any estimate allows. In simulation,
 * plans that promised under 6% from curves alone did harm about as often as good.
 */
#define UNCOUNTED_DOUBT 0.04
#define CONFLICT_DOUBT 0.5
/* With way counters, only the conflicts between jobs are estimates. */
#define COUNTED_DOUBT 0.01
/* With watchpoints' curves, least masks of up to this many times the cache's own are tried too. */
#define WIDENING_MAX 4

static int share_everything(struct partitioner *p, struct mrc_partition_rating *rating,
			    struct mrc_outcome *outcomes, struct mrc_error *err)
{
	for (size_t j = 0; j < p->problem.count; j++)
		p->masks[j] = mrc_ways_mask(p->problem.cache.ways);
	return mrc_partition_rate(&p->problem, p->masks, rating, outcomes, err);
}

double partition_gain(const struct partitioner *p)
{
	if (p->problem.objective == MRC_FEWEST_MISSES)
		return advice_gain(p->shared.cost, p->planned.cost);
	return advice_gain(p->shared.slowdown, p->planned.slowdown);
}

/* Without way counters, the share of the misses by which the plan's conflicts may be too low. */
static double doubt(const struct partitioner *p)
{
	double added = (p->planned.conflict_miss_rate - p->planned.miss_rate) -
		       (p->shared.conflict_miss_rate - p->shared.miss_rate);

	return UNCOUNTED_DOUBT + (added > 0 && p->shared.conflict_miss_rate > 0 ?
					  CONFLICT_DOUBT * added / p->shared.conflict_miss_rate :
					  0);
}

static bool stands_out(const struct partitioner *p)
{
	const struct advice *advice = p->advice;
	double gain = partition_gain(p);
	/* partition_risk() prices errors and conflicts job by job, so they are not charged twice. */
	double least = p->cautious ? UNCOUNTED_DOUBT : advice_gain_margin(advice) + doubt(p);

	if (p->problem.objective != MRC_FEWEST_MISSES)
		return gain > SLOWDOWN_GAIN_MIN;
	if (p->way_rates)
		return gain > advice_gain_margin(advice) + COUNTED_DOUBT;
	/* The allowance for conflicts is too rough to be the only reason for a partition. */
	return gain > least &&
	       (p->planned.miss_rate < p->shared.miss_rate || advice->options->weights.nr_items);
}

double partition_safe_gain(const struct partitioner *p)
{
	const struct mrc_partitioning *problem = &p->problem;
	double cost = p->planned.cost, slowdown = p->planned.slowdown;

	for (size_t j = 0; j < problem->count; j++) {
		const struct mrc_job *job = &problem->jobs[j];
		double risk = partition_risk(p->advice, &problem->cache, p->masks, j);
		double rate = p->advice->planned[j].miss_rate + risk;
		double alone = mrc_footprint_rate(job->footprint, problem->cache.size);

		cost += job->weight * job->pace * risk;
		slowdown = fmax(slowdown,
				(1 + problem->miss_cost * rate) / (1 + problem->miss_cost * alone));
	}
	return problem->objective == MRC_FEWEST_MISSES ? advice_gain(p->shared.cost, cost) :
							 advice_gain(p->shared.slowdown, slowdown);
}

static size_t count_groups(const struct partitioner *p)
{
	size_t groups = 0;

	for (size_t j = 0; j < p->problem.count; j++) {
		size_t first = 0;

		while (p->masks[first] != p->masks[j])
			first++;
		groups += first == j;
	}
	return groups;
}

/* Jobs that share correct a wrong curve by themselves, so each further group has to earn its place. */
static double merit(const struct partitioner *p)
{
	double charge =
		p->problem.objective == MRC_FEWEST_MISSES ? ADVICE_GAIN_MIN : SLOWDOWN_GAIN_MIN;

	return partition_safe_gain(p) - charge * (double)(count_groups(p) - 1);
}

static int rate_masks(struct partitioner *p, struct mrc_error *err)
{
	return mrc_partition_rate(&p->problem, p->masks, &p->planned, p->advice->planned, err);
}

static int choose_masks(struct partitioner *p, unsigned int groups, unsigned int min_ways,
			struct mrc_error *err)
{
	struct mrc_partitioning limited = p->problem;
	int r;

	limited.cache.groups = groups;
	limited.cache.min_ways = min_ways;
	r = mrc_partition(&limited, p->masks, err);
	return r < 0 ? r : rate_masks(p, err);
}

/* Returns whether the masks are worth having, or an error. */
static int choose_best(struct partitioner *p, struct mrc_error *err)
{
	int r = choose_masks(p, p->problem.cache.groups, p->problem.cache.min_ways, err);

	return r < 0 ? r : stands_out(p);
}

static void keep_if_better(struct partitioner *p, uint64_t *best, double *best_merit)
{
	double own_merit;

	if (!stands_out(p))
		return;
	p->forgone_gain = fmax(p->forgone_gain, partition_gain(p));
	own_merit = merit(p);
	if (own_merit <= *best_merit)
		return;
	*best_merit = own_merit;
	memcpy(best, p->masks, p->problem.count * sizeof(*best));
}

/* As choose_best(). The best plan follows the curves' noise, so coarser ones compete with it. */
static int choose_safest(struct partitioner *p, struct mrc_error *err)
{
	const struct mrc_cache *cache = &p->problem.cache;
	const unsigned int groups[] = { cache->groups, 2 };
	size_t tries = cache->groups > 2 && p->problem.count > 2 ? 2 : 1;
	uint64_t *best = calloc(p->problem.count, sizeof(*best));
	double best_merit = 0;
	int r = best ? 0 : mrc_fail_memory(err);

	for (unsigned int least = cache->min_ways;
	     least <= WIDENING_MAX * cache->min_ways && 2 * least <= cache->ways; least *= 2) {
		for (size_t try = 0; try < tries && r == 0; try++) {
			r = choose_masks(p, groups[try], least, err);
			if (r == 0)
				keep_if_better(p, best, &best_merit);
		}
	}
	if (r == 0 && best_merit > 0) {
		memcpy(p->masks, best, p->problem.count * sizeof(*best));
		r = rate_masks(p, err);
	}
	free(best);
	return r < 0 ? r : best_merit > 0;
}

/* Way counters leave no such risk, and protecting one job accepts it for the others. */
static bool needs_caution(const struct partitioner *p)
{
	if (p->way_rates || p->problem.objective == MRC_PROTECT)
		return false;
	for (size_t j = 0; j < p->advice->count; j++)
		if (partition_is_watchpoint_curve(&p->advice->members[j].curve))
			return true;
	return false;
}

int partition_choose(struct partitioner *p, struct mrc_error *err)
{
	int r = share_everything(p, &p->shared, p->advice->baseline, err);

	if (r < 0)
		return r;
	p->cautious = needs_caution(p);
	r = p->cautious ? choose_safest(p, err) : choose_best(p, err);
	return r ? r : share_everything(p, &p->planned, p->advice->planned, err);
}
