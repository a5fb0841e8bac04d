/* SPDX-License-Identifier: GPL-2.0 */
/* Sums the curves of epochs into one, with its error. Sizes are in pages, times in CPU seconds. */
#ifndef SOURCE_SAMPLED_HISTOGRAM_H
#define SOURCE_SAMPLED_HISTOGRAM_H

#include "format/curve.h"

#define HISTOGRAM_MARKS 3

struct corner {
	double size, rate;
};

/* Straight lines join the corners, and the last rate holds beyond them. With none the rate is 0. */
struct polyline {
	size_t nr_corners;
	struct corner *corners;
};

/* Without first touches. Nothing is known past its end. */
struct epoch_curve {
	double seconds, floor, end;
	struct polyline lines[PAGE_KINDS];
};

struct reading_sums {
	double seconds, found[PAGE_KINDS], first_touches[PAGE_KINDS]; /* since the one before */
	double stack_size, footprint;
};

/* All zeroes is empty. */
struct histogram {
	double seconds, epoch_seconds; /* of all readings, and of the epochs added; aged */
	double first_touches[PAGE_KINDS];
	double depth, footprint; /* the largest of the stack, and of all that was used; aged */
	/* Unseen pages found by a few times in the past, the latest first, and by now. Not aged. */
	struct histogram_mark {
		double seconds, found[PAGE_KINDS];
	} marks[HISTOGRAM_MARKS], now;
	size_t nr_bins;
	struct histogram_bin *bins;
};

/* What sampling leaves unknown. */
struct sampling {
	double stride, cached_stride; /* the pages that a sampled one stands for */
	double dispersion;	      /* the variance of a size, over that size */
	uint64_t held_bytes;
};

/* The sizes between which the errors leave the need, in bytes. */
struct need_bounds {
	uint64_t low, high;
};

void histogram_add_reading(struct histogram *histogram, const struct reading_sums *sums);
int histogram_add_epoch(struct histogram *histogram, const struct epoch_curve *curve);
/* Multiplies all counts by @keep. */
void histogram_age(struct histogram *histogram, double keep, double stack_size, double footprint);

/*
 * Fills in the points and the kinds of @curve. -ENODATA if no page was used. While unseen mapped
 * pages are being found, it goes on to what is held. Cached ones count as first touches.
 */
int histogram_curve(const struct histogram *histogram, const struct sampling *sampling,
		    struct curve *curve, struct need_bounds *bounds);

int histogram_copy(struct histogram *to, const struct histogram *from);
void histogram_free(struct histogram *histogram);

#endif
