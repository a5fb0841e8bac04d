/* SPDX-License-Identifier: GPL-2.0 */
/* From what a study counted to the points of a curve. */
#ifndef MRCSIM_CURVE_POINTS_H
#define MRCSIM_CURVE_POINTS_H

#include "mrcsim/curve/pass.h"

/* The references of the trace, before any compaction. */
uint64_t study_references(const struct study *study);

/* A point from the @misses that the study saw, and their @error, with compaction's scaling. */
struct mrc_point study_point(const struct study *study, uint64_t size, double misses, double error);

/* Fill in the footprint, the floor, and the rate of first touches. */
void study_describe(const struct study *study, struct mrc_curve *curve);

/*
 * Append the fully associative curve, at @sizes, or else at sizes chosen to suit. Those begin with
 * the points of @small, and include the least that reaches the miss ratio @target.
 */
int study_add_points(const struct study *study, const struct size_list *sizes,
		     const struct series *small, double target, struct mrc_curve *curve);

/* For a study of sized objects, at the sizes of @curve. Returns 0 or -ENOMEM. */
int study_byte_miss_ratios(const struct study *study, const struct feed *feed,
			   const struct mrc_curve *curve, double *ratios);

/* Whether a set-associative cache is part of the result, and its point. */
bool study_shows_cache(const struct study *study, size_t index);
struct mrc_point study_cache_point(const struct study *study, size_t index);

/* Append the curve of the study's caches of the fewest ways, and set its floor. */
int study_add_cache_points(const struct study *study, struct mrc_curve *curve);

#endif
