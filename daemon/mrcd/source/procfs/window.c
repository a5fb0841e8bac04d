// SPDX-License-Identifier: GPL-2.0
#include "source/procfs/window.h"

#include <math.h>
#include <string.h>

#include "base/util.h"
#include "model/held.h"
#include "model/stats.h"

#define EVEN_STEPS 48
#define GEOMETRIC_STEPS 16
#define GRID_MAX (EVEN_STEPS + GEOMETRIC_STEPS + 3 * (WINDOWS_MAX + 1) + 1)
/* The floor is where windows of this share of the time had their first reading. */
#define RESOLVED_SHARE 0.75
/* A count within this share of its last value has stopped; a slope that keeps this share is steady. */
#define STILL_SHARE 0.005
#define STEADY_SHARE 0.8
/* The last quarter of a window tells what is still happening. */
#define RECENT_FROM 0.75
/* While a program starts, over this share of the pages that it touches are new. */
#define START_UP_FRESH_SHARE 0.02
/* Less is no sign of that: a process's share of a library moves whenever another maps it. */
#define START_UP_FRESH_BYTES (1.0 * MIB)
/* Growth that takes more of the time than this is the job itself. */
#define START_UP_TIME_SHARE 0.5
/* A doubt about shared memory of less than this share of the footprint is none. */
#define SHARED_DOUBT_SHARE 0.03
/* A window lasts for a fifth of growth, and the last fifth of a run may go unread. */
#define UNSEEN_GROWTH_MOST 1.5

/* A slope between two readings, in pages a second, placed midway between their sizes. */
struct chord {
	double size, seconds;
	double reuse; /* first touches aside */
	double fresh;
	double noise; /* a standard deviation, from counting and timing */
	double bias;  /* how far the true rate may differ from it between the two sizes */
};

/* One window's own curve. Averaging these, not footprints, keeps a rare phase's size intact. */
struct estimate {
	struct chord chords[WINDOW_READINGS_MAX];
	size_t count;
	double weight, floor, end, resident, first_touch_rate;
	/* At the size being worked on. */
	double rate, noise, bias;
};

static const struct reading *last_of(const struct window *window)
{
	return &window->readings[window->nr_readings - 1];
}

/* The last reading that was taken by @share of the window's age, or else the first. */
static const struct reading *reading_by(const struct window *window, double share)
{
	const struct reading *reading = last_of(window);

	while (reading > window->readings && reading->seconds > share * last_of(window)->seconds)
		reading--;
	return reading;
}

void window_add(struct window *window, const struct reading *reading)
{
	struct reading *all = window->readings;
	size_t nearest = 1;

	if (window->nr_readings == WINDOW_READINGS_MAX) {
		for (size_t i = 2; i + 1 < WINDOW_READINGS_MAX; i++)
			if (all[i + 1].seconds / all[i - 1].seconds <
			    all[nearest + 1].seconds / all[nearest - 1].seconds)
				nearest = i;
		memmove(&all[nearest], &all[nearest + 1],
			(--window->nr_readings - nearest) * sizeof(*all));
	}
	all[window->nr_readings++] = *reading;
}

double window_final_size(const struct window *window)
{
	if (window->nr_readings < 2)
		return 0;
	return reading_by(window, RECENT_FROM)->size >
			       (1 - STILL_SHARE / 2) * last_of(window)->size ?
		       last_of(window)->size :
		       0;
}

/*
 * The footprint takes processes to choose independently from all that they share. If they have one
 * hot set instead, they have touched together only what each has alone.
 */
static double shared_doubt(const struct window *window)
{
	const struct reading *last = last_of(window);
	double doubt = last->shared - last->shared_by_one;

	return doubt > SHARED_DOUBT_SHARE * last->size ? doubt : 0;
}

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

bool window_is_complete(const struct window *window)
{
	struct mrc_point first = { 0 };
	const struct mrc_curve curve = { .block = (uint64_t)WINDOW_PAGE,
					 .points = &first,
					 .nr_points = 1 };

	if (window->nr_readings < 2)
		return false;
	first.miss_rate = chord_between(&(struct reading){ 0 }, window->readings, 1).reuse;
	return !shared_doubt(window) &&
	       chord_between(reading_by(window, RECENT_FROM), last_of(window), 1).reuse <=
		       mrc_curve_tolerance(&curve, 0);
}

/*
 * A miss with more memory is also one with less, so a slope that rises is pooled with those before.
 * How far that moves it shows how unsteady the program is.
 */
static void pool_rises(struct chord *chords, size_t count)
{
	double rates[WINDOW_READINGS_MAX], seconds[WINDOW_READINGS_MAX];

	for (size_t i = 0; i < count; i++) {
		rates[i] = chords[i].reuse;
		seconds[i] = chords[i].seconds;
	}
	isotonic_fit(rates, seconds, count, FALLING);
	for (size_t i = 0; i < count; i++) {
		chords[i].bias = fabs(chords[i].reuse - rates[i]);
		chords[i].reuse = rates[i];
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
	chords[edge].bias += chords[edge - 1].reuse - chords[edge].reuse;
	chords[edge].reuse = chords[edge - 1].reuse;
	chords[edge].size = fmax(chords[edge].size, (1 - STILL_SHARE) * readings[edge].size);
}

static void estimate_window(const struct window *window, struct estimate *estimate)
{
	const struct reading start = { .blur = window->readings[0].blur };
	const struct reading *last = &window->readings[window->nr_readings - 1];
	struct chord *chords = estimate->chords;
	double fresh_pages = 0;

	*estimate = (struct estimate){
		.count = window->nr_readings,
		.weight = window->weight * last->seconds,
		.floor = window->readings[0].size,
		.end = last->size,
		.resident = fmax(window->resident, last->size),
	};
	for (size_t i = 0; i < estimate->count; i++) {
		chords[i] = chord_between(i ? &window->readings[i - 1] : &start,
					  &window->readings[i], window->grain);
		fresh_pages += chords[i].fresh * chords[i].seconds;
	}
	estimate->first_touch_rate = fresh_pages / last->seconds;
	pool_rises(chords, estimate->count);
	/*
	 * First touches miss at every size, and come on top. But those of a later phase must not be
	 * added to the reuse of an earlier one, whose place they took.
	 */
	for (size_t i = 0; i < estimate->count; i++)
		chords[i].reuse = fmax(
			0, chords[i].reuse - fmax(0, estimate->first_touch_rate - chords[i].fresh));
	for (size_t i = 0; i < estimate->count; i++) {
		double before = chords[i ? i - 1 : i].reuse;
		double after = chords[i + 1 < estimate->count ? i + 1 : i].reuse;

		/* A steady fall is followed well. A bend, a cliff most of all, is not. */
		chords[i].bias += fabs(before + after - 2 * chords[i].reuse) / 2;
	}
	sharpen_cliff(window, chords);
	/* Likewise a cliff before the first reading. It is then all that the curve has to show. */
	if (chords[1].reuse < STILL_SHARE * chords[0].reuse) {
		chords[0].size = (1 - STILL_SHARE) * estimate->floor;
		estimate->floor *= 1 - 2 * STILL_SHARE;
	}
}

static void move_within(struct estimate *estimate, double size)
{
	const struct chord *right = estimate->chords, *left = right;
	double along;

	for (; right < estimate->chords + estimate->count - 1 && right->size <= size; right++)
		left = right;
	along = size >= right->size ? 1 : fmax(0, (size - left->size) / (right->size - left->size));
	estimate->rate = left->reuse + along * (right->reuse - left->reuse);
	estimate->noise = left->noise + along * (right->noise - left->noise);
	estimate->bias = left->bias + along * (right->bias - left->bias);
	if (size < estimate->floor)
		estimate->bias += estimate->rate;
}

/*
 * Moves every estimate from size @from to @to. One that closed before it got this far falls in step
 * with those that went on (the product-limit rule), or, with none to go by, in a straight line to
 * its resident size.
 */
static void advance(struct estimate *estimates, size_t count, double from, double to)
{
	double before = 0, after = 0;

	for (struct estimate *s = estimates; s < estimates + count; s++) {
		if (to > s->end)
			continue;
		before += s->weight * s->rate;
		move_within(s, to);
		after += s->weight * s->rate;
	}
	for (struct estimate *s = estimates; s < estimates + count; s++) {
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
		s->bias = before > 0 ? s->rate / 2 : s->rate;
	}
}

static struct mrc_point average(const struct estimate *estimates, size_t count, double size)
{
	double weight = 0, rate = 0, bias = 0, noise = 0, spread = 0, squares = 0;

	for (const struct estimate *s = estimates; s < estimates + count; s++) {
		weight += s->weight;
		squares += s->weight * s->weight;
		rate += s->weight * (s->rate + s->first_touch_rate);
		bias += s->weight * s->bias;
		noise += pow(s->weight * s->noise, 2);
	}
	rate /= weight;
	/* Each window's small sizes come from its first moments, which may not be typical. */
	for (const struct estimate *s = estimates; count > 1 && s < estimates + count; s++)
		spread += pow(s->weight * (s->rate + s->first_touch_rate - rate), 2) /
			  (1 - squares / (weight * weight) + 1e-9);
	return (struct mrc_point){
		.size = (uint64_t)size,
		.miss_rate = rate,
		.error = (NORMAL_95 * sqrt(noise + spread) + bias) / weight,
	};
}

static double find_floor(const struct estimate *estimates, size_t count, double weight)
{
	double floor = INFINITY;

	for (size_t i = 0; i < count; i++) {
		double resolved = 0;

		for (size_t j = 0; j < count; j++)
			if (estimates[j].floor <= estimates[i].floor)
				resolved += estimates[j].weight;
		if (resolved >= RESOLVED_SHARE * weight)
			floor = fmin(floor, estimates[i].floor);
	}
	return fmax(floor, WINDOW_PAGE);
}

static size_t make_grid(const struct estimate *estimates, size_t count, double floor, double top,
			double grid[GRID_MAX])
{
	size_t all = 0, kept = 0;

	for (int i = 0; i <= EVEN_STEPS; i++)
		grid[all++] = floor + (top - floor) * i / EVEN_STEPS;
	for (int i = 1; i < GEOMETRIC_STEPS; i++)
		grid[all++] = floor * pow(top / floor, (double)i / GEOMETRIC_STEPS);
	for (size_t i = 0; i < count; i++) {
		grid[all++] = fmax(floor, (1 - 2 * STILL_SHARE) * estimates[i].end);
		grid[all++] = fmax(floor, estimates[i].end);
		grid[all++] = fmax(floor, fmin(top, (1 + 4 * STILL_SHARE) * estimates[i].floor));
	}
	sort_doubles(grid, all);
	for (size_t i = 0; i < all; i++) {
		double size = round(grid[i] / WINDOW_PAGE) * WINDOW_PAGE;

		if (!kept || size > grid[kept - 1])
			grid[kept++] = size;
	}
	return kept;
}

/* Reuse that is still being met at the footprint lies between it and the resident size. */
static int extend(const struct estimate *estimates, size_t count, struct mrc_curve *curve)
{
	double rate = curve->points[curve->nr_points - 1].miss_rate - curve->first_touch_rate;
	double resident = 0;

	for (size_t i = 0; i < count; i++)
		resident = fmax(resident, estimates[i].resident);
	return rate > 1e-6 ?
		       extend_to_held(curve, (uint64_t)resident, curve->first_touch_rate, rate) :
		       0;
}

static int trace(struct estimate *estimates, size_t count, struct mrc_curve *curve)
{
	double grid[GRID_MAX], floor, top = 0;
	size_t nr_sizes;

	for (size_t i = 0; i < count; i++) {
		curve->elapsed += estimates[i].weight;
		curve->first_touch_rate += estimates[i].weight * estimates[i].first_touch_rate;
		top = fmax(top, estimates[i].end);
	}
	if (curve->elapsed <= 0 || top < WINDOW_PAGE)
		return -ENODATA;
	curve->first_touch_rate /= curve->elapsed;
	floor = find_floor(estimates, count, curve->elapsed);
	nr_sizes = make_grid(estimates, count, floor, top, grid);
	for (size_t i = 0; i < nr_sizes; i++) {
		struct mrc_point point;

		advance(estimates, count, i ? grid[i - 1] : 0, fmin(grid[i], top));
		point = average(estimates, count, grid[i]);
		if (mrc_curve_append(curve, &point))
			return -ENOMEM;
	}
	if (!curve->nr_points)
		return -ENODATA;
	curve->floor = curve->points[0].size;
	curve->footprint = curve->points[curve->nr_points - 1].size;
	return extend(estimates, count, curve);
}

double windows_seconds(const struct window *windows, size_t count)
{
	double seconds = 0;

	for (size_t i = 0; i < count; i++)
		if (windows[i].nr_readings >= 2)
			seconds += last_of(&windows[i])->seconds;
	return seconds;
}

/* How many of the windows saw a program start. Loading and filling say nothing of its need. */
static size_t count_start_up(const struct window *windows, size_t count)
{
	size_t starting = 0;

	for (size_t i = 0; i < count; i++)
		if (windows[i].nr_readings &&
		    last_of(&windows[i])->fresh >
			    fmax(START_UP_FRESH_SHARE * last_of(&windows[i])->touched,
				 START_UP_FRESH_BYTES))
			starting = i + 1;
	return windows_seconds(windows, starting) <=
			       START_UP_TIME_SHARE * windows_seconds(windows, count) ?
		       starting :
		       0;
}

int windows_curve(const struct window *windows, size_t count, struct curve *curve)
{
	struct estimate estimates[WINDOWS_MAX + 1];
	const struct window *longest = NULL;
	size_t usable = 0;
	uint64_t need;
	int ret;

	curve->mrc = (struct mrc_curve){ .block = (uint64_t)WINDOW_PAGE };
	for (size_t i = count_start_up(windows, count); i < count && usable < ARRAY_SIZE(estimates);
	     i++) {
		if (windows[i].nr_readings < 2)
			continue;
		estimate_window(&windows[i], &estimates[usable++]);
		if (!longest || last_of(&windows[i])->seconds > last_of(longest)->seconds)
			longest = &windows[i];
	}
	ret = longest ? trace(estimates, usable, &curve->mrc) : -ENODATA;
	if (ret)
		return ret;
	mrc_curve_finish(&curve->mrc);
	need = mrc_curve_need(&curve->mrc);
	if (shared_doubt(longest))
		curve->need_range = (struct need_range){
			.present = true,
			.low = (uint64_t)fmax((double)need - shared_doubt(longest),
					      fmin((double)need, last_of(longest)->shared_by_one)),
			.high = need,
		};
	return 0;
}

void windows_allow_for_growth(const struct window *windows, size_t count, double held,
			      struct mrc_curve *curve)
{
	double growth;

	while (count > 1 && windows[count - 1].nr_readings < 2)
		count--;
	growth = fmin(held / fmax(windows[count - 1].held_before, (double)mrc_curve_need(curve)),
		      UNSEEN_GROWTH_MOST);
	if (growth <= 1)
		return;
	for (struct mrc_point *p = curve->points; p < curve->points + curve->nr_points; p++)
		p->size = (uint64_t)(floor((double)p->size * growth / WINDOW_PAGE) * WINDOW_PAGE);
	curve->floor = curve->points[0].size;
	curve->footprint = MAX(curve->footprint, mrc_curve_need(curve));
}
