/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The slope of a footprint at each of its steps, and how well the hits pin it down.
 *
 * A step has a few hits at most, so it needs its neighbours. The slope never rises; in the
 * logarithm of time it stays level (a scan, a loop), falls gently (most programs) or drops off a
 * cliff, and it keeps to one of those manners for some octaves. That is a hidden Markov chain,
 * whose posterior is exact. Where hits are few, it does not take the want of a bend for a level
 * curve, which would make an ordinary program look like a scan.
 */
#ifndef SOURCE_LINES_SLOPE_H
#define SOURCE_LINES_SLOPE_H

#include "source/lines/tally.h"

/* In lines per unit of time. */
struct lines_slope {
	double mean;
	double median;
	double low; /* the ends of a 95% interval */
	double high;
};

/* Fills in a slope for each of @count steps, which have some lines. Returns 0 or -ENOMEM. */
int lines_slopes(const struct lines_step *steps, size_t count, struct lines_slope *slopes);

#endif
