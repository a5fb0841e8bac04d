/* SPDX-License-Identifier: GPL-2.0 */
/* Reading a process's page tables through BPF, without taking its lock. Any thread may call these. */
#ifndef SOURCE_SAMPLED_TABLES_H
#define SOURCE_SAMPLED_TABLES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "ebpf/page_tables.h"
#include "mrc/error.h"

#define PAGE_BYTES (UINT64_C(1) << ENTRY_PAGE_SHIFT)
#define TABLE_BYTES (PAGE_BYTES << ENTRY_INDEX_BITS) /* what a last table, or a huge page, maps */

/* The pages from some address on, as far as its table goes. The masks have a bit for each. */
struct entries {
	uint64_t frames[RUN_PAGES]; /* 0 unless present */
	uint16_t present, accessed, writable;
	uint16_t away; /* in swap, or on the move */
	bool huge;
	uint64_t hole_end; /* where no page table covers the address, the end of that stretch */
};

/* Loads the program, which then stays: it is attached to nothing. */
int tables_load(struct mrc_error *why);

/*
 * Reads up to BATCH_RUNS @addresses, best in ascending order. *@layout differs from last time if
 * there may be pages where there was a hole. -ESRCH if the process has no address space.
 */
int tables_read(pid_t pid, const uint64_t *addresses, size_t count, struct entries *entries,
		uint64_t *layout);

#endif
