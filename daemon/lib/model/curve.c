// SPDX-License-Identifier: GPL-2.0
#include "mrc/curve.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define NEED_SHARE 0.01
#define NEED_FAULTS_PER_SECOND 500.0
#define PAGE_BYTES 4096
/* A knee lies at least this share of the curve's whole fall below the chord around it. */
#define KNEE_DEPTH 0.08
/* Rounding in a curve that some other program wrote is not a rise. */
#define RISE_TOLERANCE 1e-9

void mrc_curve_free(struct mrc_curve *curve)
{
	free(curve->points);
	curve->points = NULL;
	curve->nr_points = 0;
}

int mrc_curve_append(struct mrc_curve *curve, const struct mrc_point *point)
{
	size_t room = 16;
	struct mrc_point *points;

	/* Asking for the same power of two again costs next to nothing, and needs no field. */
	while (room <= curve->nr_points)
		room *= 2;
	points = reallocarray(curve->points, room, sizeof(*points));
	if (!points)
		return -ENOMEM;
	curve->points = points;
	points[curve->nr_points++] = *point;
	return 0;
}

int mrc_curve_copy(struct mrc_curve *to, const struct mrc_curve *from)
{
	struct mrc_point *points = calloc(from->nr_points + 1, sizeof(*points));

	if (!points)
		return -ENOMEM;
	if (from->nr_points)
		memcpy(points, from->points, from->nr_points * sizeof(*points));
	*to = *from;
	to->points = points;
	return 0;
}

void mrc_curve_set_name(struct mrc_curve *curve, const char *name)
{
	size_t length = strnlen(name, sizeof(curve->name) - 1);

	while (length && ((unsigned char)name[length] & 0xc0) == 0x80)
		length--;
	memmove(curve->name, name, length);
	curve->name[length] = '\0';
}

static bool is_amount(double value)
{
	return isfinite(value) && value >= 0;
}

int mrc_curve_check(const struct mrc_curve *curve, struct mrc_error *err)
{
	if (!curve->nr_points)
		return mrc_fail(err, EINVAL, "the curve has no points");
	if (curve->nr_points > MRC_POINTS_MAX)
		return mrc_fail(err, E2BIG, "the curve has more than %d points", MRC_POINTS_MAX);
	if (!curve->block)
		return mrc_fail(err, EINVAL, "\"block\" must be at least 1");
	if (!is_amount(curve->elapsed) || !is_amount(curve->first_touch_rate))
		return mrc_fail(err, EINVAL,
				"\"elapsed\" and \"first_touch_rate\" must be 0 or more");

	for (size_t i = 0; i < curve->nr_points; i++) {
		const struct mrc_point *p = &curve->points[i];

		if (!is_amount(p->miss_rate) || !is_amount(p->miss_ratio) || !is_amount(p->error))
			return mrc_fail(err, EINVAL,
					"point %zu: rates and errors must be 0 or more", i + 1);
		if (i && p->size <= p[-1].size)
			return mrc_fail(err, EINVAL, "point %zu: sizes must ascend", i + 1);
	}
	for (size_t i = 1; i < curve->nr_points; i++) {
		const struct mrc_point *p = &curve->points[i];

		if (p->miss_rate > p[-1].miss_rate * (1 + RISE_TOLERANCE))
			return mrc_fail(err, EDOM,
					"point %zu: \"miss_rate\" rises with size, from %g to %g",
					i + 1, p[-1].miss_rate, p->miss_rate);
	}
	return 0;
}

void mrc_curve_finish(struct mrc_curve *curve)
{
	struct mrc_point *p = curve->points;
	double whole = 1;

	for (size_t i = 0; i < curve->nr_points; i++)
		p[i].miss_rate =
			fmax(0, i ? fmin(p[i].miss_rate, p[i - 1].miss_rate) : p[i].miss_rate);
	if (curve->clock == MRC_CLOCK_CPU_SECONDS)
		whole = mrc_curve_rate(curve, (double)curve->floor);
	for (size_t i = 0; i < curve->nr_points; i++)
		p[i].miss_ratio = whole > 0 ? p[i].miss_rate / whole : 0;
}

/* The point on the curve at @size, for its rate and error. */
static struct mrc_point point_at(const struct mrc_curve *curve, double size)
{
	const struct mrc_point *p = curve->points;
	size_t low = 0, high = curve->nr_points - 1;
	double along;

	if (!curve->nr_points)
		return (struct mrc_point){ 0 };
	if (size <= (double)p[low].size)
		return p[low];
	if (size >= (double)p[high].size)
		return p[high];
	while (high - low > 1) {
		size_t middle = low + (high - low) / 2;

		if ((double)p[middle].size <= size)
			low = middle;
		else
			high = middle;
	}
	along = (size - (double)p[low].size) / (double)(p[high].size - p[low].size);
	return (struct mrc_point){
		.miss_rate = p[low].miss_rate + along * (p[high].miss_rate - p[low].miss_rate),
		.error = p[low].error + along * (p[high].error - p[low].error),
	};
}

double mrc_curve_rate(const struct mrc_curve *curve, double size)
{
	return point_at(curve, size).miss_rate;
}

double mrc_curve_error(const struct mrc_curve *curve, double size)
{
	return point_at(curve, size).error;
}

double mrc_curve_size_for(const struct mrc_curve *curve, double rate)
{
	for (size_t i = 0; i < curve->nr_points; i++) {
		const struct mrc_point *p = &curve->points[i];

		if (p->miss_rate > rate)
			continue;
		if (!i)
			return (double)p->size;
		return (double)p->size - (double)(p->size - p[-1].size) * (rate - p->miss_rate) /
						 (p[-1].miss_rate - p->miss_rate);
	}
	return -1;
}

double mrc_curve_tolerance(const struct mrc_curve *curve, double unavoidable)
{
	double rate = NEED_SHARE * fmax(0, mrc_curve_rate(curve, 0) - unavoidable);

	if (curve->clock == MRC_CLOCK_CPU_SECONDS && curve->block >= PAGE_BYTES)
		return fmin(rate, NEED_FAULTS_PER_SECOND);
	return rate;
}

uint64_t mrc_curve_need(const struct mrc_curve *curve)
{
	const struct mrc_point *last;
	double slack, size, block = (double)curve->block;

	if (!curve->nr_points || !curve->block)
		return 0;
	last = &curve->points[curve->nr_points - 1];
	slack = mrc_curve_tolerance(curve, last->miss_rate);
	size = ceil(mrc_curve_size_for(curve, last->miss_rate + slack) / block) * block;
	return size >= 0 && size < (double)last->size ? (uint64_t)size : last->size;
}

/* The point between sizes @from and @to that lies deepest below their chord, if by over *@depth. */
static bool deepest_point(const struct mrc_curve *curve, double from, double to, double *depth,
			  uint64_t *size)
{
	double left = mrc_curve_rate(curve, from);
	double slope = (mrc_curve_rate(curve, to) - left) / (to - from);
	bool found = false;

	for (size_t i = 0; i < curve->nr_points; i++) {
		const struct mrc_point *p = &curve->points[i];
		double x = (double)p->size;
		double below = left + slope * (x - from) - p->miss_rate - p->error;

		if (x > from && x < to && below > *depth) {
			*depth = below;
			*size = p->size;
			found = true;
		}
	}
	return found;
}

size_t mrc_curve_knees(const struct mrc_curve *curve, uint64_t *sizes, size_t max)
{
	const struct mrc_point *first = curve->points, *last;
	size_t count = 0;
	double end;

	if (curve->nr_points < 2)
		return 0;
	last = &first[curve->nr_points - 1];
	/* A curve is flat past its footprint, which makes a knee of a cliff at its very end. */
	end = (double)last->size * (last->size >= curve->footprint ? 1.25 : 1);

	for (; count < max; count++) {
		double depth = KNEE_DEPTH * (first->miss_rate - last->miss_rate);
		size_t place = SIZE_MAX;
		uint64_t size = 0;

		for (size_t i = 0; i <= count; i++)
			if (deepest_point(curve, (double)(i ? sizes[i - 1] : first->size),
					  i < count ? (double)sizes[i] : end, &depth, &size))
				place = i;
		if (place == SIZE_MAX)
			break;
		memmove(&sizes[place + 1], &sizes[place], (count - place) * sizeof(*sizes));
		sizes[place] = size;
	}
	return count;
}
