/* SPDX-License-Identifier: GPL-2.0 */
/* How much memory a target holds, counted as the kernel charges it. */
#ifndef CORE_MEMORY_H
#define CORE_MEMORY_H

#include "format/curve.h"

struct monitor;

/* In bytes. The peaks outlast the target. */
struct memory_account {
	uint64_t resident, swapped;
	uint64_t anonymous;  /* what only swap could free, or has freed */
	uint64_t page_cache; /* the part of `resident` that read() and write() reach, if known */
	uint64_t peak_resident, peak_anonymous, peak_mapped_files, peak_locked, peak_hugetlb;
	uint64_t peak_kernel;
	uint64_t refaults; /* in pages, if its group has an account of its own */
	bool has_refaults;
	uint64_t peak_unreclaimable; /* of a container: what a limit would kill it for */

	/* The rest is for core/memory.c: what the last costly count found. */
	uint64_t counted_twice, swapped_twice, shared_memory, locked, hugetlb;
	size_t counted_members;
	double count_after;
	uint64_t peak_charged, reclaimable; /* of a container, at the last look */
};

/* Notes the present use and the peaks. With @thorough it may spend its share of the budget. */
void memory_observe(struct monitor *monitor, bool thorough);
/* What it has in memory and in swap. */
uint64_t memory_held(const struct monitor *monitor);
/* The tightest limit on it, or UINT64_MAX. */
uint64_t memory_limit(const struct monitor *monitor);
/* Sets curve->memory, all but its growth. The page cache that @curve saw in use is part of it. */
void memory_describe(const struct monitor *monitor, struct curve *curve);

#endif
