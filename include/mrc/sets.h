/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Exact set-associative LRU caches, many shapes in one pass, and Suh's counters.
 *
 * Block b lives in set b mod sets. Neither sets nor ways need be a power of two. Blocks of another
 * size are another stream of references, and take an engine of their own.
 */
#ifndef MRC_SETS_H
#define MRC_SETS_H

#include <stddef.h>
#include <stdint.h>

#define MRC_MAX_WAYS 4096U
#define MRC_MAX_SETS (1U << 28)
#define MRC_MAX_SET_GROUPS 64U

struct mrc_shape {
	uint32_t sets;
	uint32_t ways;
};

struct mrc_sets;

/* Returns NULL without memory, or if a shape is empty or past the limits. */
struct mrc_sets *mrc_sets_new(const struct mrc_shape *shapes, size_t count);
void mrc_sets_free(struct mrc_sets *sets);

/* Pass a batch of any length through every shape. Returns 0 or -ENOMEM. */
int mrc_sets_access(struct mrc_sets *sets, const uint64_t *blocks, size_t count);

/*
 * For each reference of the latest batch, its depth within its set in shape number @shape. It hit
 * if 1 <= depth <= ways. (Shapes with equal sets share a stack, so a miss is 0 or above ways.)
 */
const uint16_t *mrc_sets_depths(const struct mrc_sets *sets, size_t shape);

/* Misses so far with the sets of shape number @shape, and @ways from 0 up to its own. */
uint64_t mrc_sets_misses(const struct mrc_sets *sets, size_t shape, uint32_t ways);

/*
 * The counters that Suh et al. add to one cache. Hits are counted by depth within the set, which
 * gives the misses at each whole number of ways. With @groups above 1, that many groups of sets are
 * also kept in LRU order, and a hit's group depth places it between two whole numbers of ways.
 */
struct mrc_way_counters {
	struct mrc_shape shape;
	uint32_t groups;
	double references;
	double *hits;			   /* by (way depth - 1) * groups + (group depth - 1) */
	uint8_t order[MRC_MAX_SET_GROUPS]; /* most recently used group first */
};

/* Returns 0, -ENOMEM, or -EINVAL if there are more groups than sets or MRC_MAX_SET_GROUPS. */
int mrc_way_counters_init(struct mrc_way_counters *counters, struct mrc_shape shape,
			  uint32_t groups);
void mrc_way_counters_free(struct mrc_way_counters *counters);

/* Count references, given their depths from mrc_sets_depths(). */
void mrc_way_counters_add(struct mrc_way_counters *counters, const uint64_t *blocks,
			  const uint16_t *depths, size_t count);
void mrc_way_counters_age(struct mrc_way_counters *counters, double factor);

/* Misses in a cache of steps * sets / groups blocks, for @steps from 0 to ways * groups. */
double mrc_way_counters_misses(const struct mrc_way_counters *counters, uint32_t steps);

#endif
