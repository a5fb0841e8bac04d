// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/stack.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* A window that grows by less, in share or in sampled pages, gives one rate for the whole epoch. */
#define DETAILED_GROWTH 0.04
#define DETAILED_PAGES 64
/* Readings are so many to the whole stack, and up to so many where it may end in a cliff. */
#define STEPS_FEWEST 6
#define STEPS_MOST 64
/* How far noise may lift a window's rate above that of a smaller one. */
#define NOISE_FACTOR 1.25
#define YOUNG_WINDOWS 2
/* Growth by this share of the stack within an epoch is taken for start-up. */
#define STARTING_GROWTH 0.02

/* A window missed at @rate while it grew from one size to the other. */
struct stretch {
	double from, to, rate;
};

static struct stack_window *newest(const struct stack *stack)
{
	return &stack->windows[stack->nr_windows - 1];
}

static struct stack_window *window_of(const struct stack *stack, uint32_t epoch)
{
	size_t low = 0, high = stack->nr_windows;

	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		*(stack->windows[middle].epoch <= epoch ? &low : &high) = middle;
	}
	return &stack->windows[low];
}

void stack_remove(struct stack *stack, uint32_t epoch)
{
	if (epoch != EPOCH_UNSEEN && epoch != EPOCH_NEW)
		window_of(stack, epoch)->pages--;
}

/*
 * A program that starts up fills its memory, and then comes back to the part that it works in. That
 * one long reuse is no part of its need, so it is not counted while the growth lasts, or just after.
 */
void stack_touch(struct stack *stack, struct last_use *use)
{
	bool starting = stack->grown_in && stack->epoch <= stack->grown_in + 1;

	if (use->epoch == stack->epoch)
		return;
	if (use->epoch == EPOCH_NEW) {
		stack->brought_in++;
	} else if (use->epoch == EPOCH_UNSEEN) {
		stack->found++;
	} else {
		struct stack_window *window = window_of(stack, use->epoch);

		window->pages--;
		window->reused += !(use->was_first && starting);
	}
	newest(stack)->pages++;
	*use = (struct last_use){ stack->epoch, use->epoch == EPOCH_NEW };
}

void stack_end_reading(struct stack *stack, double seconds)
{
	/* An epoch that has run out of room stretches its last reading. */
	size_t reading = MIN(stack->nr_readings, READINGS_MAX - 1);
	double stride = stack->stride, misses = stack->found, pages = 0;

	stack->nr_readings = reading + 1;
	stack->seconds[reading] += seconds;
	for (size_t i = 0; i < stack->nr_windows; i++) {
		stack->windows[i].misses[reading] += (float)(misses * stride);
		misses += stack->windows[i].reused;
		stack->windows[i].reused = 0;
	}
	for (size_t i = stack->nr_windows; i--;) {
		pages += stack->windows[i].pages;
		stack->windows[i].sizes[reading] = (float)(pages * stride);
	}
	stack->first_touches += stack->brought_in * stride;
	if (fmin(stack->first_touches, pages * stride - stack->windows->size_at_start) >
	    STARTING_GROWTH * pages * stride)
		stack->grown_in = stack->epoch;
	histogram_add_reading(&stack->histogram, seconds, stack->found * stride,
			      stack->brought_in * stride, pages * stride);
	stack->found = stack->brought_in = 0;
}

static double size_before(const struct stack_window *window, size_t reading)
{
	return reading ? window->sizes[reading - 1] : window->size_at_start;
}

double stack_window_size(const struct stack *stack, size_t index)
{
	return size_before(&stack->windows[index], stack->nr_readings);
}

double stack_size(const struct stack *stack)
{
	return stack->nr_windows ? stack_window_size(stack, 0) : 0;
}

static double sum_misses(const struct stack *stack, const struct stack_window *window)
{
	double sum = 0;

	for (size_t i = 0; i < stack->nr_readings; i++)
		sum += window->misses[i];
	return sum;
}

static double epoch_seconds(const struct stack *stack)
{
	double sum = 0;

	for (size_t i = 0; i < stack->nr_readings; i++)
		sum += stack->seconds[i];
	return sum;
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

static void add_corner(struct epoch_curve *curve, double size, double rate)
{
	if (curve->nr_corners)
		size = fmax(size, curve->corners[curve->nr_corners - 1].size);
	curve->corners[curve->nr_corners++] = (struct corner){ size, fmax(rate, 0) };
}

static void add_in_detail(const struct stack *stack, const struct stack_window *window,
			  double size_limit, double rate_limit, struct epoch_curve *curve)
{
	struct stretch stretches[READINGS_MAX];

	for (size_t i = 0; i < stack->nr_readings; i++) {
		double from = size_before(window, i);

		stretches[i] =
			(struct stretch){ from, fmax(from, window->sizes[i]),
					  fmin(window->misses[i] / stack->seconds[i], rate_limit) };
	}
	for (size_t i = 0; i < stack->nr_readings && stretches[i].from < size_limit; i++) {
		const struct stretch *at = &stretches[i];
		double middle = (at->from + at->to) / 2, end = fmin(at->to, size_limit);
		double slope = tilt(stretches, stack->nr_readings, i);

		add_corner(curve, at->from, at->rate + slope * (at->from - middle));
		add_corner(curve, end, at->rate + slope * (end - middle));
	}
}

/* Each window speaks for the sizes from its own at the start to that of the next older one. */
static void add_window(const struct stack *stack, size_t index, struct epoch_curve *curve)
{
	const struct stack_window *window = &stack->windows[index];
	double limit = index ? window[-1].size_at_start : INFINITY;
	double from = window->size_at_start, to = fmax(from, window->sizes[stack->nr_readings - 1]);
	double misses = sum_misses(stack, window), rate_limit = INFINITY;

	if (limit <= from)
		return;
	if (window != newest(stack) &&
	    (to - from < DETAILED_GROWTH * to || misses < DETAILED_PAGES * stack->stride)) {
		add_corner(curve, (from + fmin(to, limit)) / 2, misses / curve->seconds);
		return;
	}
	/* A burst does not last the epoch, and a smaller window has counted all of its misses. */
	if (index + YOUNG_WINDOWS < stack->nr_windows)
		rate_limit = NOISE_FACTOR * sum_misses(stack, window + 1) / curve->seconds;
	add_in_detail(stack, window, limit, rate_limit, curve);
}

static int add_epoch(const struct stack *stack, struct histogram *histogram)
{
	struct epoch_curve curve = { .seconds = epoch_seconds(stack) };
	const struct stack_window *window;
	int ret;

	if (!stack->nr_readings)
		return 0;
	curve.corners =
		calloc(2 * stack->nr_readings * stack->nr_windows + 1, sizeof(*curve.corners));
	if (!curve.corners)
		return -ENOMEM;
	window = newest(stack);
	curve.floor = fminf(window->sizes[0], window->sizes[stack->nr_readings - 1] / 2);
	for (size_t i = stack->nr_windows; i--;)
		add_window(stack, i, &curve);
	add_corner(&curve, stack_size(stack), curve.corners[curve.nr_corners - 1].rate);
	ret = histogram_add_epoch(histogram, &curve);
	free(curve.corners);
	return ret;
}

/* Merges into the one before it the window whose neighbours are closest in size. */
static void drop_window(struct stack *stack)
{
	struct stack_window *windows = stack->windows;
	double least_gap = INFINITY;
	size_t least = 1;

	for (size_t i = 1; i + YOUNG_WINDOWS < stack->nr_windows; i++) {
		double gap =
			(windows[i - 1].size_at_start + 1) / (windows[i + 1].size_at_start + 1);

		if (gap < least_gap) {
			least_gap = gap;
			least = i;
		}
	}
	windows[least - 1].pages += windows[least].pages;
	memmove(&windows[least], &windows[least + 1],
		(--stack->nr_windows - least) * sizeof(*windows));
}

int stack_begin_epoch(struct stack *stack, double wall_seconds)
{
	struct stack_window *windows =
		reallocarray(stack->windows, stack->nr_windows + 1, sizeof(*windows));
	double pages = 0;

	if (!windows)
		return -ENOMEM;
	stack->windows = windows;
	if (add_epoch(stack, &stack->histogram))
		return -ENOMEM;
	windows[stack->nr_windows++] =
		(struct stack_window){ .epoch = ++stack->epoch, .began_at = wall_seconds };
	for (size_t i = stack->nr_windows; i--;) {
		pages += windows[i].pages;
		windows[i].size_at_start = (float)(pages * stack->stride);
		memset(windows[i].misses, 0, sizeof(windows[i].misses));
	}
	if (stack->nr_windows > WINDOWS_MAX)
		drop_window(stack);
	stack->nr_readings = 0;
	stack->first_touches = 0;
	memset(stack->seconds, 0, sizeof(stack->seconds));
	return 0;
}

/* The time that @window needs for a step towards @end, where its growth may stop short. */
static double time_to_step(const struct stack *stack, const struct stack_window *window, double end)
{
	size_t last = stack->nr_readings - 1;
	double left = end - window->sizes[last], rate = window->misses[last] / stack->seconds[last];
	double step = left < -end / STEPS_MOST ? window->sizes[last] / STEPS_FEWEST :
						 fmin(0.7 * left, end / STEPS_FEWEST);

	return rate > 0 ? fmax(step, end / STEPS_MOST) / rate : INFINITY;
}

double stack_next_reading(const struct stack *stack, double resident_pages)
{
	double wait = 1.5 * epoch_seconds(stack);

	if (!stack->nr_readings)
		return 0;
	if (stack->nr_readings + 1 >= READINGS_MAX)
		return epoch_seconds(stack) / 2;
	wait = fmin(wait, time_to_step(stack, stack->windows, resident_pages));
	for (size_t i = 1; i < stack->nr_windows; i++)
		wait = fmin(wait, time_to_step(stack, &stack->windows[i], stack_size(stack)));
	return wait;
}

int stack_histogram(const struct stack *stack, struct histogram *histogram)
{
	int ret = histogram_copy(histogram, &stack->histogram);

	return ret ? ret : add_epoch(stack, histogram);
}

void stack_free(struct stack *stack)
{
	free(stack->windows);
	histogram_free(&stack->histogram);
	*stack = (struct stack){ 0 };
}
