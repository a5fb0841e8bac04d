/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the memory controller knows of a group, in bytes. The group may be in any hierarchy: on a
 * hybrid host these find its counterpart under the memory controller.
 */
#ifndef HOST_CGROUP_MEMORY_H
#define HOST_CGROUP_MEMORY_H

#include <stdint.h>

/* UINT64_MAX is no limit. */
struct cgroup_limits {
	uint64_t memory, swap;
};

/* The tightest limits of the group and those above it. */
struct cgroup_limits cgroup_limits(const char *directory);
/* The limit that is set on this very group, and kills; 0 for none. */
int cgroup_own_limit(const char *directory, uint64_t *limit);

struct cgroup_memory {
	uint64_t charged;	/* all that is in memory */
	uint64_t anonymous;	/* what only swap could free, or has freed */
	uint64_t swapped;	/* the part of that which is not in memory */
	uint64_t shared_memory; /* the part of it which is tmpfs or shared, and in memory */
	uint64_t page_cache;	/* of files on disk, mapped or not */
	uint64_t locked;	/* by mlock(), say; counted as anonymous or page cache too */
	uint64_t swappable;	/* what is in memory, and swap could free */
	uint64_t kernel;	/* the kernel's own structures that must stay; 0 on version 1 */
	uint64_t refaults;	/* the pages that have come back after eviction; from Linux 5.9 */
};

/* -ENOENT if the group has no account of its own. */
int cgroup_memory(const char *directory, struct cgroup_memory *memory);
/* The most that it has ever been charged; 0 if that is not known, as before Linux 5.19. */
uint64_t cgroup_peak(const char *directory);
/* Its page cache and all that reclaim has taken, in pages. This grows as pages are brought in. */
int cgroup_pages_added(const char *directory, uint64_t *pages);

enum swap_bound {
	SWAP_ABSENT,	 /* the host has none */
	SWAP_SWAPPINESS, /* is 0, and then a limit never makes a group swap */
	SWAP_LIMIT,	 /* of the group or one above it */
	SWAP_FREE,	 /* what the host has left */
};

struct cgroup_swap {
	uint64_t usable; /* the most that it can have in swap, with what it has there now */
	uint64_t used;
	enum swap_bound bound;
};

/* The swap that a group may really use. With "" for @directory, what the host alone allows. */
struct cgroup_swap cgroup_swap(const char *directory);

/* The machine's memory; 0 if it is not known. */
uint64_t host_memory_bytes(void);
/* What of that could be had without swapping. */
uint64_t host_available_bytes(void);

#endif
