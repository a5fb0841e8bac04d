/* SPDX-License-Identifier: GPL-2.0 */
/* The last-level caches that jobs share: the CPUs behind each, and the ways that may be divided. */
#ifndef HOST_SHARED_CACHE_H
#define HOST_SHARED_CACHE_H

#include "host/resctrl.h"

struct cache_domains {
	uint64_t bytes; /* of the smallest */
	char **cpus;	/* for each cache a list such as "0-3,8" */
	size_t nr_cpus;
};

/* From @cpu_directory, or if that is NULL from sysfs. -ENODEV if it does not describe them. */
int cache_domains_read(const char *cpu_directory, struct cache_domains *domains,
		       struct mrc_error *err);
void cache_domains_free(struct cache_domains *domains);

struct divisible_cache {
	struct resctrl_offer offer;
	unsigned int first_way, usable_ways; /* the longest run that no other group has reserved */
	uint64_t *ids;			     /* of its domains; the caller frees them */
	size_t nr_ids;
};

/* From the resctrl tree at @root, or the host's. Waits up to @timeout_ms for the tree's lock. */
int divisible_cache_read(const char *root, unsigned int timeout_ms, struct divisible_cache *cache,
			 struct mrc_error *err);

#endif
