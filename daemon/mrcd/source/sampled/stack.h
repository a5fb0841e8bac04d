/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An LRU stack whose pages are ordered only by the epoch of their last use. An epoch is the time
 * from one clearing of the accessed bits to the next, and they are read several times within it.
 *
 * A window is the time since some epoch began, and its size is the pages used in it. A page that is
 * new to a window is exactly one that LRU would have missed at that size, so each reading gives
 * a miss rate for each window, and no order within an epoch has to be guessed. This is the counter
 * stack of Wires and others (OSDI 2014). Sizes are in pages of the target, and times in its CPU
 * seconds.
 */
#ifndef SOURCE_SAMPLED_STACK_H
#define SOURCE_SAMPLED_STACK_H

#include <stdbool.h>
#include <stdint.h>

#include "source/sampled/histogram.h"

#define WINDOWS_MAX 96
#define READINGS_MAX 16

/* In the place of a page's epoch. */
#define EPOCH_UNSEEN 0	     /* it was resident before, and has not been used since */
#define EPOCH_NEW UINT32_MAX /* it has just been brought in */

/* What the stack knows of a page. */
struct last_use {
	uint32_t epoch;
	bool was_first; /* it was the use that brought the page in */
};

struct stack_window {
	uint32_t epoch;	     /* its first */
	uint32_t pages;	     /* sampled ones, last used in it and before the next window */
	uint32_t reused;     /* how many have left it for the newest since the last reading */
	double began_at;     /* by the wall clock */
	float size_at_start; /* of this epoch */
	float sizes[READINGS_MAX];
	float misses[READINGS_MAX]; /* since the reading before; without first touches */
};

/* All zeroes is a stack before its first epoch. */
struct stack {
	uint32_t epoch;
	uint32_t stride; /* the pages that a sampled one stands for; may change at any time */
	uint32_t found, brought_in; /* sampled pages, unseen or new, since the last reading */
	uint32_t grown_in;	    /* the last epoch in which first touches made the target grow */
	double first_touches;	    /* in this epoch */
	size_t nr_readings;
	double seconds[READINGS_MAX]; /* since the reading before */
	size_t nr_windows;
	struct stack_window *windows; /* the oldest first */
	struct histogram histogram;   /* of the epochs that have ended */
};

/* Ends the epoch, if any, at its last reading. */
int stack_begin_epoch(struct stack *stack, double wall_seconds);
/* A sampled page is found accessed. */
void stack_touch(struct stack *stack, struct last_use *use);
/* A sampled page is freed, or leaves the sample. */
void stack_remove(struct stack *stack, uint32_t epoch);
/* All pages have been read, @seconds after the last reading or clearing. */
void stack_end_reading(struct stack *stack, double seconds);

/* The time from the last reading after which the next would tell most. */
double stack_next_reading(const struct stack *stack, double resident_pages);
/* As of the last reading: that of a window, and that of the oldest. */
double stack_window_size(const struct stack *stack, size_t index);
double stack_size(const struct stack *stack);

/* The histogram with this epoch's readings added. The caller frees it. */
int stack_histogram(const struct stack *stack, struct histogram *histogram);
void stack_free(struct stack *stack);

#endif
