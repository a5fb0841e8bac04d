/* SPDX-License-Identifier: GPL-2.0 */
/* Dividing the ways of a cache. A job's mask says which ways it may fill; bit 0 is way 0. */
#ifndef MRC_PARTITION_H
#define MRC_PARTITION_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <mrc/sharing.h>

#define MRC_PARTITION_WAYS_MAX 64
/* Up to this many jobs every grouping is tried; beyond, only groups of jobs that are alike. */
#define MRC_PARTITION_EXACT_JOBS 8
/* Curves of larger blocks count whole pages, and only bound the need for cache from above. */
#define MRC_LINE_BYTES_MAX 256

struct mrc_cache {
	double size;
	unsigned int ways;
	unsigned int min_ways; /* In one mask; at least 1. */
	unsigned int groups;   /* How many different masks there may be. */
	bool holes;	       /* Whether a mask may have them. */
};

/* A job's slowdown is its time with these misses over its time with the cache to itself. */
enum mrc_objective {
	MRC_FEWEST_MISSES,
	MRC_FAIRNESS, /* The least worst slowdown, and then the fewest misses. */
	MRC_PROTECT,  /* The least slowdown of one job, and then the fewest misses. */
};

struct mrc_partitioning {
	const struct mrc_job *jobs;
	size_t count;
	struct mrc_cache cache;
	double quantum; /* 0 if the jobs run at once. */
	enum mrc_objective objective;
	size_t protect;	  /* The job, for MRC_PROTECT. */
	double miss_cost; /* For slowdowns. */
	/*
	 * NULL, or way counters: at [job * cache.ways + w - 1], the job's measured miss rate when it
	 * has w of this cache's ways to itself. They show the conflicts that a curve cannot.
	 */
	const double *way_rates;
};

/*
 * Finds the best mask for each job, which may be the whole cache for all. No job is confined to
 * less than the floor of its curve. Returns 0, -EINVAL or -ENOMEM.
 */
int mrc_partition(const struct mrc_partitioning *problem, uint64_t *masks, struct mrc_error *err);

struct mrc_partition_rating {
	double miss_rate;	   /* As if each partition were fully associative. */
	double conflict_miss_rate; /* With an allowance for conflicts within sets. */
	double cost;		   /* The sum of weight * pace * rate, with that allowance. */
	double slowdown;	   /* What the objective minimises; 1 for MRC_FEWEST_MISSES. */
};

/*
 * Rates any masks that are equal or disjoint and, for jobs in turns, masks that overlap only in
 * ways common to all. outcomes may be NULL. Returns 0, -EINVAL or -ENOMEM.
 */
int mrc_partition_rate(const struct mrc_partitioning *problem, const uint64_t *masks,
		       struct mrc_partition_rating *rating, struct mrc_outcome *outcomes,
		       struct mrc_error *err);

/* The lowest ways of a cache. */
static inline uint64_t mrc_ways_mask(unsigned int ways)
{
	return ways >= 64 ? UINT64_MAX : (UINT64_C(1) << ways) - 1;
}

#endif
