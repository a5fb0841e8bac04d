/* SPDX-License-Identifier: GPL-2.0 */
/* Choosing few points of a curve, so that straight lines between them stay close to the rest. */
#ifndef MRCSIM_CURVE_THINNING_H
#define MRCSIM_CURVE_THINNING_H

#include "mrc/curve.h"

/* Start with the curve to append to, and zeroes. */
struct thinning {
	struct mrc_curve *curve;
	double target;		 /* if above 0, the first point that misses no more is kept */
	struct mrc_point latest; /* offered, and not yet kept */
	bool has_latest;
	double min_slope, max_slope; /* of the lines from the last kept point that suit all since */
	int rc;
};

/* Sizes must not fall; a repeat is ignored. */
void thinning_offer(struct thinning *thinning, const struct mrc_point *point);

/* Keeps the last point. Returns 0 or -ENOMEM. */
int thinning_finish(struct thinning *thinning);

#endif
