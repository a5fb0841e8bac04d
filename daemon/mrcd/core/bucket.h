/* SPDX-License-Identifier: GPL-2.0 */
/* A budget that fills by the clock. Work is paid for afterwards, so it can be in debt. */
#ifndef CORE_BUCKET_H
#define CORE_BUCKET_H

#include "base/util.h"
#include "model/budget.h"

struct bucket {
	struct budget budget; /* a share of 0 sets no limit */
	double depth;	      /* the most credit, in CPU seconds */
	double filled_at;     /* on CLOCK_MONOTONIC; 0 until it is first used */
};

static inline void bucket_pay(struct bucket *bucket, double cpu_seconds)
{
	double now = clock_seconds(CLOCK_MONOTONIC);

	budget_earn(&bucket->budget, bucket->filled_at ? now - bucket->filled_at : 0,
		    bucket->depth);
	budget_spend(&bucket->budget, cpu_seconds);
	bucket->filled_at = now;
}

/* The seconds until it is out of debt. */
static inline double bucket_wait(struct bucket *bucket)
{
	if (!bucket->budget.share || bucket->budget.credit >= 0)
		return 0;
	bucket_pay(bucket, 0);
	return fmax(0, budget_arrears(&bucket->budget));
}

#endif
