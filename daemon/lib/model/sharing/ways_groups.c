// SPDX-License-Identifier: GPL-2.0
/*
 * Disjoint partitions, each shared by a group of jobs. Few jobs are grouped in every possible
 * way. More are put in order and cut into runs: LRU keeps everyone's blocks for the same time,
 * so jobs share well when the best split of the cache would keep theirs for about as long.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "model/sharing/allot.h"
#include "model/sharing/grouping.h"
#include "mrc/memory.h"

#define SINGLE_JOBS_MAX 16 /* Up to here a run may end after any job. */
#define AGE_CLASSES 10
/* Tie-breakers, as shares of the cost: fewer groups, and spare ways for those who can use ways. */
#define GROUP_CHARGE 1e-3
#define SPARE_BONUS 1e-7

/* The jobs of a candidate are those at the set bits of subset, or a run of the order. */
struct candidate {
	struct mrc_prices prices; /* First, so that an edge leads back here. */
	size_t subset;
	size_t first;
	size_t count;
};

struct plan {
	struct mrc_ways *ways;
	size_t *order; /* NULL where the candidates are subsets. */
	struct candidate *candidates;
	struct mrc_edge *edges;
	struct mrc_allotting allotting;
};

static const size_t *members_of(const struct plan *plan, const struct candidate *candidate,
				size_t buffer[MRC_PARTITION_EXACT_JOBS])
{
	size_t count = 0;

	if (plan->order)
		return &plan->order[candidate->first];
	for (size_t j = 0; j < MRC_PARTITION_EXACT_JOBS; j++)
		if (candidate->subset >> j & 1)
			buffer[count++] = j;
	return buffer;
}

static struct mrc_price price_width(const struct mrc_ways *ways, const size_t *jobs,
				    unsigned int width)
{
	struct mrc_price sum = { 0, 1 };

	for (size_t m = 0; m < ways->count; m++) {
		double rate = mrc_ways_outcome(ways, m, width).miss_rate +
			      mrc_ways_conflicts(ways, m, width);

		sum = mrc_price_add(sum, mrc_ways_price(ways, jobs[m], rate));
	}
	return sum;
}

static void price_candidate(const struct plan *plan, struct candidate *candidate)
{
	size_t buffer[MRC_PARTITION_EXACT_JOBS] = { 0 };
	const size_t *jobs = members_of(plan, candidate, buffer);
	struct mrc_price *prices = candidate->prices.by_width;
	unsigned int all = plan->ways->problem->cache.ways, least = 1;
	double appetite;

	mrc_ways_measure(plan->ways, jobs, candidate->count);
	for (size_t m = 0; m < candidate->count; m++)
		if (mrc_ways_least(plan->ways, jobs[m]) > least)
			least = mrc_ways_least(plan->ways, jobs[m]);
	for (unsigned int width = 1; width <= all; width++)
		prices[width] = price_width(plan->ways, jobs, width);
	appetite = fmax(0, prices[1].cost - prices[all].cost);
	for (unsigned int width = 0; width <= all; width++)
		prices[width].cost = width < least ?
					     INFINITY :
					     prices[width].cost + SPARE_BONUS * appetite / width;
}

static void charge_groups(const struct plan *plan, size_t count, const struct candidate *everyone)
{
	unsigned int all = plan->ways->problem->cache.ways;
	double charge = GROUP_CHARGE * everyone->prices.by_width[all].cost;

	for (size_t c = 0; c < count; c++)
		for (unsigned int width = 1; width <= all; width++)
			plan->candidates[c].prices.by_width[width].cost += charge;
}

static int reserve(struct plan *plan, size_t nodes, size_t candidates, size_t edges)
{
	plan->candidates = calloc(candidates, sizeof(*plan->candidates));
	plan->edges = calloc(edges, sizeof(*plan->edges));
	plan->allotting.nodes = nodes;
	plan->allotting.edges = plan->edges;
	return plan->candidates && plan->edges ? 0 : -ENOMEM;
}

static void add_edge(struct plan *plan, size_t from, size_t to, const struct candidate *candidate)
{
	plan->edges[plan->allotting.edge_count++] =
		(struct mrc_edge){ from, to, &candidate->prices };
}

/* A node is the set of jobs served so far. Each edge serves the lowest of the rest, and any others. */
static int draw_subsets(struct plan *plan)
{
	size_t count = plan->ways->problem->count, sets = (size_t)1 << count, all = sets - 1;
	int r = reserve(plan, sets, sets, (size_t)pow(3, (double)count));

	if (r < 0)
		return r;
	for (size_t set = 1; set < sets; set++) {
		plan->candidates[set].subset = set;
		plan->candidates[set].count = (size_t)__builtin_popcountll(set);
		price_candidate(plan, &plan->candidates[set]);
	}
	charge_groups(plan, sets, &plan->candidates[all]);
	for (size_t served = 0; served < all; served++) {
		size_t rest = all ^ served, lowest = rest & -rest;

		for (size_t group = rest; group; group = (group - 1) & rest)
			if (group & lowest)
				add_edge(plan, served, served | group, &plan->candidates[group]);
	}
	return 0;
}

/* The logarithm of the time for which each job's blocks would stay under the best split. */
static int find_ages(const struct mrc_partitioning *problem, double *ages)
{
	int r = mrc_split_memory(problem->jobs, problem->count, problem->cache.size, NULL, ages,
				 NULL);

	for (size_t j = 0; r == 0 && j < problem->count; j++) {
		const struct mrc_job *job = &problem->jobs[j];

		/* The very foot of a cliff is approached for ever. */
		ages[j] = log(mrc_footprint_time(job->footprint, 0.999 * ages[j]) / job->pace);
	}
	if (r == 0 && problem->objective == MRC_PROTECT)
		ages[problem->protect] = INFINITY;
	return r;
}

/* Turns ages into classes of equal width. The infinite ones keep a class each. */
static void classify(double *ages, size_t count)
{
	double low = INFINITY, high = -INFINITY;

	for (size_t j = 0; j < count; j++) {
		if (isfinite(ages[j])) {
			low = fmin(low, ages[j]);
			high = fmax(high, ages[j]);
		}
	}
	for (size_t j = 0; j < count; j++)
		if (isfinite(ages[j]))
			ages[j] = floor((ages[j] - low) / (high - low + 1e-6) * AGE_CLASSES);
}

/* Orders the jobs and finds where runs may begin, ending with the count. Returns 0 or -ENOMEM. */
static int find_cuts(struct plan *plan, size_t cuts[SINGLE_JOBS_MAX + 1], size_t *cut_count)
{
	size_t count = plan->ways->problem->count;
	double *ages = calloc(count, sizeof(*ages));
	int r;

	plan->order = calloc(count, sizeof(*plan->order));
	r = ages && plan->order ? find_ages(plan->ways->problem, ages) : -ENOMEM;
	if (r == 0 && count > SINGLE_JOBS_MAX)
		classify(ages, count);
	if (r == 0)
		r = mrc_order_by(ages, count, plan->order);
	*cut_count = 0;
	for (size_t i = 0; r == 0 && i < count && *cut_count < SINGLE_JOBS_MAX; i++)
		if (!i || count <= SINGLE_JOBS_MAX ||
		    ages[plan->order[i]] != ages[plan->order[i - 1]])
			cuts[(*cut_count)++] = i;
	cuts[(*cut_count)++] = count;
	free(ages);
	return r;
}

static int draw_runs(struct plan *plan)
{
	size_t cuts[SINGLE_JOBS_MAX + 1], nodes, made = 0;
	int r = find_cuts(plan, cuts, &nodes);

	if (r == 0)
		r = reserve(plan, nodes, nodes * nodes, nodes * nodes);
	if (r)
		return r;
	for (size_t from = 0; from < nodes; from++) {
		for (size_t to = nodes - 1; to > from; to--) {
			struct candidate *candidate = &plan->candidates[made++];

			candidate->first = cuts[from];
			candidate->count = cuts[to] - cuts[from];
			price_candidate(plan, candidate);
			add_edge(plan, from, to, candidate);
		}
	}
	charge_groups(plan, made, &plan->candidates[0]);
	return 0;
}

static int widest_first(const void *left, const void *right)
{
	const struct mrc_grant *a = left, *b = right;

	if (a->width != b->width)
		return a->width > b->width ? -1 : 1;
	return (a->edge > b->edge) - (a->edge < b->edge);
}

/* The narrowest groups get the highest ways, which devices tend to fill too. */
static void lay_out(const struct plan *plan, struct mrc_allotment *allotment, uint64_t *masks)
{
	unsigned int next = 0;

	qsort(allotment->grants, allotment->count, sizeof(*allotment->grants), widest_first);
	for (size_t g = 0; g < allotment->count; g++) {
		const struct mrc_grant *grant = &allotment->grants[g];
		const struct candidate *group = (const struct candidate *)grant->edge->prices;
		size_t buffer[MRC_PARTITION_EXACT_JOBS] = { 0 };
		const size_t *jobs = members_of(plan, group, buffer);

		for (size_t m = 0; m < group->count; m++)
			masks[jobs[m]] = mrc_ways_mask(grant->width) << next;
		next += grant->width;
	}
}

int mrc_ways_in_groups(struct mrc_ways *ways, uint64_t *masks)
{
	const struct mrc_partitioning *problem = ways->problem;
	unsigned int most =
		problem->count < SINGLE_JOBS_MAX ? (unsigned int)problem->count : SINGLE_JOBS_MAX;
	struct plan plan = { .ways = ways };
	struct mrc_allotment allotment;
	int r = problem->count <= MRC_PARTITION_EXACT_JOBS ? draw_subsets(&plan) : draw_runs(&plan);

	plan.allotting.ways = problem->cache.ways;
	plan.allotting.groups = problem->cache.groups < most ? problem->cache.groups : most;
	plan.allotting.by_slowdown = problem->objective != MRC_FEWEST_MISSES;
	if (r == 0)
		r = mrc_allot(&plan.allotting, &allotment);
	if (r == 0)
		lay_out(&plan, &allotment, masks);
	free(plan.order);
	free(plan.candidates);
	free(plan.edges);
	return r;
}
