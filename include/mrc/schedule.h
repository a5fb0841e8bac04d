/* SPDX-License-Identifier: GPL-2.0 */
/* Which jobs should run together, and on which cache. */
#ifndef MRC_SCHEDULE_H
#define MRC_SCHEDULE_H

#include <stddef.h>

#include <mrc/sharing.h>

/* Up to this many jobs, the searches below return the best answer under the model. */
#define MRC_SCHEDULE_EXACT_JOBS 12
/* The time of the greedy search grows with the cube of the number of jobs. */
#define MRC_SCHEDULE_GREEDY_JOBS 1024

/* CPUs behind one cache or memory. */
struct mrc_machine {
	double size;
	size_t cpus;
	double quantum;
	double miss_cost;
};

enum mrc_schedule_method {
	MRC_SCHEDULE_BEST,    /* Exact for few jobs, local search for more. */
	MRC_SCHEDULE_GREEDY,  /* Suh, Devadas and Rudolph, HPCA 2002. */
	MRC_SCHEDULE_BALANCE, /* Evens out the slices' footprints. */
};

/* Numbers the slices from 0, in the order of their first jobs. Returns how many, or -errno. */
int mrc_schedule(const struct mrc_job *jobs, size_t count, const struct mrc_machine *machine,
		 enum mrc_schedule_method method, size_t *slice_of, struct mrc_error *err);

struct mrc_schedule_cost {
	double miss_rate;
	double idle; /* In one round: misses * miss cost, plus a quantum for each empty place. */
};

/* Rates any schedule with slice numbers below count. outcomes may be NULL. Returns 0 or -ENOMEM. */
int mrc_schedule_rate(const struct mrc_job *jobs, size_t count, const struct mrc_machine *machine,
		      const size_t *slice_of, struct mrc_schedule_cost *cost,
		      struct mrc_outcome *outcomes, struct mrc_error *err);

/*
 * Spreads jobs over domains that each have a cache of size, at most capacity to a domain, so that
 * they miss least when they run at once. Returns 0, -ENOSPC or -ENOMEM.
 */
int mrc_place(const struct mrc_job *jobs, size_t count, double size, size_t domains,
	      size_t capacity, size_t *domain_of, struct mrc_error *err);

/* Fills the groups evenly and at random, as a scheduler blind to caches would. */
void mrc_deal_at_random(size_t count, size_t groups, unsigned int seed, size_t *group_of);

#endif
