// SPDX-License-Identifier: GPL-2.0
#include "daemon/source/lines/fit.h"

#include <math.h>
#include <string.h>

#define Z_95 1.96

/* A few hits that are close together by chance would make a false spike or step. */
#define HEAD_HITS 10.0
#define LEVELLED_HEAD_HITS 25.0
#define LEVELLED_HEAD_SHARE 0.2
#define CLEAR_DEVIATIONS 2.5
#define CLEAR_RATIO 4.0
#define MAX_SEGMENTS 32.0
#define AMPLE_SEGMENT_HITS 16.0

/* Of the lines touched within the resolution, the part about which nothing is claimed. */
#define UNRESOLVED_SHARE 0.85

/* A straight piece of the footprint. */
struct segment {
	double time;
	double lines;
	double variance;
	double hits;
};

static double slope(const struct segment *segment)
{
	return segment->lines / segment->time;
}

static struct segment between(const struct lines_step *from, const struct lines_step *to)
{
	return (struct segment){ to->window - from->window, to->lines - from->lines,
				 fmax(0, to->variance - from->variance), to->hits - from->hits };
}

static void absorb(struct segment *into, const struct segment *next)
{
	into->time += next->time;
	into->lines += next->lines;
	into->variance += next->variance;
	into->hits += next->hits;
}

/*
 * A true footprint is concave, and the likeliest concave one is the upper hull of the measured
 * (Grenander's estimator). It needs no bandwidth, and keeps a cliff sharp.
 */
static size_t concave_hull(const struct lines_footprint *footprint, struct segment *segments)
{
	const struct lines_step *last = &footprint->steps[footprint->count - 1];
	const struct lines_step origin = { 0 };
	const struct lines_step *from = &origin;
	double least_hits = fmin(AMPLE_SEGMENT_HITS, last->hits / MAX_SEGMENTS);
	size_t count = 0;

	for (const struct lines_step *to = footprint->steps; to <= last; to++) {
		if (to != last && to->hits - from->hits < (count ? least_hits : HEAD_HITS))
			continue;
		segments[count++] = between(from, to);
		from = to;
		for (; count > 1 && slope(&segments[count - 1]) >= slope(&segments[count - 2]);
		     count--)
			absorb(&segments[count - 2], &segments[count - 1]);
	}
	/* Noise in the lines per word can make the end fall, which no footprint does. */
	for (; count > 2 && segments[count - 2].lines <= 0; count--)
		absorb(&segments[count - 2], &segments[count - 1]);
	segments[count - 1].lines = fmax(0, segments[count - 1].lines);
	return count;
}

/*
 * The hull's first slope is the greatest of many noisy ones, and every miss_ratio is relative to
 * it. So the first segment takes in those that it does not clearly exceed, up to a limit.
 */
static size_t level_head(struct segment *segments, size_t count, double all_hits)
{
	while (count > 1 &&
	       segments[0].hits < fmax(LEVELLED_HEAD_HITS, LEVELLED_HEAD_SHARE * all_hits)) {
		double deviation = hypot(sqrt(segments[0].variance) / segments[0].time,
					 sqrt(segments[1].variance) / segments[1].time);

		if (slope(&segments[0]) - slope(&segments[1]) > CLEAR_DEVIATIONS * deviation ||
		    slope(&segments[1]) < slope(&segments[0]) / CLEAR_RATIO)
			break;
		absorb(&segments[0], &segments[1]);
		memmove(&segments[1], &segments[2], (count-- - 2) * sizeof(*segments));
	}
	return count;
}

/* Relative half-width of the 95% interval of a step's lines. */
static double size_error(const struct lines_step *step)
{
	if (!(step->lines > 0))
		return 1;
	return Z_95 * hypot(sqrt(step->variance) / step->lines, step->ratio_error);
}

static void add_point(struct lines_fit *fit, double lines, const struct segment *segment,
		      const struct lines_step *end)
{
	/* A stretch without hits is not certain to be flat: one more would be no surprise. */
	double one_hit = fit->footprint_lines / fit->hits / end->watched_share;
	double deviation = sqrt(segment->variance + one_hit * one_hit);

	if (fit->count > 0)
		lines = fmax(lines, fit->points[fit->count - 1].lines + 1);
	fit->points[fit->count++] = (struct lines_point){ .lines = fmax(1, round(lines)),
							  .miss_rate = slope(segment),
							  .error = Z_95 * deviation / segment->time,
							  .size_error = size_error(end) };
}

/* Each segment is a level stretch of the curve; a ramp that keeps the area joins it to the next. */
static void add_points(struct lines_fit *fit, const struct lines_footprint *footprint,
		       const struct segment *segments, size_t count)
{
	double floor_lines =
		fmax(segments[0].lines * fmin(1, HEAD_HITS / segments[0].hits) / 2,
		     UNRESOLVED_SHARE * fmin(segments[0].lines, footprint->steps[0].lines));
	double ramp_before = 0;
	double start = 0;
	double time = 0;

	for (size_t i = 0; i < count; i++) {
		double end = start + segments[i].lines;
		double ramp =
			i + 1 < count ? fmin(segments[i].lines, segments[i + 1].lines) / 2 : 0;
		double first = i ? start + ramp_before : floor_lines;
		const struct lines_step *step;

		time += segments[i].time;
		step = lines_footprint_at(footprint, time * (1 + 1e-9));
		add_point(fit, first, &segments[i], step);
		if (end - ramp > first + 1)
			add_point(fit, end - ramp, &segments[i], step);
		ramp_before = ramp;
		start = end;
	}
}

static double rate_at(const struct lines_fit *fit, double lines)
{
	const struct lines_point *point = fit->points;

	if (lines <= point->lines)
		return point->miss_rate;
	for (; point + 1 < fit->points + fit->count; point++)
		if (lines < point[1].lines)
			return point->miss_rate + (point[1].miss_rate - point->miss_rate) *
							  (lines - point->lines) /
							  (point[1].lines - point->lines);
	return point->miss_rate;
}

/* A point's size is an estimate too, so beside a cliff its rate could be that of the other side. */
static void widen_errors(struct lines_fit *fit)
{
	for (size_t i = 0; i < fit->count; i++) {
		struct lines_point *point = &fit->points[i];
		double above =
			rate_at(fit, point->lines / (1 + point->size_error)) - point->miss_rate;
		double below =
			point->miss_rate - rate_at(fit, point->lines * (1 + point->size_error));

		point->error = hypot(point->error, fmax(above, below));
	}
}

bool lines_fit(const struct lines_footprint *footprint, struct lines_fit *fit)
{
	struct segment segments[LINES_BINS] = { 0 };
	const struct lines_step *last;
	size_t count;

	fit->count = 0;
	fit->hits = 0;
	if (footprint->count == 0)
		return false;
	last = &footprint->steps[footprint->count - 1];
	fit->hits = last->hits;
	if (last->hits < LINES_LEAST_HITS)
		return false;

	count = level_head(segments, concave_hull(footprint, segments), last->hits);
	fit->footprint_lines = 0;
	for (size_t i = 0; i < count; i++)
		fit->footprint_lines += segments[i].lines;
	fit->footprint_error = size_error(last);
	fit->window = last->window;
	add_points(fit, footprint, segments, count);
	widen_errors(fit);
	fit->footprint_lines = fit->points[fit->count - 1].lines;
	return true;
}

int lines_fit_to_curve(const struct lines_fit *fit, struct mrc_curve *curve)
{
	for (size_t i = 0; i < fit->count; i++) {
		struct mrc_point point = { .size = (uint64_t)fit->points[i].lines *
						   LINES_LINE_BYTES,
					   .miss_rate = fit->points[i].miss_rate,
					   .error = fit->points[i].error };
		int result = mrc_curve_append(curve, &point);

		if (result < 0)
			return result;
	}
	curve->unit = MRC_UNIT_BYTES;
	curve->block = LINES_LINE_BYTES;
	curve->floor = curve->points[0].size;
	curve->footprint = curve->points[curve->nr_points - 1].size;
	mrc_curve_finish(curve);
	return 0;
}
