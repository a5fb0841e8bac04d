// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "mrc/bins.h"
#include "mrc/smith.h"

/* Depths within 1/256 of each other are taken at their mean: the chance is all but linear there. */
#define DEPTH_BITS 8U
#define MAX_BINS ((32U - DEPTH_BITS + 1) << DEPTH_BITS)

struct depth_bin {
	double references;
	double mean_above;
};

struct depth_bins {
	struct depth_bin bins[MAX_BINS];
	size_t count;
};

double mrc_smith_hit_chance(double above, double share, uint32_t ways)
{
	double log_term, log_odds, chance = 0;

	if (above <= ways - 1.0 || share <= 0)
		return 1;
	if (share >= 1)
		return 0;
	/* In logarithms, because with many ways the first terms underflow while later ones count. */
	log_term = above * log1p(-share);
	log_odds = log(share) - log1p(-share);
	for (uint32_t k = 0; k < ways; k++) {
		chance += exp(log_term);
		log_term += log((above - k) / (k + 1)) + log_odds;
	}
	return fmin(chance, 1);
}

static void bin_depths(const struct mrc_hits *hits, struct depth_bins *binned)
{
	binned->count = 0;
	for (size_t bin = 0, depth = 1; depth < hits->depths; bin++) {
		double references = 0, above = 0;

		for (; depth <= mrc_bin_start(bin + 1, DEPTH_BITS); depth++) {
			references += (double)mrc_hits_at(hits, depth);
			above += (double)mrc_hits_at(hits, depth) * (double)(depth - 1);
		}
		if (references > 0)
			binned->bins[binned->count++] =
				(struct depth_bin){ references, above / references };
	}
}

static double expected_hits(const struct depth_bins *binned, double share, uint32_t ways)
{
	double hits = 0;

	for (size_t i = 0; i < binned->count; i++)
		hits += binned->bins[i].references *
			mrc_smith_hit_chance(binned->bins[i].mean_above, share, ways);
	return hits;
}

double mrc_smith_misses(const struct mrc_hits *hits, struct mrc_shape shape)
{
	struct depth_bins binned;

	bin_depths(hits, &binned);
	return (double)hits->references - expected_hits(&binned, 1.0 / shape.sets, shape.ways);
}

static int compare_blocks(const void *left, const void *right)
{
	const struct mrc_set_use *a = left, *b = right;

	return (a->blocks > b->blocks) - (a->blocks < b->blocks);
}

/*
 * A reuse falls into a set with that set's share of the reuses, and each block above it with the
 * set's share of the distinct blocks. Sets with as many blocks are summed together.
 */
double mrc_smith_misses_measured(const struct mrc_hits *hits, struct mrc_shape shape,
				 struct mrc_set_use *use)
{
	double blocks = (double)mrc_hits_at(hits, 0), reuses = (double)hits->references - blocks;
	double misses = (double)hits->references, alike_reuses = 0;
	struct depth_bins binned;

	bin_depths(hits, &binned);
	qsort(use, shape.sets, sizeof(*use), compare_blocks);
	for (uint32_t set = 0; set < shape.sets; set++) {
		alike_reuses += (double)(use[set].references - use[set].blocks);
		if (alike_reuses <= 0 ||
		    (set + 1 < shape.sets && use[set + 1].blocks == use[set].blocks))
			continue;
		misses -= alike_reuses / reuses *
			  expected_hits(&binned, (double)use[set].blocks / blocks, shape.ways);
		alike_reuses = 0;
	}
	return misses;
}
