/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Smith's estimate of a set-associative cache from fully associative depths: a reference at depth
 * d hits if fewer than "ways" of the d - 1 blocks above it fell into its set.
 */
#ifndef MRC_SMITH_H
#define MRC_SMITH_H

#include "mrc/hits.h"
#include "mrc/sets.h"

/* How much one set was used. */
struct mrc_set_use {
	uint64_t blocks; /* distinct */
	uint64_t references;
};

/* The chance that fewer than @ways of @above blocks fall into a set that takes @share of them. */
double mrc_smith_hit_chance(double above, double share, uint32_t ways);

/* Estimated misses, if every set is used alike. */
double mrc_smith_misses(const struct mrc_hits *hits, struct mrc_shape shape);

/* The same from the measured @use of each set, which it reorders. */
double mrc_smith_misses_measured(const struct mrc_hits *hits, struct mrc_shape shape,
				 struct mrc_set_use *use);

#endif
