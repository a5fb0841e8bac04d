/* SPDX-License-Identifier: GPL-2.0 */
/* The steps of the advice on cache partitions. */
#ifndef ADVICE_PARTITIONER_H
#define ADVICE_PARTITIONER_H

#include "advice/result.h"
#include "mrc/partition.h"

struct partitioner {
	struct advice *advice;
	struct mrc_partitioning problem; /* Over the ways that may be used. */
	unsigned int first_way;		 /* Where those begin. */
	uint64_t *masks;
	double *way_rates;
	struct mrc_partition_rating shared, planned;
	bool cautious;	     /* Whether the plan has to survive partition_risk(). */
	double forgone_gain; /* The most that a plan promised which did not. */
};

/* Gives mrc_partitioning's way_rates, to free; or NULL if there are no way counters. */
int advice_way_rates(const struct advice *advice, const struct mrc_cache *cache, double **rates,
		     struct mrc_error *err);

/* Sets the masks and ratings. Returns 1, 0 if sharing everything is as good, or an error. */
int partition_choose(struct partitioner *p, struct mrc_error *err);

/* Of the planned masks over sharing everything. */
double partition_gain(const struct partitioner *p);

/* The gain that is left if every job that loses cache suffers all that it may. */
double partition_safe_gain(const struct partitioner *p);

/* Writes the choice into the plan, with its summary and notes. */
int partition_record(const struct partitioner *p, bool worthwhile, struct mrc_error *err);

#endif
