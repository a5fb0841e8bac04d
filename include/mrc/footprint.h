/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How a job fills an empty cache, worked out from its miss-ratio curve: every miss adds a block,
 * so it holds x blocks after the time t = integral from 0 to x of dx / m(x).
 *
 * Sizes are in the unit of the curve, times in units of its clock, and rates in blocks per unit
 * of its clock.
 */
#ifndef MRC_FOOTPRINT_H
#define MRC_FOOTPRINT_H

#include <stddef.h>

#include <mrc/curve.h>
#include <mrc/error.h>

struct mrc_footprint;

/* The state of a job some time after a cold start. */
struct mrc_growth {
	double size;
	double miss_rate;
	double misses; /* So far. It goes on rising after size has reached the curve's footprint. */
	double slope;  /* Of size against time. */
};

/* Keeps no reference to the curve. Returns 0, -EINVAL or -ENOMEM. */
int mrc_footprint_new(const struct mrc_curve *curve, struct mrc_footprint **ret,
		      struct mrc_error *err);
void mrc_footprint_free(struct mrc_footprint *footprint);

/* A trace is cut into this many phases of equal length. */
#define MRC_PHASES 8

/* How many references of each phase had a depth of at most size, and more than the band before. */
struct mrc_band {
	double size; /* 0 for first touches. */
	double counts[MRC_PHASES];
};

/*
 * Gives the job a curve for each phase, by dealing each drop of its curve out as the bands say. So
 * their mean is the curve. The bands ascend, from that of first touches. Returns 0 or -ENOMEM.
 */
int mrc_footprint_add_phases(struct mrc_footprint *footprint, const struct mrc_band *bands,
			     size_t count);

/* The footprint itself if it has no such phase. */
const struct mrc_footprint *mrc_footprint_phase(const struct mrc_footprint *footprint,
						unsigned int phase);

/* time may be INFINITY. */
struct mrc_growth mrc_footprint_at(const struct mrc_footprint *footprint, double time);

/* The time that it takes to hold size; INFINITY if the job never does. */
double mrc_footprint_time(const struct mrc_footprint *footprint, double size);

/* The curve itself, extrapolated below its first point and level after its last. */
double mrc_footprint_rate(const struct mrc_footprint *footprint, double size);

/* The least size at which the rate is at most miss_rate; INFINITY if there is none. */
double mrc_footprint_size_for(const struct mrc_footprint *footprint, double miss_rate);

/* The most that the job ever holds. */
double mrc_footprint_limit(const struct mrc_footprint *footprint);

double mrc_footprint_floor(const struct mrc_footprint *footprint);
double mrc_footprint_block(const struct mrc_footprint *footprint);

/* The sizes at which the curve bends, ascending from 0. */
size_t mrc_footprint_knots(const struct mrc_footprint *footprint, const double **ret_sizes,
			   const double **ret_rates);

#endif
