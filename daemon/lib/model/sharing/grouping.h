/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Putting jobs into groups whose costs add: the slices of a schedule, or the domains of a machine.
 * A grouping is an array that gives each job's group.
 */
#ifndef MODEL_SHARING_GROUPING_H
#define MODEL_SHARING_GROUPING_H

#include <stddef.h>

#include "model/sharing/round.h"

struct mrc_grouping {
	const struct mrc_job *jobs;
	size_t count;
	size_t capacity; /* Of one group. */
	size_t groups_max;
	double group_charge; /* For each group that is not empty, in the units of mrc_job_cost(). */
	double size;
	const struct mrc_round
		*round; /* The groups share size in turns; if NULL, each has its own. */
	double quantum;
};

/* Each returns 0 or -ENOMEM. */
int mrc_group_exactly(const struct mrc_grouping *problem, size_t *group_of);
int mrc_group_by_search(const struct mrc_grouping *problem, size_t *group_of);
int mrc_group_greedily(const struct mrc_grouping *problem, size_t *group_of);

/* Gives each job, largest first, to the group with room that holds least so far. */
int mrc_group_by_balance(const struct mrc_grouping *problem, size_t *group_of);

/* The jobs in falling order of key. Returns 0 or -ENOMEM. */
int mrc_order_by(const double *keys, size_t count, size_t *order);

static inline size_t mrc_fewest_groups(const struct mrc_grouping *problem)
{
	return (problem->count + problem->capacity - 1) / problem->capacity;
}

#endif
