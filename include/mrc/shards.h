/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sampled LRU curves by SHARDS (Waldspurger et al., FAST 2015).
 *
 * A key is followed if its 64-bit hash is at most a threshold, which gives the rate
 * R = (threshold + 1) / 2^64. A sampled reference stands for 1/R references, and each key above it
 * for 1/R keys. The rate can only fall; counts made earlier keep the weight that they had.
 *
 * Functions that return int give 0 or -ENOMEM, after which only mrc_shards_free() is safe.
 */
#ifndef MRC_SHARDS_H
#define MRC_SHARDS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct mrc_lru;
struct mrc_shards;

struct mrc_shards_config {
	double rate;	   /* to start with: above 0, at most 1 */
	uint32_t max_keys; /* the rate falls so as to follow no more than this; 0 for no limit */
	uint32_t precision_bits; /* depths are counted in 2^bits steps an octave: 1 to 12 */
	uint64_t salt;		 /* chooses the sample, when this engine hashes the keys */
	bool sized;		 /* depths are bytes, and every reference comes with a size */
};

/*
 * Returns NULL without memory, or if @config is out of range. The engine takes up to 48 bytes a
 * key of max_keys (twice that while it lowers the rate), and 136 << precision_bits bytes for each
 * octave of depth that it has seen. mrc_shards_access() adds 64 KiB until the rate first falls.
 */
struct mrc_shards *mrc_shards_new(const struct mrc_shards_config *config);
void mrc_shards_free(struct mrc_shards *shards);

/* Offer every reference; the engine hashes and samples. @sizes is NULL unless sized. */
int mrc_shards_access(struct mrc_shards *shards, const uint64_t *keys, const uint32_t *sizes,
		      size_t count);

/* The same, with sizes and removals as mrc_lru_access_changes() takes them; 1 unless sized. */
int mrc_shards_access_changes(struct mrc_shards *shards, const uint64_t *keys,
			      const uint64_t *sizes, size_t count);

/*
 * Offer references that were hashed and sampled elsewhere, such as in the kernel. All 64 bits of
 * the hash must be well mixed. Hashes above the threshold are ignored, so the other sampler may
 * lag behind; but call mrc_shards_lower() before it takes a lower threshold of its own.
 */
int mrc_shards_access_hashed(struct mrc_shards *shards, const uint64_t *hashes, size_t count);

/* Lower the threshold, and forget the keys above it. A higher threshold changes nothing. */
int mrc_shards_lower(struct mrc_shards *shards, uint64_t threshold);

/* Multiply every count by @factor, from 0 to 1. The order of the keys is kept. */
void mrc_shards_age(struct mrc_shards *shards, double factor);

/* Start a new engine from the stack of an exact one, so that no known key seems new. */
int mrc_shards_adopt(struct mrc_shards *shards, const struct mrc_lru *exact);

struct mrc_shards_state {
	uint64_t threshold;
	double rate;
	uint64_t keys;	  /* followed now */
	uint64_t samples; /* references that were sampled, never aged */
	/* Estimates for the whole stream. Sizes are in keys, or in bytes if sized. */
	double references;
	double first_touches;
	double footprint;
	double floor; /* below this size the sample is too thin to say anything */
};

void mrc_shards_get_state(const struct mrc_shards *shards, struct mrc_shards_state *state);

/*
 * Estimate the misses, first touches included, of caches of @sizes, and the half-widths of their
 * 95% intervals. Divide by the true number of references if it is known: the estimated one swings
 * with whether the hottest keys happen to be in the sample.
 */
int mrc_shards_misses(const struct mrc_shards *shards, const uint64_t *sizes, size_t count,
		      double *misses, double *errors);

/* Estimate the bytes that those misses ask for. */
int mrc_shards_missed_bytes(const struct mrc_shards *shards, const uint64_t *sizes, size_t count,
			    double *bytes);

#endif
