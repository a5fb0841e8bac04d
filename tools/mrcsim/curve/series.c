// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "mrcsim/curve/series.h"

static size_t points_below(const struct series *series, uint64_t size)
{
	size_t low = 0, high = series->nr_points;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (series->points[middle].size < size)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct series_point *series_at(const struct series *series, uint64_t size)
{
	size_t at = points_below(series, size);

	return at < series->nr_points && series->points[at].size == size ? &series->points[at] :
									   NULL;
}

int series_add(struct series *series, struct series_point point)
{
	const size_t at = points_below(series, point.size), count = series->nr_points;
	struct series_point *points = series->points;

	if (series_at(series, point.size)) {
		free(points[at].windows);
		points[at] = point;
		return 0;
	}
	if (!(count & (count - 1)))
		points = reallocarray(points, 2 * count + 1, sizeof(*points));
	if (!points) {
		free(point.windows);
		return -ENOMEM;
	}
	memmove(&points[at + 1], &points[at], (count - at) * sizeof(*points));
	points[at] = point;
	series->points = points;
	series->nr_points++;
	return 0;
}

void series_free(struct series *series)
{
	for (size_t i = 0; i < series->nr_points; i++)
		free(series->points[i].windows);
	free(series->points);
}

const struct series_point *series_reaching(const struct series *series, double miss_ratio)
{
	for (size_t i = 0; i < series->nr_points; i++)
		if (series->points[i].total.miss_ratio <= miss_ratio)
			return &series->points[i];
	return NULL;
}

struct mrc_point series_curve_point(const struct series_point *point)
{
	return (struct mrc_point){ .size = point->size,
				   .miss_rate = point->total.miss_ratio,
				   .miss_ratio = point->total.miss_ratio,
				   .error = point->total.error,
				   .misses = point->total.misses };
}

int series_curve(const struct series *series, const struct mrc_curve *about,
		 struct mrc_curve *curve)
{
	int rc = 0;

	*curve = *about;
	for (size_t i = 0; i < series->nr_points && !rc; i++) {
		struct mrc_point point = series_curve_point(&series->points[i]);

		rc = mrc_curve_append(curve, &point);
	}
	return rc;
}
