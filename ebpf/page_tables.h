/* SPDX-License-Identifier: GPL-2.0 */
/* How the daemon asks page_tables.bpf.c for entries of a process's page tables. */
#ifndef EBPF_PAGE_TABLES_H
#define EBPF_PAGE_TABLES_H

#include <linux/types.h>

#define RUN_PAGES 16 /* Two cache lines of entries cost little more to read or clear than one. */
#define BATCH_RUNS 256

/* An entry of x86-64's page tables. */
#define ENTRY_PRESENT 0x1ULL
#define ENTRY_WRITABLE 0x2ULL
#define ENTRY_ACCESSED 0x20ULL
#define ENTRY_HUGE 0x80ULL     /* above the last level: it maps a page, not a table */
#define ENTRY_SPECIAL 0x200ULL /* Linux's mark for the zero page and for device memory */
#define ENTRY_ADDRESS 0x000ffffffffff000ULL
#define ENTRY_PAGE_SHIFT 12
#define ENTRY_INDEX_BITS 9

struct table_walk {
	/* The walk ended at an entry for 2^shift bytes. Unless that is a page, there is only one. */
	__u64 shift;
	__u64 entries[RUN_PAGES];
};

struct table_batch {
	__u32 count;
	__u32 done;   /* set once a thread with an address space has been met */
	__u64 layout; /* changes when mappings or page tables come or go */
	__u64 addresses[BATCH_RUNS];
	struct table_walk walks[BATCH_RUNS];
};

#endif
