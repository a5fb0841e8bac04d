/* SPDX-License-Identifier: GPL-2.0 */
/* The SHARDS engine's state: shards.c gathers it, and estimate.c reads it. */
#ifndef MODEL_LRU_SAMPLE_H
#define MODEL_LRU_SAMPLE_H

#include "model/lru/sketch.h"
#include "mrc/lru.h"
#include "mrc/shards.h"

/* The sample is dealt by hash into this many independent ones, whose spread gives the error. */
#define GROUPS 16U
#define MAX_DEPTH 0x1p62

/* The census counts keys at this multiple of the rate. Twice as many gain only another 10%. */
#define CENSUS_FACTOR 8U

/* The references of each group, and then the bytes that all of them asked for. */
#define BYTES GROUPS
struct groups {
	double weight[GROUPS + 1];
};

struct mrc_shards {
	struct mrc_shards_config config;
	struct mrc_lru *stack; /* of hashes */
	struct sketch *census; /* only while the rate has never fallen */
	bool has_sizes;	       /* the stack does: it is sized, or has seen a removal */
	uint64_t threshold;
	uint64_t samples;
	double references;
	struct groups first_touches;
	struct groups *bins; /* by estimated depth */
	size_t nr_bins;
};

static inline double threshold_rate(uint64_t threshold)
{
	return ((double)threshold + 1) * 0x1p-64;
}

static inline double rate_of(const struct mrc_shards *shards)
{
	return threshold_rate(shards->threshold);
}

static inline uint64_t census_threshold(const struct mrc_shards *shards)
{
	if (shards->threshold >= UINT64_MAX / CENSUS_FACTOR)
		return UINT64_MAX;
	return (shards->threshold + 1) * CENSUS_FACTOR - 1;
}

#endif
