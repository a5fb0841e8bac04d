/* SPDX-License-Identifier: GPL-2.0 */
/* What jobs miss in some of a cache's ways: the prices that a choice of partitions is made by. */
#ifndef MODEL_SHARING_WAYS_H
#define MODEL_SHARING_WAYS_H

#include "mrc/partition.h"

#define MRC_RUNGS_MAX (MRC_PARTITION_WAYS_MAX + 12)

struct mrc_price {
	double cost; /* INFINITY if it is not allowed. */
	double slowdown;
};

struct mrc_ways {
	const struct mrc_partitioning *problem;
	double way_size;
	bool skip_phases; /* to search among many jobs */
	/* The sizes, in ways, at which a group's curve is read. */
	size_t rungs;
	double rung_ways[MRC_RUNGS_MAX];
	size_t rung_of[MRC_PARTITION_WAYS_MAX + 1];
	/* By ways and rung: the share of reuses between that rung and the next that conflict. */
	double collisions[MRC_PARTITION_WAYS_MAX + 1][MRC_RUNGS_MAX];
	/* The group last measured. */
	struct mrc_job *members;
	size_t *indexes; /* Of the members, among all jobs. */
	size_t count;
	struct mrc_outcome *outcomes; /* By rung and member. */
};

/* NULL when out of memory. */
struct mrc_ways *mrc_ways_new(const struct mrc_partitioning *problem);
void mrc_ways_free(struct mrc_ways *ways);

/* Works out how these jobs fare together in every number of ways. */
void mrc_ways_measure(struct mrc_ways *ways, const size_t *jobs, size_t count);

/* For a member of that group: without conflicts, and the rate of conflicts. */
struct mrc_outcome mrc_ways_outcome(const struct mrc_ways *ways, size_t member, unsigned int width);
double mrc_ways_conflicts(const struct mrc_ways *ways, size_t member, unsigned int width);

struct mrc_price mrc_ways_price(const struct mrc_ways *ways, size_t job, double miss_rate);

/* The fewest ways that the job may be confined to. */
unsigned int mrc_ways_least(const struct mrc_ways *ways, size_t job);

/* For a job that keeps its own ways between turns, and finds the common ones flushed. */
struct mrc_outcome mrc_ways_with_common(const struct mrc_ways *ways, size_t job, double own,
					unsigned int common);

/*
 * The two layouts. Each finds the least cost among masks with the least slowdown, and returns 0,
 * -ENOMEM, or -ENOSPC if it has none to offer.
 */
int mrc_ways_in_groups(struct mrc_ways *ways, uint64_t *masks);
int mrc_ways_around_common(struct mrc_ways *ways, uint64_t *masks);

/* Slowdowns that differ by less than this factor count as equal. */
#define MRC_SLOWDOWN_TIE 1.002

#endif
