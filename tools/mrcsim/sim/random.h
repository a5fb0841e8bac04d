/* SPDX-License-Identifier: GPL-2.0 */
/* Seeded waiting times, so that a simulation repeats exactly. */
#ifndef MRCSIM_RANDOM_H
#define MRCSIM_RANDOM_H

#include <math.h>
#include <stdint.h>

#include "base/util.h"

/* The number of trials up to and including the first success, each having the given @chance. */
static inline uint64_t random_geometric(uint64_t *state, double chance)
{
	double uniform = 1 - random_unit(state);

	if (chance <= 0)
		return UINT64_MAX;
	if (chance >= 1)
		return 1;
	return 1 + (uint64_t)fmin(log(uniform) / log1p(-chance), 0x1p62);
}

#endif
