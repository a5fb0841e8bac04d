/* SPDX-License-Identifier: GPL-2.0 */
/* What the module needs of the architecture: page tables and TLBs. */
#ifndef MRC_ARCH_H
#define MRC_ARCH_H

#include <linux/mm_types.h>

/**
 * struct mrc_walk - a cursor over the page tables of one address space
 * @mm: the address space; the caller holds its mmap lock, and stays within its VMAs
 * @reads: entries read so far, one at a time
 * @skips: empty entries passed over in bulk
 * @open: the cursor is in an RCU section, on the PMD entry that covers @base
 * @huge: that entry maps a huge page
 * @base: the first address that the entry covers
 * @pmd: where the entry is
 * @value: what it held
 * @lock: the page-table lock, if held
 *
 * The caller must not sleep from mrc_walk_open() to mrc_walk_close().
 */
struct mrc_walk {
	struct mm_struct *mm;
	u64 reads;
	u64 skips;
	bool open;
	bool huge;
	unsigned long base;
	pmd_t *pmd;
	pmd_t value;
	spinlock_t *lock;
};

enum mrc_presence {
	MRC_ABSENT, /* nothing, or no memory of the process: the zero page, a device */
	MRC_AWAY,   /* swapped out, or being moved */
	MRC_PRESENT,
};

/* Move to @addr. Returns false if no table or huge page is there. */
bool mrc_walk_open(struct mrc_walk *walk, unsigned long addr);
void mrc_walk_close(struct mrc_walk *walk);

/*
 * The first address above the absent @addr that may be mapped. Entries up to @end are searched
 * where that is cheaper than asking about one address in every @stride_bytes.
 */
unsigned long mrc_walk_skip(struct mrc_walk *walk, unsigned long addr, unsigned long end,
			    unsigned long stride_bytes);

/* Whether the accessed bit seems set. Takes no lock. */
bool mrc_walk_peek(struct mrc_walk *walk, unsigned long addr);

/* Lock the entry. A page that is present stays so until the cursor leaves its table. */
enum mrc_presence mrc_walk_lock(struct mrc_walk *walk, unsigned long addr, struct page **ret_page);

/* Clear the accessed bit of an entry that is locked and present. Returns what it was. */
bool mrc_walk_clear(struct mrc_walk *walk, unsigned long addr);

/* A number that no other address space has had. */
u64 mrc_space_id(struct mm_struct *mm);

/* Make each CPU drop its translations of @mm when it next switches to it. */
void mrc_tlb_expire(struct mm_struct *mm);

/* Make @cpus drop theirs now. */
void mrc_tlb_flush(const struct cpumask *cpus);

/* Wait until no CPU has such a flush still to do. */
void mrc_tlb_drain(void);

#endif
