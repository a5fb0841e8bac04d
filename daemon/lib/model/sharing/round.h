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

/* In place of a phase: each job's whole curve. */
#define MRC_WHOLE MRC_PHASES

/* The phases to average over: all, or only MRC_WHOLE if no job has any. */
struct mrc_phase_range {
	unsigned int first;
	unsigned int end;
	double share; /* Of each. */
};

#define MRC_WHOLE_RANGE ((struct mrc_phase_range){ MRC_WHOLE, MRC_WHOLE + 1, 1 })

struct mrc_phase_range mrc_phases_of(const struct mrc_job *jobs, size_t count);

struct mrc_round {
	unsigned int phase;
	double rounds;
	double slack;  /* Room left after that many rounds. */
	double excess; /* Room lacking after one more. */
	bool blurred;  /* The jobs run as if at once, and rounds is not whole. */
};

/* The age at which the jobs' whole curves fill size when they run at once; or INFINITY. */
double mrc_fill_time(const struct mrc_job *jobs, size_t count, double size);

/*
 * For jobs that each run for pace * quantum in a round, however they are grouped; or at once, if
 * quantum is 0. from is a number of rounds known to fit, such as that for a smaller size.
 */
struct mrc_round mrc_round_of(const struct mrc_job *jobs, size_t count, double quantum, double size,
			      unsigned int phase, double from);

/*
 * The turn of one slice, whose length is 1 for jobs at once. Adds share times its outcomes to
 * those given, if any. Returns the sum over its jobs of mrc_job_cost().
 */
double mrc_round_turn(const struct mrc_round *round, const struct mrc_slice *slice, double share,
		      struct mrc_outcome *outcomes);

static inline double mrc_job_cost(const struct mrc_job *job, double miss_rate)
{
	return job->weight * job->pace * miss_rate;
}

#endif
