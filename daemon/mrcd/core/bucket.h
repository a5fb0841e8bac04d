/* SPDX-License-Identifier: GPL-2.0 */
/* A token bucket of CPU time. Work is paid for afterwards, so the bucket can be in debt. */
#ifndef CORE_BUCKET_H
#define CORE_BUCKET_H

#include <math.h>

#include "base/util.h"

struct bucket {
	double rate;	      /* a share of one core; 0 sets no limit */
	double depth, credit; /* CPU seconds */
	double filled_at;     /* on CLOCK_MONOTONIC; 0 until it is first used */
};

static inline void bucket_pay(struct bucket *bucket, double cpu_seconds)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	double earned = bucket->filled_at ? bucket->rate * (now - bucket->filled_at) : 0;

	bucket->credit = fmin(bucket->credit + earned, bucket->depth) - cpu_seconds;
	bucket->filled_at = now;
}

/* The seconds until it is out of debt. */
static inline double bucket_wait(struct bucket *bucket)
{
	if (!bucket->rate || bucket->credit >= 0)
		return 0;
	bucket_pay(bucket, 0);
	return fmax(0, -bucket->credit / bucket->rate);
}

#endif
