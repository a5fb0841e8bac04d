/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the module needs of the architecture: page tables and TLBs, on x86-64. It is inline
 * because a tick is little else.
 *
 * The kernel's own walkers are not exported, so this follows their rules. Tables down to the
 * PMD level live as long as a VMA lies in them, which the mmap lock ensures. Since 6.5 a PTE
 * table can be taken away without that lock, and is freed after an RCU grace period. So it is
 * reached under RCU through a copy of the PMD entry, which is checked again under the lock.
 */
#ifndef MRC_X86_H
#define MRC_X86_H

#include <linux/mm.h>
#include <linux/pgtable.h>
#include <linux/smp.h>
#include <linux/swap.h>
#include <linux/swapops.h>
#include <asm/tlbflush.h>

/* Searching a table reads about this many entries in the time of one walk to a sample. */
#define MRC_ENTRIES_PER_WALK 16
#define MRC_NOWHERE 1UL /* no table starts here */

/**
 * struct mrc_walk - a cursor over the page tables of one address space
 * @mm: the address space
 * @reads: entries read so far, one at a time
 * @skips: empty entries passed over in bulk
 * @pmds_base: the first address that @pmds covers
 * @pmds: a PMD table, or NULL if there is none
 * @gap_bytes: in that case, the size of the aligned gap
 * @base: the first address that @pmd covers
 * @pmd: an entry of @pmds that was not empty
 * @value: what it held
 * @ptes: the table that it led to, or NULL for a huge page
 * @lock: the page-table lock, if held
 *
 * From mrc_walk_begin() to mrc_walk_end() the caller holds the mmap lock and the RCU read lock,
 * and stays within VMAs.
 */
struct mrc_walk {
	struct mm_struct *mm;
	u64 reads;
	u64 skips;
	unsigned long pmds_base;
	pmd_t *pmds;
	unsigned long gap_bytes;
	unsigned long base;
	pmd_t *pmd;
	pmd_t value;
	pte_t *ptes;
	spinlock_t *lock;
};

enum mrc_presence {
	MRC_ABSENT, /* nothing, or no memory of the process: the zero page, a device */
	MRC_AWAY,   /* swapped out, or being moved */
	MRC_PRESENT,
};

enum mrc_glance {
	MRC_EMPTY,
	MRC_QUIET,
	MRC_ACCESSED,
};

static inline void mrc_walk_begin(struct mrc_walk *walk)
{
	walk->pmds_base = MRC_NOWHERE;
	walk->base = MRC_NOWHERE;
}

static inline void mrc_walk_end(struct mrc_walk *walk)
{
	if (!walk->lock)
		return;
	__acquire(walk->lock); /* sparse cannot follow a lock from one call to another */
	spin_unlock(walk->lock);
	walk->lock = NULL;
}

static inline void __mrc_find_pmds(struct mrc_walk *walk, unsigned long addr)
{
	pgd_t *pgd = pgd_offset(walk->mm, addr);
	p4d_t *p4d;
	pud_t pud;

	walk->pmds_base = addr & PUD_MASK;
	walk->pmds = NULL;
	walk->gap_bytes = PGDIR_SIZE;
	if (pgd_none(*pgd) || pgd_bad(*pgd))
		return;
	walk->gap_bytes = P4D_SIZE;
	p4d = p4d_offset(pgd, addr);
	if (p4d_none(*p4d) || p4d_bad(*p4d))
		return;
	walk->gap_bytes = PUD_SIZE;
	pud = READ_ONCE(*pud_offset(p4d, addr));
	if (pud_present(pud) && !pud_leaf(pud) && !pud_bad(pud))
		walk->pmds = pud_pgtable(pud);
}

static __always_inline void __mrc_load_pmd(struct mrc_walk *walk)
{
	pmd_t pmd = READ_ONCE(*walk->pmd);
	bool is_table = pmd_present(pmd) && !pmd_leaf(pmd) && !pmd_bad(pmd);

	walk->value = pmd;
	walk->ptes = is_table ? (pte_t *)pmd_page_vaddr(pmd) : NULL;
}

/* Move to @addr. Returns false if no table or huge page is there. */
static __always_inline bool mrc_walk_to(struct mrc_walk *walk, unsigned long addr)
{
	if (walk->base == (addr & PMD_MASK))
		return true;
	mrc_walk_end(walk);
	if (walk->pmds_base != (addr & PUD_MASK))
		__mrc_find_pmds(walk, addr);
	if (!walk->pmds || pmd_none(READ_ONCE(walk->pmds[pmd_index(addr)]))) {
		walk->reads++;
		walk->base = MRC_NOWHERE;
		return false;
	}
	walk->base = addr & PMD_MASK;
	walk->pmd = &walk->pmds[pmd_index(addr)];
	__mrc_load_pmd(walk);
	return true;
}

static inline bool mrc_walk_is_huge(const struct mrc_walk *walk)
{
	return !walk->ptes;
}

/*
 * The first address above the absent @addr, where the cursor was last sent, that may be mapped.
 * Entries up to @end are searched where that is cheaper than one walk in every @stride_bytes.
 */
static inline unsigned long mrc_walk_skip(struct mrc_walk *walk, unsigned long addr,
					  unsigned long end, unsigned long stride_bytes)
{
	if (!walk->pmds)
		return round_down(addr, walk->gap_bytes) + walk->gap_bytes;
	if (walk->base != MRC_NOWHERE && walk->ptes) {
		end = stride_bytes < MRC_ENTRIES_PER_WALK * PAGE_SIZE ?
			      min(end, walk->base + PMD_SIZE) :
			      0;
		for (addr += PAGE_SIZE;
		     addr < end && pte_none(READ_ONCE(walk->ptes[pte_index(addr)]));
		     addr += PAGE_SIZE)
			walk->skips++;
		return addr;
	}
	end = stride_bytes < MRC_ENTRIES_PER_WALK * PMD_SIZE ?
		      min(end, walk->pmds_base + PUD_SIZE) :
		      0;
	for (addr = (addr & PMD_MASK) + PMD_SIZE;
	     addr < end && pmd_none(READ_ONCE(walk->pmds[pmd_index(addr)])); addr += PMD_SIZE)
		walk->skips++;
	return addr;
}

/* Start loading an entry. Many such loads overlap, where those of a longer loop would not. */
static __always_inline void mrc_walk_preload(const struct mrc_walk *walk, unsigned long addr)
{
	if (walk->ptes)
		(void)READ_ONCE(walk->ptes[pte_index(addr)]);
}

/* What an entry seems to be, without a lock. If it is accessed, *@ret_pfn is its frame. */
static __always_inline enum mrc_glance mrc_walk_glance(struct mrc_walk *walk, unsigned long addr,
						       unsigned long *ret_pfn)
{
	pte_t pte;

	walk->reads++;
	if (!walk->ptes) {
		*ret_pfn = pmd_pfn(walk->value) + pte_index(addr);
		return pmd_young(walk->value) ? MRC_ACCESSED : MRC_QUIET;
	}
	pte = READ_ONCE(walk->ptes[pte_index(addr)]);
	if (pte_none(pte) || (pte_present(pte) && pte_special(pte)))
		return MRC_EMPTY;
	if (!pte_young(pte))
		return MRC_QUIET;
	*ret_pfn = pte_pfn(pte);
	return MRC_ACCESSED;
}

/* Take the lock that guards what the PMD entry now leads to. */
static inline void __mrc_lock(struct mrc_walk *walk)
{
	while (!walk->lock) {
		const pte_t *ptes = walk->ptes;

		walk->lock = ptes ? pte_lockptr(walk->mm, &walk->value) :
				    pmd_lockptr(walk->mm, walk->pmd);
		spin_lock(walk->lock);
		__release(walk->lock);
		__mrc_load_pmd(walk);
		if (walk->ptes != ptes)
			mrc_walk_end(walk);
	}
}

/* Lock the entry. A page that is present stays so until the cursor leaves its table. */
static __always_inline enum mrc_presence mrc_walk_lock(struct mrc_walk *walk, unsigned long addr,
						       unsigned long *ret_pfn)
{
	pte_t pte;

	if (!walk->lock)
		__mrc_lock(walk);
	if (!walk->ptes) {
		if (pmd_none(walk->value))
			return MRC_ABSENT;
		if (!pmd_present(walk->value))
			return MRC_AWAY;
		*ret_pfn = pmd_pfn(walk->value) + pte_index(addr);
		return pmd_trans_huge(walk->value) ? MRC_PRESENT : MRC_ABSENT;
	}
	pte = READ_ONCE(walk->ptes[pte_index(addr)]);
	/* userfaultfd's marker looks like a swap entry, but no page is behind it. */
	if (pte_none_mostly(pte))
		return MRC_ABSENT;
	if (!pte_present(pte))
		return MRC_AWAY;
	*ret_pfn = pte_pfn(pte);
	return pte_special(pte) || pte_devmap(pte) ? MRC_ABSENT : MRC_PRESENT;
}

/*
 * Clear the accessed bit of an entry that is locked and present, and return what it was. The CPU
 * sets the dirty bit without any lock, so the change is atomic.
 */
static inline bool mrc_walk_clear(struct mrc_walk *walk, unsigned long addr)
{
	void *entry = walk->ptes ? (void *)&walk->ptes[pte_index(addr)] : (void *)walk->pmd;

	return test_bit(_PAGE_BIT_ACCESSED, entry) && test_and_clear_bit(_PAGE_BIT_ACCESSED, entry);
}

/* A number, never 0, that no other address space has had. */
static inline u64 mrc_space_id(const struct mm_struct *mm)
{
	return mm->context.ctx_id;
}

/*
 * Make each CPU drop its translations of @mm when it next switches to it, or leaves lazy mode in
 * it: it then flushes unless it has seen the latest generation. A generation that no CPU was told
 * of is allowed for: the next partial flush finds the gap and becomes a full one. The increment
 * is a full barrier.
 */
static inline void mrc_tlb_expire(struct mm_struct *mm)
{
	atomic64_inc_return(&mm->context.tlb_gen);
}

/* Nothing narrower that is exported reaches the user half of an isolated page table. */
static inline void __mrc_flush_here(void *unused)
{
	__flush_tlb_all();
}

/* Make @cpus drop their translations. A late flush costs a reference at worst: do not wait. */
static inline void mrc_tlb_flush(const struct cpumask *cpus)
{
	on_each_cpu_mask(cpus, __mrc_flush_here, NULL, false);
}

/* Wait for those flushes. The interrupt that answers the kick runs all that was queued before. */
static inline void mrc_tlb_drain(void)
{
	kick_all_cpus_sync();
	synchronize_rcu();
}

#endif
