/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Many caches on one tape, on all cores. If the tape holds one key in N, each cache is simulated at
 * 1/N of its size and its misses count N times: a miniature simulation (Waldspurger et al., USENIX
 * ATC 2017). The sample is also dealt into subsamples, whose own miniatures give the error.
 */
#ifndef MRCSIM_POLICY_MINIATURE_H
#define MRCSIM_POLICY_MINIATURE_H

#include "mrcsim/sim/policy/policy.h"

#define SUBSAMPLES 8U

struct sample {
	struct tape tape;
	double rate; /* the share of hashes that was kept */
	/*
	 * The trace's keys for each of the tape's; 1 if it has them all. This is counted, because most
	 * of a sample's error is in having a few keys more or fewer than its rate would give.
	 */
	double scale;
	double scale_error; /* its relative standard deviation */
	struct tape subsamples[SUBSAMPLES];
	bool ran_out_of_memory;
	uint64_t spare_bytes; /* for the simulations */
};

/* Makes the subsamples, given the hash of each key by its number. Returns 0 or -ENOMEM. */
int sample_divide(struct sample *sample, const uint64_t *hashes);
void sample_free(struct sample *sample);

/* Misses in the whole trace. */
struct estimate {
	double reads, bytes;
	double error; /* half of a 95% interval on the reads */
};

/* One cache. The first window of a tape is its warm-up, and is left out of the total. */
struct trial {
	const struct policy *policy;
	uint64_t size;
	struct estimate total;
	struct estimate *windows; /* the caller's, for the others; may be NULL */
};

/* @progress is called on this thread. Returns 0 or -ENOMEM. */
int sample_simulate(const struct sample *sample, struct trial *trials, size_t count, size_t threads,
		    void (*progress)(size_t done, size_t count));

#endif
