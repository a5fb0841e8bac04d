/* SPDX-License-Identifier: GPL-2.0 */
/* The cache that a job is stepped through: its masks, and the counters that it has. */
#ifndef SOURCE_WAYS_CACHE_H
#define SOURCE_WAYS_CACHE_H

#include "host/resctrl.h"
#include "source/ways/events.h"

#define WAYS_LINE_BYTES 64
#define WAYS_MAX_DOMAINS 128

struct ways_cache {
	char root[PATH_MAX];
	struct resctrl_offer offer;
	uint64_t run_mask; /* the bits that are stepped through */
	uint64_t way_bytes;
	const char *counter; /* a file of resctrl, or NULL for the processor's miss events */
	bool has_occupancy;
	struct ways_events events;
	size_t domain_count; /* of the L3 */
	unsigned int domains[WAYS_MAX_DOMAINS];
};

/* @root is NULL for the host's own. Says why, and the way out, if the cache will not do. */
int ways_cache_open(struct ways_cache *cache, const char *root, struct mrc_error *err);
void ways_cache_close(struct ways_cache *cache);

/* The masks that give the job @ways ways, and everyone else the rest or the least they may have. */
void ways_cache_masks(const struct ways_cache *cache, unsigned int ways, uint64_t *ret_job,
		      uint64_t *ret_others);

/* How many running totals add up to the job's misses. */
size_t ways_cache_meters(const struct ways_cache *cache);
/* One of them, or NAN for a missing reading. */
double ways_cache_misses(struct ways_cache *cache, size_t meter);
/* The job's, in the domain where it has most; or NAN. */
double ways_cache_occupancy_bytes(const struct ways_cache *cache);

#endif
