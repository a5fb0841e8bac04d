/* SPDX-License-Identifier: GPL-2.0 */
/* The end of a curve, for reuse that lies somewhere between its footprint and all that is held. */
#ifndef MODEL_HELD_H
#define MODEL_HELD_H

#include <math.h>

#include "base/util.h"
#include "mrc/curve.h"

/* Appends a point of @miss_rate. The @reuse_rate that is taken to hit there may not. */
static inline int extend_to_held(struct mrc_curve *curve, uint64_t held_bytes, double miss_rate,
				 double reuse_rate)
{
	const struct mrc_point *last = &curve->points[curve->nr_points - 1];
	struct mrc_point enough = {
		.size = MAX(held_bytes / curve->block * curve->block, last->size + curve->block),
		.miss_rate = miss_rate,
		.error = fmax(last->error, reuse_rate),
	};

	return mrc_curve_append(curve, &enough);
}

#endif
