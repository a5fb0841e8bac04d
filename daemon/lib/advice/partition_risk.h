/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a partition risks when its curves come from watchpoints. An error in the curve of a job that
 * gains cache only changes the size of the gain. One in the curve of any other job can double the
 * misses, so only those count.
 */
#ifndef ADVICE_PARTITION_RISK_H
#define ADVICE_PARTITION_RISK_H

#include "advice/request.h"
#include "mrc/partition.h"

bool partition_is_watchpoint_curve(const struct mrc_curve *curve);

/* By how much the job's rate may exceed its planned one, which is the outcome of @masks. */
double partition_risk(const struct advice *advice, const struct mrc_cache *cache,
		      const uint64_t *masks, size_t job);

#endif
