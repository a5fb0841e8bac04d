/* SPDX-License-Identifier: GPL-2.0 */
/* Sums the curves of epochs into one, with its error. Sizes are in pages, times in CPU seconds. */
#ifndef SOURCE_SAMPLED_HISTOGRAM_H
#define SOURCE_SAMPLED_HISTOGRAM_H

#include "mrc/curve.h"

#define HISTOGRAM_MARKS 3

struct corner {
	double size, rate;
};

/* Without first touches. Straight lines join the corners, and nothing is known past the last. */
struct epoch_curve {
	double seconds, floor;
	size_t nr_corners;
	struct corner *corners;
};

/* All zeroes is empty. */
struct histogram {
	double seconds, epoch_seconds; /* of all readings, and of the epochs added; aged */
	double first_touches, footprint;
	/* Unseen pages found by a few times in the past, the latest first, and by now. Not aged. */
	struct histogram_mark {
		double seconds, found;
	} marks[HISTOGRAM_MARKS], now;
	size_t nr_bins;
	struct histogram_bin *bins;
};

/* What sampling leaves unknown. */
struct sampling {
	double stride;	   /* the pages that a sampled one stands for */
	double dispersion; /* the variance of a size, over that size */
	uint64_t held_bytes;
};

/* The sizes between which the errors leave the need, in bytes. */
struct need_bounds {
	uint64_t low, high;
};

void histogram_add_reading(struct histogram *histogram, double seconds, double found,
			   double first_touches, double stack_size);
int histogram_add_epoch(struct histogram *histogram, const struct epoch_curve *curve);
/* Multiplies all counts by @keep. */
void histogram_age(struct histogram *histogram, double keep, double stack_size);

/* -ENODATA if no page was used. While unseen pages are being found, it goes on to what is held. */
int histogram_curve(const struct histogram *histogram, const struct sampling *sampling,
		    struct mrc_curve *curve, struct need_bounds *bounds);

int histogram_copy(struct histogram *to, const struct histogram *from);
void histogram_free(struct histogram *histogram);

#endif
