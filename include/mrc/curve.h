/* SPDX-License-Identifier: GPL-2.0 */
/* The miss-ratio curve: how a job would miss under LRU with each amount of memory or cache. */
#ifndef MRC_CURVE_H
#define MRC_CURVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <mrc/error.h>

#define MRC_NAME_MAX 256
#define MRC_POINTS_MAX 1000000

enum mrc_unit {
	MRC_UNIT_BYTES,
	MRC_UNIT_OBJECTS,
};

enum mrc_clock {
	MRC_CLOCK_CPU_SECONDS,
	MRC_CLOCK_REFERENCES,
};

struct mrc_point {
	uint64_t size;	   /* in the curve's unit */
	double miss_rate;  /* blocks missed per unit of the clock, first touches included */
	double miss_ratio; /* of references; for a live curve, of the rate at the floor */
	double error;	   /* half-width of a 95% interval on miss_rate; 0 when exact */
	uint64_t misses;   /* only if the curve is counted */
};

/* All zeroes is an empty curve. Sizes ascend, rates never rise, and straight lines join them. */
struct mrc_curve {
	char name[MRC_NAME_MAX];
	char source[32];
	enum mrc_unit unit;
	enum mrc_clock clock;
	uint64_t block;		 /* bytes moved by one miss; 1 for objects */
	double elapsed;		 /* how much of the clock was observed */
	uint64_t floor;		 /* nothing is claimed below this size */
	uint64_t footprint;	 /* the distinct data seen */
	double first_touch_rate; /* the part of miss_rate that no size removes; 0 if unknown */
	bool counted;		 /* whether the points have misses */
	size_t nr_points;
	struct mrc_point *points;
};

/* Frees the points. The other fields keep their values. */
void mrc_curve_free(struct mrc_curve *curve);
int mrc_curve_copy(struct mrc_curve *to, const struct mrc_curve *from);
/* Adds a point to a curve whose points came from this function or from a copy. */
int mrc_curve_append(struct mrc_curve *curve, const struct mrc_point *point);
/* Cuts a long name between characters. */
void mrc_curve_set_name(struct mrc_curve *curve, const char *name);

/* Whether the curve keeps the rules above. -EDOM means that its only fault is a rise. */
int mrc_curve_check(const struct mrc_curve *curve, struct mrc_error *err);

/*
 * For a source that has filled in sizes and rates: levels out any rise that noise left, and sets
 * every miss_ratio as the clock demands.
 */
void mrc_curve_finish(struct mrc_curve *curve);

/* The rate and its error at any size. Outside the points they are those of the nearest one. */
double mrc_curve_rate(const struct mrc_curve *curve, double size);
double mrc_curve_error(const struct mrc_curve *curve, double size);

/* The least size whose rate is at most @rate, or a negative number if there is none. */
double mrc_curve_size_for(const struct mrc_curve *curve, double rate);

/*
 * The size past which more does not help: all but 1% of the avoidable misses are gone and, on a
 * live curve of pages, at most 500 a CPU second remain (5% of the time at 100 us a fault).
 */
uint64_t mrc_curve_need(const struct mrc_curve *curve);
/* The rate that this rule lets remain, above the @unavoidable one. */
double mrc_curve_tolerance(const struct mrc_curve *curve, double unavoidable);

/* Stores the sizes of up to @max knees, where the curve flattens sharply, in ascending order. */
size_t mrc_curve_knees(const struct mrc_curve *curve, uint64_t *sizes, size_t max);

#endif
