/* SPDX-License-Identifier: GPL-2.0 */
/* The refaults that a group really has under its limit, and what they say of the advice. */
#ifndef CORE_REFAULTS_H
#define CORE_REFAULTS_H

#include "format/curve.h"

/* The totals of a group, at one moment. */
struct refault_reading {
	double wall_seconds, cpu_seconds;
	uint64_t refaults;
	uint64_t charged, limit; /* in bytes */
};

/* All zeroes before the first reading. */
struct refault_check {
	struct refault_reading last;
	unsigned int
		steady_intervals; /* in a row, for which it has filled one and the same limit */
	double rate;		  /* a CPU second, in the last interval */
	bool has_rate;
	double correction; /* as in struct curve_memory */
};

/*
 * Ends an interval if that is due, and corrects by how far its refaults were from those that were
 * expected of @curve, which has the correction so far.
 */
void refault_check_update(struct refault_check *check, const struct refault_reading *now,
			  const struct curve *curve);

#endif
