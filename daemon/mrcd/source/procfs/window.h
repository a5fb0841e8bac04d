/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Curves from footprints. A window begins with every accessed bit clear, and is read at growing
 * intervals. While the pages touched so far fill x bytes, each further page touched is one that
 * LRU would have missed with x bytes: the miss rate at x is the footprint's slope there.
 */
#ifndef SOURCE_PROCFS_WINDOW_H
#define SOURCE_PROCFS_WINDOW_H

#include <unistd.h>

#include "format/curve.h"

#define WINDOW_READINGS_MAX 48
#define WINDOWS_MAX 16
#define WINDOW_PAGE ((double)getpagesize())

/* All since the window began. */
struct reading {
	double seconds; /* of the target's CPU time */
	double blur;	/* the standard deviation of that */
	double size;	/* the most bytes that were at one time both referenced and still mapped */
	double touched; /* bytes that became referenced, whether or not they are still mapped */
	double fresh;	/* those of them that were not resident before: first touches */
	/* Of the memory that processes share: the part of `size`, and what one of them touched. */
	double shared, shared_by_one;
};

struct window {
	double weight;	    /* 1, less ageing */
	double resident;    /* the most bytes resident: no reuse lies deeper */
	double held_before; /* the most that the target had held when it opened */
	double grain;	    /* pages to an accessed bit: 1, or up to 512 with huge pages */
	size_t nr_readings;
	struct reading readings[WINDOW_READINGS_MAX];
};

/* A full window makes room by dropping the reading that is nearest to its neighbours. */
void window_add(struct window *window, const struct reading *reading);
/* Whether it has seen all that matters to the need, so that a new window loses nothing. */
bool window_is_complete(const struct window *window);
/* The size at which it has stopped growing altogether, or 0. */
double window_final_size(const struct window *window);

/* The time that is covered by those with two readings, which is what a curve takes. */
double windows_seconds(const struct window *windows, size_t count);

/*
 * Fills in @curve from up to WINDOWS_MAX + 1 windows, oldest first; -ENODATA unless one has two
 * readings. Reuse that was still being met when they closed is spread from the footprint to the
 * resident size, and any doubt about shared memory goes into the range of the need.
 */
int windows_curve(const struct window *windows, size_t count, struct curve *curve);

/*
 * What a command took after its last window opened had no chance to show reuse. It is taken to be
 * used like the rest: @curve is stretched in proportion, up to the @held bytes of the command's peak.
 */
void windows_allow_for_growth(const struct window *windows, size_t count, double held,
			      struct mrc_curve *curve);

#endif
