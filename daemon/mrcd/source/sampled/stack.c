// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/stack.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "source/sampled/epoch.h"

/* Readings are so many to the whole stack, and up to so many where it may end in a cliff. */
#define STEPS_FEWEST 6
#define STEPS_MOST 64
/* Pages a CPU second: 4 GiB. The kernel frees several times as fast, and little reads as fast. */
#define DRAIN_RATE_MOST 1e6
#define DRAIN_CATCH_UP 2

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

/* Until there is a cached page, the two scopes are one. */
static enum scope scopes_in_use(const struct stack *stack)
{
	return stack->cached_stride ? SCOPES : SCOPE_ALL;
}

int stack_set_cached_stride(struct stack *stack, double stride)
{
	if (!stack->cached_stride &&
	    histogram_copy(&stack->histograms[SCOPE_ALL], &stack->histograms[SCOPE_MAPPED]))
		return -ENOMEM;
	stack->cached_stride = stride;
	return 0;
}

/*
 * The room that a page takes while it has been used once. Only anonymous pages are ever freed. Linux
 * keeps a mapped file's page for a second turn after one use, and code for longer.
 */
static double room_of_new(const struct stack_window *window, enum page_kind kind)
{
	return kind == PAGE_ANONYMOUS ? window->replacing : kind == PAGE_MAPPED_FILE;
}

static struct stack_window *take_out(struct stack *stack, const struct last_use *use)
{
	struct stack_window *window = window_of(stack, use->epoch);
	struct window_pages *pages = &window->pages[use->kind];

	--*(use->was_first ? &pages->once : &pages->again);
	return window;
}

void stack_remove(struct stack *stack, const struct last_use *use)
{
	double freed = use->kind == PAGE_ANONYMOUS ? stack->stride : 0;
	struct stack_window *window;

	stack->freed += freed;
	if (use->epoch == EPOCH_UNSEEN || use->epoch == EPOCH_NEW)
		return;
	window = take_out(stack, use);
	if (use->was_first && use->epoch != stack->epoch) {
		window->released += (float)((1 - window->replacing) * freed);
		stack->new_holes += (1 - window->replacing) * freed;
	} else if (use->was_overlooked) {
		stack->new_holes += freed;
	}
}

void stack_begin_reading(struct stack *stack)
{
	stack->freed = stack->new_holes = 0;
	for (size_t i = 0; i < stack->nr_windows; i++)
		stack->windows[i].released = 0;
}

void stack_touch(struct stack *stack, struct last_use *use)
{
	double stride = stack_stride(stack, use->kind);
	struct window_pages *pages;

	if (use->epoch == stack->epoch)
		return;
	if (use->epoch == EPOCH_NEW) {
		stack->brought_in[use->kind] += stride;
	} else if (use->epoch == EPOCH_UNSEEN) {
		stack->found[use->kind] += stride;
	} else {
		struct stack_window *window = take_out(stack, use);

		use->was_overlooked = use->was_first && room_of_new(window, use->kind) < 0.5;
		pages = &window->pages[use->kind];
		pages->reused += (float)stride;
		pages->reused_once += use->was_first ? (float)stride : 0;
	}
	use->was_first = use->epoch == EPOCH_NEW;
	use->epoch = stack->epoch;
	pages = &newest(stack)->pages[use->kind];
	++*(use->was_first ? &pages->once : &pages->again);
}

/*
 * Sets every window's size in place @at. A new page that has now been used again turns out to have
 * needed its room, so it is added to the earlier sizes of this epoch too.
 */
static void measure_windows(struct stack *stack, enum scope scope, size_t at)
{
	double size = 0, overlooked = 0;

	for (size_t i = stack->nr_windows; i--;) {
		struct stack_window *window = &stack->windows[i];

		size += window->holes;
		overlooked += window->released;
		for (enum page_kind kind = 0; kind < scope_end(scope); kind++) {
			const struct window_pages *pages = &window->pages[kind];
			double room = room_of_new(window, kind);

			size += (pages->again + room * pages->once) * stack_stride(stack, kind);
			overlooked += (1 - room) * pages->reused_once;
		}
		for (size_t before = 0; before < at; before++)
			window->sizes[scope][before] += (float)overlooked;
		window->sizes[scope][at] = (float)size;
	}
}

static void count_misses(struct stack *stack, enum page_kind kind, size_t reading)
{
	double misses = stack->found[kind];

	for (size_t i = 0; i < stack->nr_windows; i++) {
		struct stack_window *window = &stack->windows[i];

		window->misses[kind][reading] += (float)misses;
		misses += window->pages[kind].reused;
		window->pages[kind].reused = window->pages[kind].reused_once = 0;
	}
}

/* A queue's new pages are no growth. They have to stay until they are read, so they take room. */
static void count_growth(struct stack *stack)
{
	double fresh = (double)newest(stack)->pages[PAGE_ANONYMOUS].once * stack->stride;

	stack->growth = fmax(stack->growth + stack->brought_in[PAGE_ANONYMOUS] - stack->freed, 0);
	stack->most_new = fmax(stack->most_new, fresh);
	stack->last_brought_in =
		stack->brought_in[PAGE_ANONYMOUS] + stack->brought_in[PAGE_MAPPED_FILE];
	newest(stack)->replacing = fresh ? (float)fmax(1 - stack->growth / fresh, 0) : 0;
}

/*
 * Memory that is given back all at once was not being read. That shows in one reading, or two, or
 * else fills the time between them. Returns the holes that a steady drain accounts for.
 */
static double drained_holes(struct stack *stack, double seconds)
{
	double rate = stack->new_holes / seconds, *before = stack->hole_rates, holes;

	rate = rate < DRAIN_RATE_MOST ? rate : 0;
	stack->waiting_holes = rate ? stack->waiting_holes + stack->new_holes : 0;
	holes = fmin(stack->waiting_holes,
		     DRAIN_CATCH_UP * fmin(rate, fmin(before[0], before[1])) * seconds);
	stack->waiting_holes -= holes;
	before[1] = before[0];
	before[0] = rate;
	return holes;
}

static void count_holes(struct stack *stack, double seconds)
{
	float left = (float)stack->brought_in[PAGE_ANONYMOUS];
	double holes = drained_holes(stack, seconds);

	for (size_t i = 0; holes < stack->new_holes && i < stack->nr_windows; i++)
		stack->windows[i].released *= (float)(holes / stack->new_holes);
	newest(stack)->holes += (float)holes;
	for (size_t i = stack->nr_windows; left > 0 && i--;) {
		float filled = fminf(left, stack->windows[i].holes);

		stack->windows[i].holes -= filled;
		left -= filled;
	}
}

void stack_end_reading(struct stack *stack, double seconds)
{
	/* An epoch that has run out of room stretches its last reading. */
	size_t reading = MIN(stack->nr_readings, READINGS_MAX - 1);

	stack->nr_readings = reading + 1;
	stack->seconds[reading] += seconds;
	count_growth(stack);
	count_holes(stack, seconds);
	for (enum scope scope = 0; scope < SCOPES; scope++)
		measure_windows(stack, scope, reading + 1);
	for (enum page_kind kind = 0; kind < PAGE_KINDS; kind++)
		count_misses(stack, kind, reading);
	for (enum scope scope = 0; scope < scopes_in_use(stack); scope++) {
		struct reading_sums sums = { .seconds = seconds,
					     .stack_size = stack_size(stack, scope),
					     .footprint = stack_used(stack, scope, 0) };

		for (enum page_kind kind = 0; kind < scope_end(scope); kind++) {
			sums.found[kind] = stack->found[kind];
			sums.first_touches[kind] = stack->brought_in[kind];
		}
		histogram_add_reading(&stack->histograms[scope], &sums);
	}
	memset(stack->found, 0, sizeof(stack->found));
	memset(stack->brought_in, 0, sizeof(stack->brought_in));
	stack_begin_reading(stack);
}

void stack_age(struct stack *stack, double keep)
{
	for (enum scope scope = 0; scope < scopes_in_use(stack); scope++)
		histogram_age(&stack->histograms[scope], keep, stack_size(stack, scope),
			      stack_used(stack, scope, 0));
}

double stack_size(const struct stack *stack, enum scope scope)
{
	return stack->nr_windows ? stack->windows->sizes[scope][stack->nr_readings] : 0;
}

double stack_used(const struct stack *stack, enum scope scope, size_t index)
{
	double sum = 0;

	for (size_t i = index; i < stack->nr_windows; i++)
		for (enum page_kind kind = 0; kind < scope_end(scope); kind++)
			sum += (stack->windows[i].pages[kind].again +
				stack->windows[i].pages[kind].once) *
			       stack_stride(stack, kind);
	return sum;
}

double stack_brought_in(const struct stack *stack, enum page_kind kind)
{
	return stack->nr_windows ? newest(stack)->pages[kind].once * stack_stride(stack, kind) : 0;
}

double stack_epoch_seconds(const struct stack *stack)
{
	double sum = 0;

	for (size_t i = 0; i < stack->nr_readings; i++)
		sum += stack->seconds[i];
	return sum;
}

static void merge_windows(struct stack_window *older, const struct stack_window *younger)
{
	double own = older->pages[PAGE_ANONYMOUS].once, more = younger->pages[PAGE_ANONYMOUS].once;

	older->holes += younger->holes;
	older->replacing =
		(float)((own * older->replacing + more * younger->replacing) / fmax(own + more, 1));
	for (enum page_kind kind = 0; kind < PAGE_KINDS; kind++) {
		older->pages[kind].again += younger->pages[kind].again;
		older->pages[kind].once += younger->pages[kind].once;
	}
}

/* Merges into the one before it the window whose neighbours are closest in size. */
static void drop_window(struct stack *stack)
{
	struct stack_window *windows = stack->windows;
	double least_gap = INFINITY;
	size_t least = 1;

	for (size_t i = 1; i + YOUNG_WINDOWS < stack->nr_windows; i++) {
		double gap = 1;

		for (enum scope scope = 0; scope < SCOPES; scope++)
			gap *= (*windows[i - 1].sizes[scope] + 1) /
			       (*windows[i + 1].sizes[scope] + 1);
		if (gap < least_gap) {
			least_gap = gap;
			least = i;
		}
	}
	merge_windows(&windows[least - 1], &windows[least]);
	memmove(&windows[least], &windows[least + 1],
		(--stack->nr_windows - least) * sizeof(*windows));
}

int stack_begin_epoch(struct stack *stack, double wall_seconds)
{
	struct stack_window *windows =
		reallocarray(stack->windows, stack->nr_windows + 1, sizeof(*windows));

	if (!windows)
		return -ENOMEM;
	stack->windows = windows;
	for (enum scope scope = 0; scope < scopes_in_use(stack); scope++)
		if (epoch_add(stack, scope, &stack->histograms[scope]))
			return -ENOMEM;
	for (size_t i = 0; i < stack->nr_windows; i++)
		windows[i].age += stack_epoch_seconds(stack);
	windows[stack->nr_windows++] =
		(struct stack_window){ .epoch = ++stack->epoch, .began_at = wall_seconds };
	for (size_t i = 0; i < stack->nr_windows; i++)
		memset(windows[i].misses, 0, sizeof(windows[i].misses));
	for (enum scope scope = 0; scope < SCOPES; scope++)
		measure_windows(stack, scope, 0);
	if (stack->nr_windows > WINDOWS_MAX)
		drop_window(stack);
	stack->nr_readings = 0;
	stack->growth = stack->most_new = 0;
	memset(stack->seconds, 0, sizeof(stack->seconds));
	return 0;
}

/* The time that @window needs for a step towards @end, where its growth may stop short. */
static double time_to_step(const struct stack *stack, enum scope scope,
			   const struct stack_window *window, double end)
{
	size_t last = stack->nr_readings - 1;
	double size = window->sizes[scope][last + 1], left = end - size, misses = 0;
	double step = left < -end / STEPS_MOST ? size / STEPS_FEWEST :
						 fmin(0.7 * left, end / STEPS_FEWEST);

	for (enum page_kind kind = 0; kind < scope_end(scope); kind++)
		misses += window->misses[kind][last];
	return misses > 0 ? fmax(step, end / STEPS_MOST) * stack->seconds[last] / misses : INFINITY;
}

double stack_next_reading(const struct stack *stack, double resident_pages)
{
	double wait = 1.5 * stack_epoch_seconds(stack);

	if (!stack->nr_readings)
		return 0;
	if (stack->nr_readings + 1 >= READINGS_MAX)
		return stack_epoch_seconds(stack) / 2;
	wait = fmin(wait, time_to_step(stack, SCOPE_MAPPED, stack->windows, resident_pages));
	for (size_t i = 1; i < stack->nr_windows; i++) {
		const struct stack_window *window = &stack->windows[i];

		/* Past the size that an older window began with, that one speaks for it. */
		if (window->sizes[SCOPE_ALL][stack->nr_readings] <= *window[-1].sizes[SCOPE_ALL])
			wait = fmin(wait, time_to_step(stack, SCOPE_ALL, window,
						       stack_size(stack, SCOPE_ALL)));
	}
	return wait;
}

int stack_histogram(const struct stack *stack, enum scope scope, struct histogram *histogram)
{
	int ret = histogram_copy(histogram, &stack->histograms[scope]);

	return ret ? ret : epoch_add(stack, scope, histogram);
}

void stack_free(struct stack *stack)
{
	free(stack->windows);
	for (enum scope scope = 0; scope < SCOPES; scope++)
		histogram_free(&stack->histograms[scope]);
	*stack = (struct stack){ 0 };
}
