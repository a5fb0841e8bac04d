// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "base/util.h"
#include "mrcsim/curve/thinning.h"

/*
 * The promise is 0.001. The relative limit is for processor caches, whose whole curve may lie
 * below that.
 */
#define TOLERANCE 0.0009
#define RELATIVE_TOLERANCE 0.005

static void keep(struct thinning *thinning, const struct mrc_point *point)
{
	if (!thinning->rc)
		thinning->rc = mrc_curve_append(thinning->curve, point);
	thinning->min_slope = -INFINITY;
	thinning->max_slope = INFINITY;
	thinning->has_latest = false;
}

static const struct mrc_point *last_kept(const struct thinning *thinning)
{
	return &thinning->curve->points[thinning->curve->nr_points - 1];
}

void thinning_offer(struct thinning *thinning, const struct mrc_point *point)
{
	double tolerance = MIN(TOLERANCE, RELATIVE_TOLERANCE * point->miss_ratio), run, rise;

	if (!thinning->curve->nr_points) {
		keep(thinning, point);
		return;
	}
	if (point->size <= (thinning->has_latest ? &thinning->latest : last_kept(thinning))->size)
		return;
	run = (double)(point->size - last_kept(thinning)->size);
	rise = point->miss_ratio - last_kept(thinning)->miss_ratio;
	if (rise < thinning->min_slope * run || rise > thinning->max_slope * run) {
		keep(thinning, &thinning->latest);
		run = (double)(point->size - last_kept(thinning)->size);
		rise = point->miss_ratio - last_kept(thinning)->miss_ratio;
	}
	thinning->min_slope = MAX(thinning->min_slope, (rise - tolerance) / run);
	thinning->max_slope = MIN(thinning->max_slope, (rise + tolerance) / run);
	thinning->latest = *point;
	thinning->has_latest = true;
	if (thinning->target > 0 && point->miss_ratio <= thinning->target) {
		thinning->target = 0;
		keep(thinning, point);
	}
}

int thinning_finish(struct thinning *thinning)
{
	if (thinning->has_latest)
		keep(thinning, &thinning->latest);
	return thinning->rc;
}
