// SPDX-License-Identifier: GPL-2.0
/* The groupings that need no search: the exact one, the balanced one and the random one. */
#include "model/sharing/grouping.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "mrc/schedule.h"

/* The round of all jobs in each phase, if they take turns. */
struct rounds {
	struct mrc_phase_range phases;
	struct mrc_round of[MRC_WHOLE + 1];
};

static struct rounds find_rounds(const struct mrc_grouping *problem)
{
	struct rounds rounds = { .phases = mrc_phases_of(problem->jobs, problem->count) };

	for (unsigned int p = rounds.phases.first; problem->round && p < rounds.phases.end; p++)
		rounds.of[p] = mrc_round_of(problem->jobs, problem->count, problem->quantum,
					    problem->size, p, 0);
	return rounds;
}

static double subset_cost(const struct mrc_grouping *problem, const struct rounds *rounds,
			  size_t subset)
{
	struct mrc_job members[MRC_SCHEDULE_EXACT_JOBS];
	struct mrc_slice slice = { members, 0, problem->round ? problem->quantum : 1 };
	double cost = problem->group_charge;

	for (size_t j = 0; j < problem->count; j++)
		if (subset >> j & 1)
			members[slice.count++] = problem->jobs[j];
	if (slice.count > problem->capacity)
		return INFINITY;
	for (unsigned int p = rounds->phases.first; p < rounds->phases.end; p++) {
		struct mrc_round round =
			problem->round ? rounds->of[p] :
					 mrc_round_of(members, slice.count, 0, problem->size, p, 0);

		cost += rounds->phases.share * mrc_round_turn(&round, &slice, 0, NULL);
	}
	return cost;
}

struct choice {
	double cost;
	size_t group; /* The subset that holds the lowest job. */
};

/* The best for a set of jobs, given the best for its subsets with one group fewer. */
static struct choice choose_group(const double *costs, const struct choice *fewer, size_t set)
{
	size_t lowest = set & -set, rest = set ^ lowest;
	struct choice best = { INFINITY, set };

	for (size_t others = rest;; others = (others - 1) & rest) {
		size_t group = others | lowest;
		double cost = costs[group] + fewer[set ^ group].cost;

		if (cost < best.cost * (1 - 1e-12))
			best = (struct choice){ cost, group };
		if (!others)
			return best;
	}
}

int mrc_group_exactly(const struct mrc_grouping *problem, size_t *group_of)
{
	size_t sets = (size_t)1 << problem->count, left = sets - 1;
	size_t groups = problem->groups_max < problem->count ? problem->groups_max : problem->count;
	struct choice *best = calloc((groups + 1) * sets, sizeof(*best));
	double *costs = calloc(sets, sizeof(*costs));
	struct rounds rounds = find_rounds(problem);
	int r = best && costs ? 0 : -ENOMEM;

	for (size_t set = 1; r == 0 && set < sets; set++) {
		costs[set] = subset_cost(problem, &rounds, set);
		best[set].cost = INFINITY;
		for (size_t g = 1; g <= groups; g++)
			best[g * sets + set] = choose_group(costs, &best[(g - 1) * sets], set);
	}
	for (size_t g = 0; r == 0 && left && g < groups; g++) {
		size_t group = best[(groups - g) * sets + left].group;

		for (size_t j = 0; j < problem->count; j++)
			if (group >> j & 1)
				group_of[j] = g;
		left ^= group;
	}
	free(best);
	free(costs);
	return r;
}

struct keyed {
	double key;
	size_t index;
};

static int largest_first(const void *left, const void *right)
{
	const struct keyed *a = left, *b = right;

	if (a->key != b->key)
		return a->key > b->key ? -1 : 1;
	return (a->index > b->index) - (a->index < b->index);
}

int mrc_order_by(const double *keys, size_t count, size_t *order)
{
	struct keyed *items = calloc(count + 1, sizeof(*items));

	if (!items)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++)
		items[i] = (struct keyed){ keys[i], i };
	qsort(items, count, sizeof(*items), largest_first);
	for (size_t i = 0; i < count; i++)
		order[i] = items[i].index;
	free(items);
	return 0;
}

struct bin {
	double held;
	size_t members;
};

static size_t lightest_with_room(const struct bin *bins, size_t count, size_t capacity)
{
	size_t best = count;

	for (size_t g = 0; g < count; g++)
		if (bins[g].members < capacity && (best == count || bins[g].held < bins[best].held))
			best = g;
	return best;
}

int mrc_group_by_balance(const struct mrc_grouping *problem, size_t *group_of)
{
	size_t count = problem->count, groups = mrc_fewest_groups(problem);
	struct bin *bins = calloc(groups + 1, sizeof(*bins));
	double *limits = calloc(count, sizeof(*limits));
	size_t *order = calloc(count, sizeof(*order));
	int r = bins && limits && order ? 0 : -ENOMEM;

	for (size_t j = 0; r == 0 && j < count; j++)
		limits[j] = mrc_footprint_limit(problem->jobs[j].footprint);
	if (r == 0)
		r = mrc_order_by(limits, count, order);
	for (size_t i = 0; r == 0 && i < count; i++) {
		size_t g = lightest_with_room(bins, groups, problem->capacity);

		group_of[order[i]] = g;
		bins[g].held += limits[order[i]];
		bins[g].members++;
	}
	free(bins);
	free(limits);
	free(order);
	return r;
}

void mrc_deal_at_random(size_t count, size_t groups, unsigned int seed, size_t *group_of)
{
	for (size_t j = 0; j < count; j++) {
		size_t other = (size_t)rand_r(&seed) % (j + 1);

		group_of[j] = j % groups;
		if (other != j) {
			group_of[j] = group_of[other];
			group_of[other] = j % groups;
		}
	}
}
