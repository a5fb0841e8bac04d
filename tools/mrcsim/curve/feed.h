/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The first stage: what each entry of a trace means to a cache, and which window it is counted in.
 * Window 0 is the warm-up, even if that is empty.
 */
#ifndef MRCSIM_CURVE_FEED_H
#define MRCSIM_CURVE_FEED_H

#include "mrcsim/curve/batch.h"
#include "mrcsim/curve/request.h"

struct window {
	uint64_t first_reference, references;
	double start_seconds; /* since the trace's first record, if times were read */
	uint64_t known_bytes, unknown_sizes;
};

struct feed {
	struct trace *trace;
	bool sized, replays, takes_operations, takes_times, expires;
	struct span warm_up, window; /* neither is a share */

	struct window *windows;
	size_t nr_windows;
	uint64_t cut_references; /* the next window starts after so many references, */
	double cut_seconds;	 /* or at this time */

	uint64_t entries, references, writes, deletes;
	uint64_t largest_size, bytes;
	double origin, now;
};

/* @references is how many the trace has, if a span is a share of them. -EDOM means wrong usage. */
int feed_init(struct feed *feed, const struct curve_request *request, struct trace *trace,
	      uint64_t references, struct mrc_error *err);
void feed_free(struct feed *feed);

/* A stage of a pipeline. */
int feed_read(void *context, void *batch, struct mrc_error *err);

/* The references after the warm-up. */
uint64_t feed_references(const struct feed *feed);

/* The bytes that a window's references ask for, if those of unknown size are like the others. */
double feed_bytes(const struct window *window);

/* Shows how far the reading has come. Returns what a first stage should, given the reader's @count. */
int feed_progress(const struct trace *trace, uint64_t *entries, ssize_t count);

#endif
