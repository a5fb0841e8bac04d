/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From rounds to a footprint. The distinct words touched within time t of a random moment are the
 * words in memory times the share of watchpoints that fired within t. Rounds on one line tell how
 * many lines that is.
 */
#ifndef SOURCE_LINES_TALLY_H
#define SOURCE_LINES_TALLY_H

#include <stddef.h>

#include "source/lines/round.h"

#define LINES_BINS_PER_OCTAVE 8
#define LINES_BINS (24 * LINES_BINS_PER_OCTAVE)

/* Sums over rounds, by the time of the first touch. Bin 0 ends at the resolution. */
struct lines_bin {
	double watched; /* watchpoints, or rounds on one line, whose window ended just after it */
	double hits;
	double words;	/* weights of the hits */
	double squares; /* of those weights */
	double lines;	/* rounds on one line only; may be negative */
};

struct lines_tally {
	double resolution;
	double bin_end[LINES_BINS];
	struct lines_bin all[LINES_BINS];
	struct lines_bin one_line[LINES_BINS];
	struct lines_bin revisits[LINES_BINS];
};

/* The mean number of distinct lines touched in a window, at the end of each bin. */
struct lines_footprint {
	size_t count;
	struct lines_step {
		double window;
		double lines;
		double variance; /* of the count of words, in lines squared */
		double hits;
		double hit_lines;     /* what one hit adds here: the variance per line */
		double watched_share; /* of the watchpoints, that lasted this long */
		double ratio_error;   /* relative standard error of lines per word */
	} steps[LINES_BINS];
};

/* @resolution is the least time by which two touches can be told apart. */
void lines_tally_init(struct lines_tally *tally, double resolution);
void lines_tally_add(struct lines_tally *tally, const struct lines_round *round, double trust);
void lines_tally_age(struct lines_tally *tally, double factor);
void lines_tally_footprint(const struct lines_tally *tally, struct lines_footprint *footprint);

/* The last step whose window is at most @window, or the first. There is at least one. */
const struct lines_step *lines_footprint_at(const struct lines_footprint *footprint, double window);

#endif
