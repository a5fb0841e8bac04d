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
 *
 * It departs from LRU in one way. An anonymous or cached page that adds to what the target holds
 * takes no room until the epoch in which it is used again, because Linux too evicts pages that were used once before any
 * others. So neither what a program fills as it starts, nor a stream, pushes out what it works in.
 * If such pages are freed bit by bit, they may well have been read just before, unseen. They then
 * leave holes, which take their room, so that a batch which is filled and then drained keeps its size.
 */
#ifndef SOURCE_SAMPLED_STACK_H
#define SOURCE_SAMPLED_STACK_H

#include <stdbool.h>
#include <stdint.h>

#include "source/sampled/histogram.h"

#define WINDOWS_MAX 96
#define YOUNG_WINDOWS 2
#define READINGS_MAX 16

/* In the place of a page's epoch. */
#define EPOCH_UNSEEN 0	     /* it was resident before, and has not been used since */
#define EPOCH_NEW UINT32_MAX /* it has been brought in since, and not yet used */

/* The pages whose sizes are added up. */
enum scope {
	SCOPE_MAPPED,
	SCOPE_ALL,
	SCOPES,
};

/* What the stack knows of a page. */
struct last_use {
	uint32_t epoch;
	uint8_t kind;	     /* an enum page_kind */
	bool was_first;	     /* it was the use that brought the page in */
	bool was_overlooked; /* it took no room until that use */
};

/* The sampled pages of one kind that were last used in a window, and before the next. */
struct window_pages {
	uint32_t again, once; /* by whether that use was their first */
	/* The target's pages that have left it since the last reading: all, and those used once. */
	float reused, reused_once;
};

struct stack_window {
	uint32_t epoch;	 /* its first */
	float replacing; /* the share of its anonymous first touches that replaced freed pages */
	/* Of the target's pages that took no room when new, and have been freed: */
	float released;	 /* those brought in within this window, and freed since the last reading */
	float holes;	 /* those freed within it, whose room no first touch has taken since */
	double began_at; /* by the wall clock */
	double age;	 /* as this epoch began */
	struct window_pages pages[PAGE_KINDS];
	float sizes[SCOPES][READINGS_MAX + 1]; /* as this epoch began, and at each reading */
	float misses[PAGE_KINDS]
		    [READINGS_MAX]; /* since the reading before; without first touches */
};

/* All zeroes is a stack before its first epoch. */
struct stack {
	uint32_t epoch;
	/* The pages that a sampled one stands for. Either may change at any time. */
	uint32_t stride;
	double cached_stride; /* 0 until there is a cached page */
	/* Pages since the last reading: unseen ones used, new ones used, anonymous ones freed. */
	double found[PAGE_KINDS], brought_in[PAGE_KINDS], freed;
	double new_holes; /* among those */
	/* Holes that count once the freeing proves steady, and its rates at the two readings before. */
	double waiting_holes, hole_rates[2];
	/* Anonymous pages in this epoch: the net growth, and the most new ones at any reading. */
	double growth, most_new;
	double last_brought_in; /* mapped pages, at the last reading */
	size_t nr_readings;
	double seconds[READINGS_MAX]; /* since the reading before */
	size_t nr_windows;
	struct stack_window *windows;	     /* the oldest first */
	struct histogram histograms[SCOPES]; /* of the epochs that have ended */
};

/* Ends the epoch, if any, at its last reading. */
int stack_begin_epoch(struct stack *stack, double wall_seconds);
/* Comes before the first cached page, and whenever their sample is thinned. 0 or -ENOMEM. */
int stack_set_cached_stride(struct stack *stack, double stride);
/* A sampled page is found to have been used. */
void stack_touch(struct stack *stack, struct last_use *use);
/* A sampled page is freed, or leaves the sample. */
void stack_remove(struct stack *stack, const struct last_use *use);
/* Pages that were removed between readings only left the sample, and count as not freed. */
void stack_begin_reading(struct stack *stack);
/* All pages have been read, @seconds after the last reading or clearing. */
void stack_end_reading(struct stack *stack, double seconds);
/* Multiplies the counts of the epochs that have ended by @keep. */
void stack_age(struct stack *stack, double keep);

/* The time from the last reading after which the next would tell most. */
double stack_next_reading(const struct stack *stack, double resident_pages);
/* That of the oldest window, as of the last reading. */
double stack_size(const struct stack *stack, enum scope scope);
/* The pages used since window @index began, whether or not they take room. */
double stack_used(const struct stack *stack, enum scope scope, size_t index);
/* The pages of that kind that were brought in during this epoch. */
double stack_brought_in(const struct stack *stack, enum page_kind kind);
double stack_epoch_seconds(const struct stack *stack);

/* The histogram with this epoch's readings added. The caller frees it. */
int stack_histogram(const struct stack *stack, enum scope scope, struct histogram *histogram);
void stack_free(struct stack *stack);

static inline double stack_stride(const struct stack *stack, enum page_kind kind)
{
	return kind == PAGE_CACHED ? stack->cached_stride : stack->stride;
}

/* A scope holds the kinds below this. */
static inline enum page_kind scope_end(enum scope scope)
{
	return scope == SCOPE_ALL ? PAGE_KINDS : PAGE_CACHED;
}

#endif
