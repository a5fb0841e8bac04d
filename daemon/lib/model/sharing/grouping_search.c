// SPDX-License-Identifier: GPL-2.0
/* Local search over groupings by moves and swaps, from several starts, in time linear in jobs. */
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "model/sharing/ledger.h"
#include "mrc/schedule.h"

#define PARTNERS_MAX 64 /* Tried for each job in a pass. */
#define PASSES_MAX 8
#define RANDOM_STARTS 2
#define GREEDY_START_JOBS 128
#define GAIN_MIN 1e-7 /* Of the total: below it, rounding could swap two jobs for ever. */

struct search {
	struct mrc_ledger ledger;
	unsigned int seed;
	double least_gain;
	size_t *best;
	size_t best_groups;
	double best_cost;
};

static double move_gain(const struct mrc_ledger *ledger, size_t job, size_t to)
{
	size_t from = ledger->group_of[job];
	/* An empty group is offered for free: one job alone would seldom repay its charge. */
	double refund = ledger->members[from] == 1 && ledger->members[to] ?
				ledger->problem->group_charge :
				0;

	return ledger->costs[from] + ledger->costs[to] + refund -
	       mrc_ledger_price(ledger, from, MRC_NO_JOB, job) -
	       mrc_ledger_price(ledger, to, job, MRC_NO_JOB);
}

static double swap_gain(const struct mrc_ledger *ledger, size_t a, size_t b)
{
	size_t of_a = ledger->group_of[a], of_b = ledger->group_of[b];

	return ledger->costs[of_a] + ledger->costs[of_b] - mrc_ledger_price(ledger, of_a, b, a) -
	       mrc_ledger_price(ledger, of_b, a, b);
}

/* Makes the best change for one job among a run of groups and of partners. */
static bool improve_job(struct search *search, size_t job)
{
	struct mrc_ledger *ledger = &search->ledger;
	size_t count = ledger->problem->count, own = ledger->group_of[job];
	size_t start = (size_t)rand_r(&search->seed), group = own, partner = MRC_NO_JOB;
	double most = search->least_gain;

	for (size_t i = 0; i < ledger->groups && i < PARTNERS_MAX; i++) {
		size_t to = (start + i) % ledger->groups;
		bool room = to != own && ledger->members[to] < ledger->problem->capacity;
		double gain = room ? move_gain(ledger, job, to) : 0;

		if (gain > most) {
			most = gain;
			group = to;
		}
	}
	for (size_t i = 0; i < count && i < PARTNERS_MAX; i++) {
		size_t other = (start + i) % count;
		double gain = ledger->group_of[other] != own ? swap_gain(ledger, job, other) : 0;

		if (gain > most) {
			most = gain;
			group = ledger->group_of[other];
			partner = other;
		}
	}
	if (group == own)
		return false;
	mrc_ledger_move(ledger, job, group);
	if (partner != MRC_NO_JOB)
		mrc_ledger_move(ledger, partner, own);
	return true;
}

static bool keep_if_best(struct search *search)
{
	const struct mrc_ledger *ledger = &search->ledger;
	double cost = mrc_ledger_total(ledger);

	if (cost >= search->best_cost * (1 - GAIN_MIN))
		return false;
	search->best_cost = cost;
	search->best_groups = ledger->groups;
	memcpy(search->best, ledger->group_of, ledger->problem->count * sizeof(*search->best));
	return true;
}

/* Improves the grouping that is in the ledger. Returns whether it beat the best so far. */
static bool descend(struct search *search, size_t groups)
{
	struct mrc_ledger *ledger = &search->ledger;
	bool changed = true, better;

	mrc_ledger_load(ledger, groups);
	better = keep_if_best(search);
	search->least_gain = GAIN_MIN * mrc_ledger_total(ledger);
	for (int pass = 0; changed && pass < PASSES_MAX; pass++) {
		changed = false;
		for (size_t j = 0; j < ledger->problem->count; j++)
			changed |= improve_job(search, j);
	}
	return keep_if_best(search) || better;
}

/* Jobs that gain nothing from a cache often belong together, out of the others' way. */
static int start_by_appetite(struct search *search)
{
	const struct mrc_grouping *problem = search->ledger.problem;
	double *rates = calloc(problem->count, sizeof(*rates));
	size_t *order = calloc(problem->count, sizeof(*order));
	int r = rates && order ? 0 : -ENOMEM;

	for (size_t j = 0; r == 0 && j < problem->count; j++)
		rates[j] = problem->jobs[j].pace *
			   mrc_footprint_rate(problem->jobs[j].footprint,
					      problem->size / (double)problem->capacity);
	if (r == 0)
		r = mrc_order_by(rates, problem->count, order);
	for (size_t i = 0; r == 0 && i < problem->count; i++)
		search->ledger.group_of[order[i]] = i / problem->capacity;
	free(rates);
	free(order);
	return r;
}

static size_t groups_used(const size_t *group_of, size_t count)
{
	size_t groups = 0;

	for (size_t j = 0; j < count; j++)
		if (group_of[j] >= groups)
			groups = group_of[j] + 1;
	return groups;
}

static int try_starts(struct search *search, size_t groups)
{
	const struct mrc_grouping *problem = search->ledger.problem;
	size_t *group_of = search->ledger.group_of;
	int r = start_by_appetite(search);

	if (r < 0)
		return r;
	descend(search, groups);
	r = mrc_group_by_balance(problem, group_of);
	if (r < 0)
		return r;
	descend(search, groups);
	for (unsigned int start = 0; start < RANDOM_STARTS; start++) {
		mrc_deal_at_random(problem->count, groups, start, group_of);
		descend(search, groups);
	}
	if (!problem->round || problem->count > GREEDY_START_JOBS)
		return 0;
	r = mrc_group_greedily(problem, group_of);
	if (r == 0)
		descend(search, groups_used(group_of, problem->count));
	return r;
}

/* Leaves CPUs idle while that pays, doubling the stride after a gain and halving it after none. */
static void add_groups(struct search *search, size_t most)
{
	const struct mrc_grouping *problem = search->ledger.problem;
	size_t stride = 2;

	while (stride && search->best_groups < most) {
		size_t groups = search->best_groups + stride;

		memcpy(search->ledger.group_of, search->best,
		       problem->count * sizeof(*search->best));
		if (groups <= most && problem->group_charge * (double)groups < search->best_cost &&
		    descend(search, groups))
			stride *= 2;
		else
			stride /= 2;
	}
}

int mrc_group_by_search(const struct mrc_grouping *problem, size_t *group_of)
{
	struct search search = { .best = group_of, .best_cost = INFINITY, .seed = 1 };
	size_t most = problem->groups_max < problem->count ? problem->groups_max : problem->count;
	int r = mrc_ledger_open(&search.ledger, problem);

	if (r == 0)
		r = try_starts(&search,
			       problem->group_charge > 0 ? mrc_fewest_groups(problem) : most);
	if (r == 0)
		add_groups(&search, most);
	mrc_ledger_close(&search.ledger);
	return r;
}
