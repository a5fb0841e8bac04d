// SPDX-License-Identifier: GPL-2.0
#include "daemon/source/lines/fit.h"

#include <math.h>
#include <string.h>

#define Z_95 1.96

/* A few hits that are close together by chance would make a false spike or step. */
#define HEAD_HITS 10.0
#define CLEAR_CONTRAST 3.0 /* the greatest of many is picked, so 2 would be common by chance */
#define WELL_WATCHED_SHARE 0.25
#define MAX_SEGMENTS 32.0
#define AMPLE_SEGMENT_HITS 16.0

/* Real curves are mostly convex, so a ramp reaches further into the lower stretch. */
#define RAMP_STRETCH 3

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
 * Few rounds are very long, so one late hit in them stands for many lines. The footprint is
 * followed into those windows only as far as it stays sharp, or clearly goes on growing.
 */
static const struct lines_step *last_sound_step(const struct lines_footprint *footprint)
{
	const struct lines_step *last = &footprint->steps[footprint->count - 1];
	const struct lines_step *base = last;

	while (base > footprint->steps && base->watched_share < WELL_WATCHED_SHARE)
		base--;
	for (; last > base; last--) {
		struct segment tail = between(base, last);

		if (tail.variance <= base->variance / 2 ||
		    tail.lines > CLEAR_CONTRAST * sqrt(tail.variance))
			break;
	}
	return last;
}

/*
 * A true footprint is concave, and the likeliest concave one is the upper hull of the measured
 * (Grenander's estimator). It needs no bandwidth, and keeps a cliff sharp.
 */
static size_t concave_hull(const struct lines_footprint *footprint, const struct lines_step *last,
			   struct segment *segments)
{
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

/* How many standard deviations the slopes are apart, if they are really the same. */
static double contrast(const struct segment *high, const struct segment *low)
{
	double variance = high->variance + low->variance;
	double lines = high->lines + low->lines;
	double share = high->time / (high->time + low->time);

	if (!(variance > 0))
		return 0;
	/* Hits differ in weight, so the variance that chance would give may be short of the true. */
	return (high->lines - share * lines) /
	       sqrt(fmax(variance * share * (1 - share),
			 high->variance * (1 - share) * (1 - share) / 2));
}

/*
 * The hull bends at every chance cluster of hits. A plan would take each bend for a gain, and the
 * first slope, to which every miss_ratio is relative, is the greatest of many noisy ones. So only
 * the bends that stand out are kept.
 */
static size_t straighten(struct segment *segments, size_t count)
{
	while (count > 1) {
		double least = CLEAR_CONTRAST;
		size_t weakest = count;

		for (size_t i = 1; i < count; i++) {
			double deviations = contrast(&segments[i - 1], &segments[i]);

			if (deviations < least) {
				least = deviations;
				weakest = i;
			}
		}
		if (weakest == count)
			break;
		absorb(&segments[weakest - 1], &segments[weakest]);
		memmove(&segments[weakest], &segments[weakest + 1],
			(--count - weakest) * sizeof(*segments));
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
	/* A level stretch may hide a tilt, which doubles the deviation at its ends. */
	double deviation = sqrt(4 * segment->variance + one_hit * one_hit);

	if (fit->count > 0)
		lines = fmax(lines, fit->points[fit->count - 1].lines + 1);
	fit->points[fit->count++] = (struct lines_point){ .lines = fmax(1, round(lines)),
							  .miss_rate = slope(segment),
							  .error = Z_95 * deviation / segment->time,
							  .size_error = size_error(end) };
}

/* Each segment is a level stretch of the curve; a ramp joins it to the next. */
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
		ramp_before =
			i + 1 < count ? fmin(segments[i + 1].lines / 2, RAMP_STRETCH * ramp) : 0;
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

		point->error = hypot(point->error, (above + below) / 2);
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
	last = last_sound_step(footprint);
	fit->hits = last->hits;
	if (last->hits < LINES_LEAST_HITS)
		return false;

	count = straighten(segments, concave_hull(footprint, last, segments));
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
