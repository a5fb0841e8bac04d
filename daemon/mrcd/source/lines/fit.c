// SPDX-License-Identifier: GPL-2.0
#include "source/lines/fit.h"

#include <errno.h>
#include <math.h>

#include "model/stats.h"
#include "source/lines/slope.h"

#define WELL_WATCHED_SHARE 0.25
#define CLEAR_CONTRAST 3.0 /* many steps are tried, so 2 would be common by chance */

/* Under the floor lie the lines of so many hits, or this share of those within the resolution. */
#define FLOOR_HITS 8
#define UNRESOLVED_SHARE 0.85

/* A step that adds less than this share of the lines gets no point. */
#define LEAST_GROWTH 0.005

/*
 * The footprint is a mean over the program's phases, and the faster ones fill a cache sooner. So a
 * rate may belong to a size that differs by this share, and by so many times the lines touched
 * within the resolution. Both were set on the first traces of "make bench-lines".
 */
#define PHASE_ERROR 0.4
#define BURST_RESOLUTIONS 2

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
		double variance = last->variance - base->variance;

		if (variance <= base->variance / 2 ||
		    last->lines - base->lines > CLEAR_CONTRAST * sqrt(variance))
			break;
	}
	return last;
}

/* Relative half-width of the 95% interval of a step's lines. */
static double size_error(const struct lines_step *step)
{
	if (!(step->lines > 0))
		return 1;
	return NORMAL_95 * hypot(sqrt(step->variance) / step->lines, step->ratio_error);
}

static void add_point(struct lines_fit *fit, double lines, const struct lines_step *step,
		      const struct lines_slope *slope)
{
	double sampling = fmax(slope->high - slope->median, slope->median - slope->low);

	fit->points[fit->count] = (struct lines_point){
		.lines = fmax(round(lines), fit->count ? fit->points[fit->count - 1].lines + 1 : 1),
		.miss_rate = slope->median,
		.error = hypot(sampling, NORMAL_95 * step->ratio_error * slope->median),
		.size_error = size_error(step),
	};
	fit->count++;
}

/* A step's slope is the rate in the middle of the lines that it adds. */
static void add_points(struct lines_fit *fit, const struct lines_step *steps,
		       const struct lines_slope *slopes, size_t count)
{
	double lines = 0;

	for (size_t i = 0; i < count; i++) {
		double added = slopes[i].mean * (steps[i].window - (i ? steps[i - 1].window : 0));
		double size = lines + added * (i ? 0.5 : UNRESOLVED_SHARE);
		double least = fit->count ? fit->points[fit->count - 1].lines * (1 + LEAST_GROWTH) :
					    FLOOR_HITS * steps[i].hit_lines;

		lines += added;
		if (i + 1 == count)
			add_point(fit, lines, &steps[i], &slopes[i]);
		else if (size >= least)
			add_point(fit, size, &steps[i], &slopes[i]);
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
static void widen_errors(struct lines_fit *fit, double unresolved_lines)
{
	for (size_t i = 0; i < fit->count; i++) {
		struct lines_point *point = &fit->points[i];
		double shift = 1 + hypot(point->size_error, PHASE_ERROR);
		double above =
			rate_at(fit, point->lines / shift - BURST_RESOLUTIONS * unresolved_lines) -
			point->miss_rate;
		double below = point->miss_rate - rate_at(fit, point->lines * shift);

		point->error = hypot(point->error, fmax(above, below));
		/* The size may be beyond all that was measured. */
		if (point->lines * (1 + point->size_error) > fit->footprint_lines)
			point->error = fmax(point->error, point->miss_rate);
	}
}

int lines_fit(const struct lines_footprint *footprint, struct lines_fit *fit)
{
	struct lines_slope slopes[LINES_BINS];
	const struct lines_step *last;
	size_t count;

	fit->count = 0;
	fit->hits = 0;
	if (footprint->count == 0)
		return -ENODATA;
	last = last_sound_step(footprint);
	fit->hits = last->hits;
	if (last->hits < LINES_LEAST_HITS)
		return -ENODATA;

	count = (size_t)(last - footprint->steps) + 1;
	if (lines_slopes(footprint->steps, count, slopes) < 0)
		return -ENOMEM;
	add_points(fit, footprint->steps, slopes, count);
	fit->footprint_lines = fit->points[fit->count - 1].lines;
	widen_errors(fit, footprint->steps[0].lines);
	fit->footprint_error = size_error(last);
	fit->most_last_rate = slopes[count - 1].high;
	fit->window = last->window;
	return 0;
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
