// SPDX-License-Identifier: GPL-2.0
#include "source/procfs/window.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"

#define EVEN_STEPS 48
#define GEOMETRIC_STEPS 16
#define GRID_MAX (EVEN_STEPS + GEOMETRIC_STEPS + 2 * WINDOWS_MAX + 8)
/* The floor is where windows of this share of the time had their first reading. */
#define RESOLVED_SHARE 0.75
#define Z95 1.96
/* A count within this share of its last value has stopped; a slope that keeps this share is steady. */
#define STILL_SHARE 0.005
#define STEADY_SHARE 0.8

/* A slope between two readings, in pages a second, placed midway between their sizes. */
struct chord {
	double size, seconds;
	double reuse; /* first touches aside */
	double fresh;
	double noise; /* a standard deviation, from counting and timing */
	double slack; /* how far the true rate may differ from it between the two sizes */
};

/* One window's own curve. Averaging these, not footprints, keeps a rare phase's size intact. */
struct sketch {
	struct chord chords[WINDOW_READINGS_MAX];
	size_t count;
	double weight, floor, end, resident, first_touch_rate;
	/* At the size being worked on. */
	double rate, noise, slack;
};

static struct chord chord_between(const struct reading *from, const struct reading *to,
				  double grain)
{
	double seconds = fmax(to->seconds - from->seconds, 1e-6);
	double pages = (to->touched - from->touched) / WINDOW_PAGE;
	double fresh = fmin((to->fresh - from->fresh) / WINDOW_PAGE, pages);

	return (struct chord){
		.size = (from->size + to->size) / 2,
		.seconds = seconds,
		.reuse = (pages - fresh) / seconds,
		.fresh = fresh / seconds,
		.noise = hypot(sqrt((pages + grain) * grain),
			       pages * hypot(from->blur, to->blur) / seconds) /
			 seconds,
	};
}

/* A miss with more memory is also one with less, so a slope that rises is pooled with those before. */
static void pool_rises(struct chord *chords, size_t count)
{
	for (size_t last = 1; last < count; last++) {
		double seconds = chords[last].seconds, pages = chords[last].reuse * seconds;
		size_t first = last;

		for (; first && chords[first - 1].reuse <= pages / seconds; first--) {
			seconds += chords[first - 1].seconds;
			pages += chords[first - 1].reuse * chords[first - 1].seconds;
		}
		for (size_t i = first; i <= last; i++)
			chords[i].reuse = pages / seconds;
	}
}

/*
 * A count that rose steadily and then stopped dead did so between two readings, and the slope
 * between those mixes both. Take the steady one right up to the end, which errs on the safe side.
 */
static void sharpen_cliff(const struct window *window, struct chord *chords)
{
	const struct reading *readings = window->readings;
	size_t last = window->nr_readings - 1, edge = last;

	while (edge && readings[edge - 1].size > (1 - STILL_SHARE) * readings[last].size)
		edge--;
	if (edge == last || edge < 3 ||
	    chords[edge - 1].reuse < STEADY_SHARE * chords[edge - 3].reuse)
		return;
	chords[edge].slack += chords[edge - 1].reuse - chords[edge].reuse;
	chords[edge].reuse = chords[edge - 1].reuse;
	chords[edge].size = fmax(chords[edge].size, (1 - STILL_SHARE) * readings[edge].size);
}

static void make_sketch(const struct window *window, struct sketch *sketch)
{
	const struct reading start = { .blur = window->readings[0].blur };
	const struct reading *last = &window->readings[window->nr_readings - 1];
	struct chord *chords = sketch->chords;
	double fresh_pages = 0;

	*sketch = (struct sketch){
		.count = window->nr_readings,
		.weight = window->weight * last->seconds,
		.floor = window->readings[0].size,
		.end = last->size,
		.resident = fmax(window->resident, last->size),
	};
	for (size_t i = 0; i < sketch->count; i++) {
		chords[i] = chord_between(i ? &window->readings[i - 1] : &start,
					  &window->readings[i], window->grain);
		fresh_pages += chords[i].fresh * chords[i].seconds;
	}
	sketch->first_touch_rate = fresh_pages / last->seconds;
	for (size_t i = 0; i < sketch->count; i++)
		chords[i].slack = chords[i].reuse;
	pool_rises(chords, sketch->count);
	/* A slope that had to be pooled shows a program that is not steady. */
	for (size_t i = 0; i < sketch->count; i++)
		chords[i].slack = fabs(chords[i].slack - chords[i].reuse);
	/*
	 * First touches miss at every size, and come on top. But those of a later phase must not be
	 * added to the reuse of an earlier one, whose place they took.
	 */
	for (size_t i = 0; i < sketch->count; i++)
		chords[i].reuse = fmax(
			0, chords[i].reuse - fmax(0, sketch->first_touch_rate - chords[i].fresh));
	for (size_t i = 0; i < sketch->count; i++) {
		double before = chords[i ? i - 1 : i].reuse;
		double after = chords[i + 1 < sketch->count ? i + 1 : i].reuse;

		/* A steady fall is followed well. A bend, a cliff most of all, is not. */
		chords[i].slack += fabs(before + after - 2 * chords[i].reuse) / 2;
	}
	sharpen_cliff(window, chords);
}

static void move_within(struct sketch *sketch, double size)
{
	const struct chord *right = sketch->chords, *left = right;
	double along;

	for (; right < sketch->chords + sketch->count - 1 && right->size <= size; right++)
		left = right;
	along = size >= right->size ? 1 : fmax(0, (size - left->size) / (right->size - left->size));
	sketch->rate = left->reuse + along * (right->reuse - left->reuse);
	sketch->noise = left->noise + along * (right->noise - left->noise);
	sketch->slack = left->slack + along * (right->slack - left->slack);
	if (size < sketch->floor)
		sketch->slack += sketch->rate;
}

/*
 * Moves every sketch from size @from to @to. One that closed before it got this far falls in step
 * with those that went on (the product-limit rule), or, with none to go by, in a straight line to
 * its resident size.
 */
static void advance(struct sketch *sketches, size_t count, double from, double to)
{
	double before = 0, after = 0;

	for (struct sketch *s = sketches; s < sketches + count; s++) {
		if (to > s->end)
			continue;
		before += s->weight * s->rate;
		move_within(s, to);
		after += s->weight * s->rate;
	}
	for (struct sketch *s = sketches; s < sketches + count; s++) {
		double kept;

		if (to <= s->end)
			continue;
		if (from <= s->end)
			move_within(s, s->end);
		if (to >= s->resident)
			kept = 0;
		else if (before > 0)
			kept = fmin(1, after / before);
		else
			kept = (s->resident - to) / (s->resident - fmax(from, s->end));
		s->rate *= kept;
		s->noise *= kept;
		s->slack = before > 0 ? s->rate / 2 : s->rate;
	}
}

static struct mrc_point average(const struct sketch *sketches, size_t count, double size)
{
	double weight = 0, rate = 0, slack = 0, noise = 0, spread = 0, squares = 0;

	for (const struct sketch *s = sketches; s < sketches + count; s++) {
		weight += s->weight;
		squares += s->weight * s->weight;
		rate += s->weight * (s->rate + s->first_touch_rate);
		slack += s->weight * s->slack;
		noise += pow(s->weight * s->noise, 2);
	}
	rate /= weight;
	/* Each window's small sizes come from its first moments, which may not be typical. */
	for (const struct sketch *s = sketches; count > 1 && s < sketches + count; s++)
		spread += pow(s->weight * (s->rate + s->first_touch_rate - rate), 2) /
			  (1 - squares / (weight * weight) + 1e-9);
	return (struct mrc_point){
		.size = (uint64_t)size,
		.miss_rate = rate,
		.error = (Z95 * sqrt(noise + spread) + slack) / weight,
	};
}

static double find_floor(const struct sketch *sketches, size_t count, double weight)
{
	double floor = INFINITY;

	for (size_t i = 0; i < count; i++) {
		double resolved = 0;

		for (size_t j = 0; j < count; j++)
			if (sketches[j].floor <= sketches[i].floor)
				resolved += sketches[j].weight;
		if (resolved >= RESOLVED_SHARE * weight)
			floor = fmin(floor, sketches[i].floor);
	}
	return fmax(floor, WINDOW_PAGE);
}

static int ascending(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

static size_t make_grid(const struct sketch *sketches, size_t count, double floor, double top,
			double grid[GRID_MAX])
{
	size_t all = 0, kept = 0;

	for (int i = 0; i <= EVEN_STEPS; i++)
		grid[all++] = floor + (top - floor) * i / EVEN_STEPS;
	for (int i = 1; i < GEOMETRIC_STEPS; i++)
		grid[all++] = floor * pow(top / floor, (double)i / GEOMETRIC_STEPS);
	for (size_t i = 0; i < count; i++) {
		grid[all++] = fmax(floor, (1 - 2 * STILL_SHARE) * sketches[i].end);
		grid[all++] = fmax(floor, sketches[i].end);
	}
	qsort(grid, all, sizeof(*grid), ascending);
	for (size_t i = 0; i < all; i++) {
		double size = round(grid[i] / WINDOW_PAGE) * WINDOW_PAGE;

		if (!kept || size > grid[kept - 1])
			grid[kept++] = size;
	}
	return kept;
}

/* If much is still being missed at the footprint, the need lies between it and the resident size. */
static int extend(struct sketch *sketches, size_t count, struct mrc_curve *curve, double *open_rate)
{
	const struct mrc_point *last = &curve->points[curve->nr_points - 1];
	double resident = 0, from = (double)last->size;
	double rate = last->miss_rate - curve->first_touch_rate;
	struct mrc_point point;
	int ret;

	for (size_t i = 0; i < count; i++)
		resident = fmax(resident, ceil(sketches[i].resident / WINDOW_PAGE) * WINDOW_PAGE);
	if (resident <= from || rate <= mrc_curve_tolerance(curve, curve->first_touch_rate))
		return 0;
	advance(sketches, count, from, resident);
	point = average(sketches, count, resident);
	ret = mrc_curve_append(curve, &point);
	if (resident > 1.1 * from)
		*open_rate = rate;
	return ret;
}

static int trace(struct sketch *sketches, size_t count, struct mrc_curve *curve, double *open_rate)
{
	double grid[GRID_MAX], floor, top = 0;
	size_t nr_sizes;

	for (size_t i = 0; i < count; i++) {
		curve->elapsed += sketches[i].weight;
		curve->first_touch_rate += sketches[i].weight * sketches[i].first_touch_rate;
		top = fmax(top, sketches[i].end);
	}
	if (curve->elapsed <= 0 || top < WINDOW_PAGE)
		return -ENODATA;
	curve->first_touch_rate /= curve->elapsed;
	floor = find_floor(sketches, count, curve->elapsed);
	nr_sizes = make_grid(sketches, count, floor, top, grid);
	for (size_t i = 0; i < nr_sizes; i++) {
		struct mrc_point point;

		advance(sketches, count, i ? grid[i - 1] : 0, fmin(grid[i], top));
		point = average(sketches, count, grid[i]);
		if (mrc_curve_append(curve, &point))
			return -ENOMEM;
	}
	if (!curve->nr_points)
		return -ENODATA;
	curve->floor = curve->points[0].size;
	curve->footprint = curve->points[curve->nr_points - 1].size;
	return extend(sketches, count, curve, open_rate);
}

int windows_curve(const struct window *windows, size_t count, struct mrc_curve *curve,
		  double *open_rate)
{
	struct sketch sketches[WINDOWS_MAX + 1];
	size_t usable = 0;
	int ret;

	*open_rate = 0;
	*curve = (struct mrc_curve){ .block = (uint64_t)WINDOW_PAGE };
	for (size_t i = 0; i < count && usable < ARRAY_SIZE(sketches); i++)
		if (windows[i].nr_readings >= 2)
			make_sketch(&windows[i], &sketches[usable++]);
	ret = trace(sketches, usable, curve, open_rate);
	if (ret)
		mrc_curve_free(curve);
	else
		mrc_curve_finish(curve);
	return ret;
}
