/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Jobs that share one LRU cache or memory, and no data. Footprints add; miss rates do not.
 * The curves of all jobs in a call must agree in unit, block and clock. Jobs with phases go through
 * them side by side, and every result is the mean over the phases.
 */
#ifndef MRC_SHARING_H
#define MRC_SHARING_H

#include <stddef.h>

#include <mrc/footprint.h>

#define MRC_JOBS_MAX 4096

struct mrc_job {
	const struct mrc_footprint *footprint;
	double pace;   /* How fast its clock runs against the others', above 0; 1 when flat out. */
	double weight; /* What one of its misses counts for in a choice, above 0. */
};

/* For a job that takes turns, size is what it holds as its turn ends. */
struct mrc_outcome {
	double size;
	double miss_rate;
};

/* Jobs that run together for length, in which each one's clock advances by pace * length. */
struct mrc_slice {
	const struct mrc_job *jobs;
	size_t count;
	double length;
};

/*
 * Each of the following returns the miss rate of all jobs together, as a mean weighted by their
 * clocks, and fills in one outcome for each job unless outcomes is NULL.
 */

double mrc_share_at_once(const struct mrc_job *jobs, size_t count, double size,
			 struct mrc_outcome *outcomes);

/* One job at a time, in round robin. A quantum of 0 is running at once. */
double mrc_share_in_turns(const struct mrc_job *jobs, size_t count, double size, double quantum,
			  struct mrc_outcome *outcomes);

/* Slices in round robin. The outcomes of one slice follow those of the slice before. */
double mrc_share_in_slices(const struct mrc_slice *slices, size_t count, double size,
			   struct mrc_outcome *outcomes);

/* The mean of the outcomes' rates, weighted by pace. */
double mrc_mean_miss_rate(const struct mrc_job *jobs, const struct mrc_outcome *outcomes,
			  size_t count);

/*
 * The shortest quantum from which on jobs in turns miss at no more than miss_rate, looking
 * between shortest and longest. INFINITY if even the longest is too short.
 */
double mrc_shortest_quantum(const struct mrc_job *jobs, size_t count, double size, double miss_rate,
			    double shortest, double longest);

#endif
