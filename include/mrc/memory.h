/* SPDX-License-Identifier: GPL-2.0 */
/* Dividing a memory among jobs, and Denning's criteria for how many jobs it can hold. */
#ifndef MRC_MEMORY_H
#define MRC_MEMORY_H

#include <stddef.h>

#include <mrc/sharing.h>

/*
 * Gives each job at least its minimum, and all together at most size, so that the sum of
 * weight * pace * miss rate is least. No job gets memory that does not lower its rate.
 * minimums may be NULL. Returns 0, -ENOSPC if the minimums exceed size, or -ENOMEM.
 */
int mrc_split_memory(const struct mrc_job *jobs, size_t count, double size, const double *minimums,
		     double *sizes, struct mrc_error *err);

/* The size at which the lifetime 1 / m(x), divided by x, peaks; the floor if it never does. */
double mrc_knee(const struct mrc_footprint *footprint);

/* The paging device is well loaded when it is busy for 50 to 60% of the time. */
#define MRC_DEVICE_BUSY_MAX 0.6

/*
 * The share of time that one paging device is busy, when jobs on cpus CPUs each fault at
 * miss_rate while they run and wait for fault_cost plus the queue.
 */
double mrc_device_busy(size_t jobs, size_t cpus, double miss_rate, double fault_cost);

/* How many jobs each criterion admits. */
struct mrc_fit {
	size_t knee;	 /* Each has the size of its knee. */
	size_t lifetime; /* The time between faults is at least the time to serve one. */
	size_t device;	 /* The paging device is at most MRC_DEVICE_BUSY_MAX busy. */
};

/* Admits jobs to a shared memory in the order given, until one more breaks the criterion. */
struct mrc_fit mrc_jobs_that_fit(const struct mrc_job *jobs, size_t count, double size, size_t cpus,
				 double fault_cost);

/* The same for copies of one job that share no data, up to MRC_JOBS_MAX. */
struct mrc_fit mrc_copies_that_fit(const struct mrc_footprint *footprint, double size, size_t cpus,
				   double fault_cost);

#endif
