/* SPDX-License-Identifier: GPL-2.0 */
/* From a footprint to a curve: a cache that holds a window's lines misses at the slope there. */
#ifndef SOURCE_LINES_FIT_H
#define SOURCE_LINES_FIT_H

#include "mrc/curve.h"
#include "source/lines/tally.h"

/* Fewer hits than this make no curve. */
#define LINES_LEAST_HITS 20

struct lines_fit {
	double footprint_lines;
	double footprint_error; /* relative half-width of a 95% interval */
	double window;		/* in which that footprint is touched */
	double hits;
	double most_last_rate; /* the top of a 95% interval on the slope at that window */
	size_t count;
	struct lines_point {
		double lines;
		double miss_rate;
		double error;	   /* half-width of a 95% interval */
		double size_error; /* the same of the lines, relative */
	} points[LINES_BINS];	   /* the first is the floor */
};

/* Returns 0, -ENODATA if there were too few hits, or -ENOMEM. */
int lines_fit(const struct lines_footprint *footprint, struct lines_fit *fit);

/* Fills in the points, block, floor and footprint of an empty @curve whose clock is set. */
int lines_fit_to_curve(const struct lines_fit *fit, struct mrc_curve *curve);

#endif
