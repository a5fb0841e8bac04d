/* SPDX-License-Identifier: GPL-2.0 */
/* How one policy missed at each of some sizes. Unlike a curve, it may rise. */
#ifndef MRCSIM_CURVE_SERIES_H
#define MRCSIM_CURVE_SERIES_H

#include "mrc/curve.h"
#include "mrcsim/sim/policy/policy.h"

struct outcome {
	uint64_t misses;
	double miss_ratio, error;
	double byte_miss_ratio; /* only if objects have sizes */
};

struct series_point {
	uint64_t size;
	bool refines; /* it was added between two round sizes */
	struct outcome total;
	struct outcome *windows; /* those after the warm-up, if they were asked for */
};

struct series {
	const struct policy *policy;
	struct series_point *points; /* sizes ascend */
	size_t nr_points;
};

/* Takes over @point's windows, and replaces a point of the same size. Returns 0 or -ENOMEM. */
int series_add(struct series *series, struct series_point point);
void series_free(struct series *series);

/* The point of exactly @size, or NULL. */
const struct series_point *series_at(const struct series *series, uint64_t size);
/* The smallest point that misses at most @miss_ratio, or NULL. */
const struct series_point *series_reaching(const struct series *series, double miss_ratio);

struct mrc_point series_curve_point(const struct series_point *point);
/* Makes @curve of @about and the points. Free it even after -ENOMEM. */
int series_curve(const struct series *series, const struct mrc_curve *about,
		 struct mrc_curve *curve);

#endif
