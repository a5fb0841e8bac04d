/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Curves from footprints. A window begins with every accessed bit clear, and is read at growing
 * intervals. While the pages touched so far fill x bytes, each further page touched is one that
 * LRU would have missed with x bytes: the miss rate at x is the footprint's slope there.
 */
#ifndef SOURCE_PROCFS_WINDOW_H
#define SOURCE_PROCFS_WINDOW_H

#include "mrc/curve.h"

#define WINDOW_READINGS_MAX 48
#define WINDOWS_MAX 16
#define WINDOW_PAGE 4096.0

/* All since the window began. */
struct reading {
	double seconds; /* of the target's CPU time */
	double blur;	/* the standard deviation of that */
	double size;	/* the most bytes that were at one time both referenced and still mapped */
	double touched; /* bytes that became referenced, whether or not they are still mapped */
	double fresh;	/* those of them that were not resident before: first touches */
};

struct window {
	double weight;	 /* 1, less ageing */
	double resident; /* the most bytes resident: no reuse lies deeper */
	double grain;	 /* pages to an accessed bit: 1, or up to 512 with huge pages */
	size_t nr_readings;
	struct reading readings[WINDOW_READINGS_MAX];
};

/*
 * Fills in @curve from up to WINDOWS_MAX + 1 windows; -ENODATA unless one has two readings.
 * *@open_rate is the rate at which resident pages were still being met for the first time when
 * the windows closed, if that is enough to matter; the curve past the footprint is then a guess.
 */
int windows_curve(const struct window *windows, size_t count, struct mrc_curve *curve,
		  double *open_rate);

#endif
