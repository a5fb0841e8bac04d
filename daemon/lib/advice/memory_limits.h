/* SPDX-License-Identifier: GPL-2.0 */
/* The least memory that may be advised for each job, whatever its curve says. */
#ifndef ADVICE_MEMORY_LIMITS_H
#define ADVICE_MEMORY_LIMITS_H

#include "advice/request.h"

/*
 * The largest of the user's minimum, the curve's floor, and what the job would be killed without.
 * Records the last as "min_size", and explains it in the notes.
 */
int advice_memory_minimums(struct advice *advice, double *minimums, struct mrc_error *err);

static inline double advice_whole_blocks(const struct advice *advice, double size)
{
	return ceil(size / advice->block - 1e-6) * advice->block;
}

#endif
