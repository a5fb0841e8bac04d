// SPDX-License-Identifier: GPL-2.0
/*
 * The search of Suh, Devadas and Rudolph: put every job into the first slice, make the best move
 * out of it until it fits and no move gains, and add slices until the cost rises.
 */
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "model/sharing/ledger.h"

struct greedy {
	struct mrc_ledger ledger;
	double *entry; /* By job and group: what the job would add to the group's cost. */
};

static void price_entries(struct greedy *greedy, size_t group)
{
	const struct mrc_ledger *ledger = &greedy->ledger;
	bool full = ledger->members[group] >= ledger->problem->capacity;

	for (size_t j = 0; j < ledger->problem->count; j++)
		if (ledger->group_of[j] == 0)
			greedy->entry[j * ledger->groups + group] =
				full ? INFINITY :
				       mrc_ledger_price(ledger, group, j, MRC_NO_JOB) -
						ledger->costs[group];
}

static bool make_best_move(struct greedy *greedy, size_t *open)
{
	struct mrc_ledger *ledger = &greedy->ledger;
	bool fits = ledger->members[0] <= ledger->problem->capacity;
	double least = fits ? -1e-9 * ledger->costs[0] : INFINITY;
	size_t job = MRC_NO_JOB, group = 0;

	for (size_t j = 0; j < ledger->problem->count; j++) {
		const double *entry = &greedy->entry[j * ledger->groups];
		double leaving;

		if (ledger->group_of[j] != 0)
			continue;
		leaving = mrc_ledger_price(ledger, 0, MRC_NO_JOB, j) - ledger->costs[0];
		for (size_t g = 1; g < *open; g++) {
			if (leaving + entry[g] < least) {
				least = leaving + entry[g];
				job = j;
				group = g;
			}
		}
	}
	if (job == MRC_NO_JOB)
		return false;
	mrc_ledger_move(ledger, job, group);
	price_entries(greedy, group);
	/* Empty slices are all alike, so one of them is enough to choose from. */
	if (group + 1 == *open && *open < ledger->groups)
		price_entries(greedy, (*open)++);
	return true;
}

static double run_with(struct greedy *greedy, size_t groups)
{
	struct mrc_ledger *ledger = &greedy->ledger;
	size_t open = groups > 1 ? 2 : 1;

	memset(ledger->group_of, 0, ledger->problem->count * sizeof(*ledger->group_of));
	mrc_ledger_load(ledger, groups);
	if (groups > 1)
		price_entries(greedy, 1);
	while (make_best_move(greedy, &open))
		;
	return mrc_ledger_total(ledger);
}

int mrc_group_greedily(const struct mrc_grouping *problem, size_t *group_of)
{
	size_t count = problem->count;
	struct greedy greedy = { .entry = calloc(count * count, sizeof(double)) };
	int r = mrc_ledger_open(&greedy.ledger, problem);
	double least = INFINITY;

	if (!greedy.entry)
		r = -ENOMEM;
	/* The paper adds one slice at a time; from 64 jobs on this takes longer strides. */
	for (size_t groups = mrc_fewest_groups(problem); r == 0 && groups <= count;
	     groups += 1 + count / 64) {
		double cost = run_with(&greedy, groups);

		if (cost >= least)
			break;
		least = cost;
		memcpy(group_of, greedy.ledger.group_of, count * sizeof(*group_of));
	}
	mrc_ledger_close(&greedy.ledger);
	free(greedy.entry);
	return r;
}
