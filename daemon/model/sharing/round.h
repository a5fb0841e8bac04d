/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Round robin under LRU, in closed form.
 *
 * A reuse that spans n switches also spans n turns of everyone else, so during its turn a slice
 * holds the most, over n, of min(own(t + n), size - others(n)), with time counted in rounds. The
 * first term rises with n and the second falls, so only the number of whole rounds that fit in
 * the cache matters:
 *
 *     held(t) = own(t + rounds), kept between size - others(rounds + 1) and size - others(rounds)
 *
 * That number does not depend on how the jobs are put into slices of one length. The cost of a
 * slice thus depends only on its own members, which is what makes schedules quick to search.
 */
#ifndef MODEL_SHARING_ROUND_H
#define MODEL_SHARING_ROUND_H

#include <stdbool.h>

#include "mrc/sharing.h"

struct mrc_round {
	double rounds;
	double slack;  /* Room left after that many rounds. */
	double excess; /* Room lacking after one more. */
	bool blurred; /* Turns are so short that the jobs run as if at once; rounds is not whole. */
};

/* The age at which jobs that run at once fill size, known to be at least from; or INFINITY. */
double mrc_fill_time(const struct mrc_job *jobs, size_t count, double size, double from);

/* What each job holds and misses at that age. */
void mrc_outcomes_at(const struct mrc_job *jobs, size_t count, double age,
		     struct mrc_outcome *outcomes);

/* mrc_share_in_turns(), sped up by an age that is known not to exceed mrc_fill_time(). */
double mrc_outcomes_in_turns(const struct mrc_job *jobs, size_t count, double size, double quantum,
			     double age, struct mrc_outcome *outcomes);

/* For jobs that each run for pace * length in a round, however they are grouped. */
struct mrc_round mrc_round_of(const struct mrc_job *jobs, size_t count, double length, double size);

/* The turn of one slice. Returns the sum over its jobs of weight * pace * miss rate. */
double mrc_round_turn(const struct mrc_round *round, const struct mrc_slice *slice,
		      struct mrc_outcome *outcomes);

static inline double mrc_job_cost(const struct mrc_job *job, double miss_rate)
{
	return job->weight * job->pace * miss_rate;
}

#endif
