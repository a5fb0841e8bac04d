// SPDX-License-Identifier: GPL-2.0
#include "mrc/combine.h"

#include <math.h>
#include <stdlib.h>
#include <sys/param.h>

#include "model/stats.h"

/* Thinning weighs a gap against the rate where it is, down to this share of the highest rate. */
#define THIN_RATE_RESOLUTION 1e-4

/* Visits the sizes at which either of two curves has a point, ascending from a first size. */
struct walk {
	const struct mrc_curve *curves[2];
	size_t next[2];
	uint64_t size;
};

static bool walk_on(struct walk *walk)
{
	uint64_t least = UINT64_MAX;
	bool found = false;

	for (size_t c = 0; c < 2; c++) {
		const struct mrc_curve *curve = walk->curves[c];
		size_t *next = &walk->next[c];

		while (*next < curve->nr_points && curve->points[*next].size <= walk->size)
			++*next;
		if (*next < curve->nr_points) {
			least = MIN(least, curve->points[*next].size);
			found = true;
		}
	}
	if (found)
		walk->size = least;
	return found;
}

static struct mrc_point point_at(const struct mrc_curve *curve, uint64_t size)
{
	return (struct mrc_point){ .size = size,
				   .miss_rate = mrc_curve_rate(curve, (double)size),
				   .error = mrc_curve_error(curve, (double)size) };
}

bool mrc_curves_alike(const struct mrc_curve *a, const struct mrc_curve *b)
{
	return a->unit == b->unit && a->clock == b->clock && a->block == b->block;
}

static double between(double a, double b, double share)
{
	return a + (b - a) * share;
}

typedef struct mrc_point combine_fn(struct mrc_point a, struct mrc_point b, double share);

static struct mrc_point average_point(struct mrc_point a, struct mrc_point b, double share)
{
	double spread = NORMAL_95 * fabs(a.miss_rate - b.miss_rate) * sqrt(share * (1 - share));

	a.error = hypot(hypot(a.error * sqrt(1 - share), b.error * sqrt(share)), spread);
	a.miss_rate = between(a.miss_rate, b.miss_rate, share);
	return a;
}

static struct mrc_point higher_point(struct mrc_point a, struct mrc_point b, double share)
{
	(void)share;
	return b.miss_rate > a.miss_rate ? b : a;
}

static int combine(struct mrc_curve *into, const struct mrc_curve *curve, uint64_t floor,
		   combine_fn *combine_points, double share)
{
	struct walk walk = { .curves = { into, curve }, .size = floor };
	struct mrc_point *points;
	size_t count = 0;

	if (!mrc_curves_alike(into, curve))
		return -EINVAL;
	points = calloc(into->nr_points + curve->nr_points + 1, sizeof(*points));
	if (!points)
		return -ENOMEM;
	do {
		points[count++] = combine_points(point_at(into, walk.size),
						 point_at(curve, walk.size), share);
	} while (walk_on(&walk));

	mrc_curve_free(into);
	into->points = points;
	into->nr_points = count;
	into->counted = false;
	into->floor = floor;
	into->footprint = MAX(into->footprint, curve->footprint);
	mrc_curve_finish(into);
	return 0;
}

/*
 * With the higher floor, one poor run would spoil the sum for good. The floors are averaged too,
 * so a curve is stretched below its own floor either by little or with little weight.
 */
int mrc_curve_average(struct mrc_curve *sum, const struct mrc_curve *curve, double share)
{
	uint64_t floor = (uint64_t)round(between((double)sum->floor, (double)curve->floor, share));
	int ret = combine(sum, curve, floor, average_point, share);

	if (ret)
		return ret;
	sum->elapsed += curve->elapsed;
	sum->first_touch_rate = between(sum->first_touch_rate, curve->first_touch_rate, share);
	return 0;
}

int mrc_curve_peak(struct mrc_curve *peak, const struct mrc_curve *curve)
{
	int ret = combine(peak, curve, MAX(peak->floor, curve->floor), higher_point, 0);

	if (ret)
		return ret;
	peak->elapsed = fmax(peak->elapsed, curve->elapsed);
	peak->first_touch_rate = fmax(peak->first_touch_rate, curve->first_touch_rate);
	return 0;
}

/* Rates each point between two kept ones by how far it lies from the line that joins them. */
static void rate_gaps(const struct mrc_point *p, size_t left, size_t right, double *gaps)
{
	double least_rate = THIN_RATE_RESOLUTION * p[0].miss_rate + 1e-300;

	for (size_t i = left + 1; i < right; i++) {
		double along =
			(double)(p[i].size - p[left].size) / (double)(p[right].size - p[left].size);
		double line = between(p[left].miss_rate, p[right].miss_rate, along);

		gaps[i] = fabs(line - p[i].miss_rate) / (fmin(line, p[i].miss_rate) + least_rate);
	}
}

int mrc_curve_thin(struct mrc_curve *curve, size_t max_points)
{
	const double kept = -1;
	size_t count = curve->nr_points;
	double *gaps;

	if (max_points < 2)
		return -EINVAL;
	if (count <= max_points)
		return 0;
	gaps = calloc(count, sizeof(*gaps));
	if (!gaps)
		return -ENOMEM;
	gaps[0] = gaps[count - 1] = kept;
	rate_gaps(curve->points, 0, count - 1, gaps);
	for (size_t n = 2; n < max_points; n++) {
		size_t worst = 0, left, right;

		for (size_t i = 1; i < count; i++)
			if (gaps[i] > gaps[worst])
				worst = i;
		if (!worst)
			break;
		for (left = worst; gaps[left] != kept; left--)
			continue;
		for (right = worst; gaps[right] != kept; right++)
			continue;
		gaps[worst] = kept;
		rate_gaps(curve->points, left, worst, gaps);
		rate_gaps(curve->points, worst, right, gaps);
	}
	curve->nr_points = 0;
	for (size_t i = 0; i < count; i++)
		if (gaps[i] == kept)
			curve->points[curve->nr_points++] = curve->points[i];
	free(gaps);
	return 0;
}

static uint64_t last_size(const struct mrc_curve *curve)
{
	return curve->nr_points ? curve->points[curve->nr_points - 1].size : 0;
}

/* The mean of the positive part of a quantity that goes from @a to @b in a straight line. */
static double mean_positive(double a, double b)
{
	if (a >= 0 && b >= 0)
		return (a + b) / 2;
	return a <= 0 && b <= 0 ? 0 : fmax(a, b) / fabs(a - b) * fmax(a, b) / 2;
}

static double excess_at(const struct mrc_curve *high, const struct mrc_curve *low, uint64_t size)
{
	struct mrc_point h = point_at(high, size), l = point_at(low, size);

	return h.miss_rate - l.miss_rate - hypot(h.error, l.error);
}

static double mean_excess(const struct mrc_curve *high, const struct mrc_curve *low, uint64_t from,
			  uint64_t to)
{
	if (to > last_size(high))
		return 0;
	return mean_positive(excess_at(high, low, from), excess_at(high, low, to));
}

static double higher_rate(const struct mrc_curve *a, const struct mrc_curve *b, uint64_t size)
{
	return fmax(mrc_curve_rate(a, (double)size), mrc_curve_rate(b, (double)size));
}

struct mrc_difference mrc_curve_difference(const struct mrc_curve *before,
					   const struct mrc_curve *after)
{
	struct mrc_difference sum = { .from = MAX(before->floor, after->floor),
				      .to = MAX(last_size(before), last_size(after)) };
	struct walk walk = { .curves = { before, after }, .size = sum.from };
	double area = 0;

	/* Curves that meet at a single size are compared there, as if it had a width. */
	for (uint64_t from = sum.from; walk_on(&walk) || sum.from == sum.to; from = walk.size) {
		double width = (double)MAX(walk.size - from, 1);

		sum.more += width * mean_excess(after, before, from, walk.size);
		sum.fewer += width * mean_excess(before, after, from, walk.size);
		area += width * between(higher_rate(before, after, from),
					higher_rate(before, after, walk.size), 0.5);
		if (walk.size == sum.to)
			break;
	}
	if (area > 0) {
		sum.more /= area;
		sum.fewer /= area;
	}
	return sum;
}
