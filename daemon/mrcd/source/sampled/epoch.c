// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/epoch.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "base/util.h"

/* A window that grows by less, in share or in sampled pages, gives one rate for the whole epoch. */
#define DETAILED_GROWTH 0.04
#define DETAILED_PAGES 64
/* How far noise may lift a window's rate above that of a smaller one. */
#define NOISE_FACTOR 1.25
/* A rate that keeps this share from one quarter of the sizes to the next is level. */
#define LEVEL_SHARE 0.9
/* A rate, or a distance from the stack's end, below this share of what it was is none. */
#define STOPPED_SHARE 0.05

/* One kind's misses, against the sizes of one scope. */
struct tracing {
	const struct stack *stack;
	enum scope scope;
	enum page_kind kind;
	double seconds;
	struct polyline *line;
};

/* A window missed at @rate while it grew from one size to the other. */
struct stretch {
	double from, to, rate;
};

static double sum_misses(const struct tracing *tracing, const struct stack_window *window)
{
	double sum = 0;

	for (size_t i = 0; i < tracing->stack->nr_readings; i++)
		sum += window->misses[tracing->kind][i];
	return sum;
}

/* A window shrinks as pages are freed, which takes nothing from what it has shown. */
static double largest_size(const struct stack *stack, enum scope scope, size_t index)
{
	float largest = 0;

	for (size_t i = 0; i <= stack->nr_readings; i++)
		largest = fmaxf(largest, stack->windows[index].sizes[scope][i]);
	return largest;
}

static double slope_between(const struct stretch *left, const struct stretch *right)
{
	double width = (right->from + right->to - left->from - left->to) / 2;

	return width > 0 ? (right->rate - left->rate) / width : 0;
}

/*
 * A stretch's rate is a mean. It is tilted by the gentler of the slopes to its neighbours, which
 * follows a smooth curve and leaves a cliff or a burst square.
 */
static double tilt(const struct stretch *stretches, size_t count, size_t i)
{
	double before = i ? slope_between(&stretches[i - 1], &stretches[i]) : NAN;
	double after = i + 1 < count ? slope_between(&stretches[i], &stretches[i + 1]) : NAN;

	/* The first has no neighbour before it, so it takes that of the second. */
	if (!i && count > 2)
		before = slope_between(&stretches[1], &stretches[2]);
	return count > 2 ? fmin(fmax(before, after), 0) : 0;
}

static void add_corner(struct polyline *line, double size, double rate)
{
	if (line->nr_corners)
		size = fmax(size, line->corners[line->nr_corners - 1].size);
	line->corners[line->nr_corners++] = (struct corner){ size, fmax(rate, 0) };
}

static double mean_rate(const struct polyline *line, double from, double to)
{
	double area = 0;

	for (size_t i = 1; i < line->nr_corners; i++) {
		const struct corner *left = &line->corners[i - 1], *right = left + 1;

		area += fmax(fmin(right->size, to) - fmax(left->size, from), 0) *
			(left->rate + right->rate) / 2;
	}
	return area / (to - from);
}

/* The rate at which the line so far ends, if several readings have shown it level; or else 0. */
static double plateau(const struct polyline *line)
{
	double end, rate;

	if (line->nr_corners < 4)
		return 0;
	end = line->corners[line->nr_corners - 1].size;
	if (line->corners[1].size >= 0.75 * end)
		return 0;
	rate = mean_rate(line, 0.75 * end, end);
	return rate >= LEVEL_SHARE * mean_rate(line, 0.5 * end, 0.75 * end) ? rate : 0;
}

/*
 * A loop's window grows steadily and then stops dead, between two readings. The mean rate between
 * those is then no rate that it ever had, and the steady one holds right up to the cliff.
 */
static double rate_at_cliff(const struct tracing *tracing, const struct stretch *stretches,
			    size_t i)
{
	const struct stretch *at = &stretches[i];
	double end = largest_size(tracing->stack, tracing->scope, 0);
	bool stops = i + 1 < tracing->stack->nr_readings ?
			     at[1].rate < STOPPED_SHARE * at->rate :
			     end - at->to < STOPPED_SHARE * (end - at->from);

	return stops ? plateau(tracing->line) : 0;
}

static void add_in_detail(const struct tracing *tracing, const struct stack_window *window,
			  double size_limit, double rate_limit)
{
	const float *sizes = window->sizes[tracing->scope], *misses = window->misses[tracing->kind];
	const struct stack *stack = tracing->stack;
	struct stretch stretches[READINGS_MAX];

	for (size_t i = 0; i < stack->nr_readings; i++)
		stretches[i] = (struct stretch){ sizes[i], fmaxf(sizes[i], sizes[i + 1]),
						 fmin(misses[i] / stack->seconds[i], rate_limit) };
	for (size_t i = 0; i < stack->nr_readings && stretches[i].from < size_limit; i++) {
		const struct stretch *at = &stretches[i];
		double middle = (at->from + at->to) / 2, end = fmin(at->to, size_limit);
		double slope = tilt(stretches, stack->nr_readings, i), rate = at->rate;
		/* The oldest window's misses are of pages whose distance is unknown. */
		double steady = window > stack->windows ? rate_at_cliff(tracing, stretches, i) : 0;

		if (steady > rate) {
			rate = fmin(steady, rate_limit);
			slope = 0;
		}
		add_corner(tracing->line, at->from, rate + slope * (at->from - middle));
		add_corner(tracing->line, end, rate + slope * (end - middle));
	}
}

/* Each window speaks for the sizes from its own at the start to that of the next older one. */
static void add_window(const struct tracing *tracing, size_t index)
{
	const struct stack *stack = tracing->stack;
	const struct stack_window *window = &stack->windows[index];
	double limit = index ? *window[-1].sizes[tracing->scope] : INFINITY;
	double from = *window->sizes[tracing->scope],
	       to = largest_size(stack, tracing->scope, index);
	double misses = sum_misses(tracing, window), rate_limit = INFINITY;
	bool slight = to - from < DETAILED_GROWTH * to ||
		      misses < DETAILED_PAGES * stack_stride(stack, tracing->kind);
	bool has_stopped = !window->misses[tracing->kind][stack->nr_readings - 1];

	if (limit <= from)
		return;
	if (index + 1 < stack->nr_windows && slight &&
	    !(misses && has_stopped && plateau(tracing->line) > 2 * misses / tracing->seconds)) {
		add_corner(tracing->line, (from + fmin(to, limit)) / 2, misses / tracing->seconds);
		return;
	}
	/*
	 * A burst does not last the epoch, and a smaller window has counted all of its misses. One
	 * that is younger than the epoch is long may just have run out of pages to meet.
	 */
	if (index + YOUNG_WINDOWS < stack->nr_windows && window->age > tracing->seconds)
		rate_limit = NOISE_FACTOR * sum_misses(tracing, window + 1) / tracing->seconds;
	add_in_detail(tracing, window, limit, rate_limit);
}

/*
 * Nothing is resolved below the first reading. Nor is the reuse of pages that came and went within
 * the epoch, whose bits were set from birth, so the floor leaves room for those.
 */
static double floor_of(const struct stack *stack, enum scope scope)
{
	const struct stack_window *newest = &stack->windows[stack->nr_windows - 1];
	double reached = largest_size(stack, scope, stack->nr_windows - 1);
	double left = (double)newest->pages[PAGE_ANONYMOUS].once * stack->stride;

	return fmin(newest->sizes[scope][1], reached / 2) + fmax(stack->most_new - left, 0);
}

int epoch_add(const struct stack *stack, enum scope scope, struct histogram *histogram)
{
	struct epoch_curve curve = { .seconds = stack_epoch_seconds(stack) };
	size_t most_corners = 2 * stack->nr_readings * stack->nr_windows;
	struct corner *corners;
	int ret;

	if (!stack->nr_readings)
		return 0;
	corners = reallocarray(NULL, PAGE_KINDS * most_corners, sizeof(*corners));
	if (!corners)
		return -ENOMEM;
	curve.floor = floor_of(stack, scope);
	curve.end = fmax(largest_size(stack, scope, 0), curve.floor);
	for (enum page_kind kind = 0; kind < scope_end(scope); kind++) {
		const struct tracing tracing = { stack, scope, kind, curve.seconds,
						 &curve.lines[kind] };

		tracing.line->corners = corners + kind * most_corners;
		for (size_t i = stack->nr_windows; i--;)
			add_window(&tracing, i);
	}
	ret = histogram_add_epoch(histogram, &curve);
	free(corners);
	return ret;
}
