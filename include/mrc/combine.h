/* SPDX-License-Identifier: GPL-2.0 */
/* Several curves of one job: their average, their peak, and how far two of them differ. */
#ifndef MRC_COMBINE_H
#define MRC_COMBINE_H

#include <mrc/curve.h>

/* Whether the two have the same unit, clock and block, as the functions below require. */
bool mrc_curves_alike(const struct mrc_curve *a, const struct mrc_curve *b);

/*
 * Replaces @sum by its average with @curve, which counts for @share of it, from 0 to 1. The error
 * does not shrink, because a source repeats its bias in every run, and it takes in the spread
 * between the two: it is an interval for the next run.
 */
int mrc_curve_average(struct mrc_curve *sum, const struct mrc_curve *curve, double share);

/* Raises @peak to @curve wherever that misses more. The floor is the higher of the two. */
int mrc_curve_peak(struct mrc_curve *peak, const struct mrc_curve *curve);

/* Keeps at most @max_points, at least 2: those that straight lines can least do without. */
int mrc_curve_thin(struct mrc_curve *curve, size_t max_points);

/*
 * The area where one curve lies above the other by more than their errors allow, as a share of
 * the area under the higher of the two. Past its last point a curve is only an upper bound.
 */
struct mrc_difference {
	double more; /* where the second curve misses more */
	double fewer;
	uint64_t from, to; /* the sizes compared; if from > to, the curves have none in common */
};

struct mrc_difference mrc_curve_difference(const struct mrc_curve *before,
					   const struct mrc_curve *after);

#endif
