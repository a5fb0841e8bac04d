/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cursor over page tables. It is inline because a tick is little else.
 *
 * The kernel's own walkers are not exported, so this follows their rules. Tables down to the
 * PMD level live as long as a VMA lies in them, which the mmap lock ensures. Since 6.5 a PTE
 * table can be taken away without that lock, and is freed after an RCU grace period. So it is
 * reached under RCU through a copy of the PMD entry, which is checked again under the lock.
 * A PMD table of shared hugetlb memory can go too, unless the file's i_mmap_rwsem is held.
 */
#ifndef MRC_WALK_H
#define MRC_WALK_H

#include <linux/hugetlb.h>
#include <linux/mm.h>
#include <linux/pgtable.h>

#include "arch.h"

/* Searching a table reads about this many entries in the time of one walk to a sample. */
#define MRC_ENTRIES_PER_WALK 16
#define MRC_NOWHERE 1UL /* no table starts here */
#define MRC_PMD_ORDER (PMD_SHIFT - PAGE_SHIFT)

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
 * @hole_start: while it is, the first of a run of entries that are known not to be present
 * @hole_end: and the entry after them
 * @shared: the hugetlb file whose tables are kept from going, if any
 *
 * From mrc_walk_begin() to mrc_walk_end() the caller holds the mmap lock and the RCU read lock,
 * and stays within the VMA that it last gave to mrc_walk_enter().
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
	unsigned int hole_start;
	unsigned int hole_end;
	struct address_space *shared;
};

/**
 * struct mrc_unit - the entries of one table that map one folio, which reclaim takes whole
 * @folio: that folio, which stays while the table is locked
 * @base: the address of the first entry
 * @pfn: the frame that belongs there
 * @pages: how many pages they span
 */
struct mrc_unit {
	struct folio *folio;
	unsigned long base;
	unsigned long pfn;
	unsigned int pages;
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

static inline void __mrc_unlock(struct mrc_walk *walk)
{
	if (!walk->lock)
		return;
	__acquire(walk->lock); /* sparse cannot follow a lock from one call to another */
	spin_unlock(walk->lock);
	walk->lock = NULL;
}

static inline void mrc_walk_end(struct mrc_walk *walk)
{
	__mrc_unlock(walk);
	if (walk->shared)
		i_mmap_unlock_read(walk->shared);
	walk->shared = NULL;
}

/*
 * Whether the cursor knows the tables of @vma. Those of devices follow other rules, and so do
 * hugetlb pages of any size but a PMD entry's. With fewer than four CPUs, a table that processes
 * share has no lock of its own.
 */
static inline bool mrc_walk_knows(struct vm_area_struct *vma)
{
	if (vma->vm_flags & (VM_IO | VM_PFNMAP | VM_MIXEDMAP))
		return false;
	if (vma->vm_flags & VM_HUGETLB)
		return NR_CPUS >= 4 && huge_page_size(hstate_vma(vma)) == PMD_SIZE;
	return vma_is_anonymous(vma) || (vma->vm_file && !vma_is_dax(vma));
}

/* Go on in @vma, which the cursor knows. Returns false if its tables are being changed. */
static inline bool mrc_walk_enter(struct mrc_walk *walk, struct vm_area_struct *vma)
{
	bool shares = (vma->vm_flags & VM_HUGETLB) && (vma->vm_flags & VM_MAYSHARE);

	if (!shares && !walk->shared)
		return true;
	mrc_walk_end(walk);
	mrc_walk_begin(walk);
	if (shares && down_read_trylock(&vma->vm_file->f_mapping->i_mmap_rwsem))
		walk->shared = vma->vm_file->f_mapping;
	return !shares || walk->shared;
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
	__mrc_unlock(walk);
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

/* The entries of a table that a folio of 2^@order pages can have, if @pfn is at @index. */
static inline void __mrc_span(unsigned int index, unsigned long pfn, unsigned int order,
			      unsigned int *ret_start, unsigned int *ret_end)
{
	unsigned long before = pfn & (BIT(order) - 1);

	*ret_start = index - min_t(unsigned long, before, index);
	*ret_end = min_t(unsigned long, index + BIT(order) - before, PTRS_PER_PTE);
}

static inline bool __mrc_any_accessed(struct mrc_walk *walk, unsigned long addr, unsigned long pfn,
				      unsigned int order)
{
	unsigned int index, end;

	for (__mrc_span(pte_index(addr), pfn, order, &index, &end); index < end; index++) {
		walk->skips++;
		if (pte_young(READ_ONCE(walk->ptes[index])))
			return true;
	}
	return false;
}

/*
 * What an entry seems to be, without a lock, if it is still in a folio of 2^@order pages. If that
 * is accessed, *@ret_pfn is the entry's frame.
 */
static __always_inline enum mrc_glance mrc_walk_glance(struct mrc_walk *walk, unsigned long addr,
						       unsigned int order, unsigned long *ret_pfn)
{
	pte_t pte;

	walk->reads++;
	if (!walk->ptes) {
		*ret_pfn = pmd_pfn(walk->value) + pte_index(addr);
		return pmd_present(walk->value) && pmd_young(walk->value) ? MRC_ACCESSED :
									    MRC_QUIET;
	}
	pte = READ_ONCE(walk->ptes[pte_index(addr)]);
	if (pte_none(pte) || (pte_present(pte) && pte_special(pte)))
		return MRC_EMPTY;
	if (!pte_present(pte))
		return MRC_QUIET;
	*ret_pfn = pte_pfn(pte);
	return pte_young(pte) || (order && __mrc_any_accessed(walk, addr, *ret_pfn, order)) ?
		       MRC_ACCESSED :
		       MRC_QUIET;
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
			__mrc_unlock(walk);
	}
	walk->hole_end = 0;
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
		return pmd_leaf(walk->value) && pfn_valid(*ret_pfn) ? MRC_PRESENT : MRC_ABSENT;
	}
	pte = READ_ONCE(walk->ptes[pte_index(addr)]);
	if (mrc_pte_is_vacant(pte))
		return MRC_ABSENT;
	if (!pte_present(pte))
		return MRC_AWAY;
	*ret_pfn = pte_pfn(pte);
	return pte_special(pte) || !pfn_valid(*ret_pfn) ? MRC_ABSENT : MRC_PRESENT;
}

/* Whether entry @index of the locked table maps a folio that would also fill entry @wanted. */
static inline bool __mrc_reaches(const struct mrc_walk *walk, unsigned int index,
				 unsigned int wanted, unsigned long *ret_pfn)
{
	pte_t pte = READ_ONCE(walk->ptes[index]);
	struct folio *folio;

	if (!pte_present(pte) || pte_special(pte) || !pfn_valid(pte_pfn(pte)))
		return false;
	folio = page_folio(pfn_to_page(pte_pfn(pte)));
	*ret_pfn = pte_pfn(pte) + wanted - index;
	return !folio_test_anon(folio) && *ret_pfn - folio_pfn(folio) < folio_nr_pages(folio);
}

static inline void __mrc_find_hole(struct mrc_walk *walk, unsigned int index)
{
	unsigned int start = index, end = index + 1;

	while (start && !pte_present(READ_ONCE(walk->ptes[start - 1])))
		start--;
	while (end < PTRS_PER_PTE && !pte_present(READ_ONCE(walk->ptes[end])))
		end++;
	walk->skips += end - start;
	walk->hole_start = start;
	walk->hole_end = end;
}

/*
 * A large folio of a file may be mapped only where it was touched, but all of it is in memory.
 * Whether the page of the locked, absent entry at @addr is in one that @vma maps beside it.
 */
static inline bool mrc_walk_beside(struct mrc_walk *walk, const struct vm_area_struct *vma,
				   unsigned long addr, unsigned long *ret_pfn)
{
	unsigned int index = pte_index(addr);

	if (!walk->ptes || !pte_none(READ_ONCE(walk->ptes[index])))
		return false;
	if (index >= walk->hole_end || index < walk->hole_start)
		__mrc_find_hole(walk, index);
	if (walk->hole_start && walk->base + walk->hole_start * PAGE_SIZE > vma->vm_start &&
	    __mrc_reaches(walk, walk->hole_start - 1, index, ret_pfn))
		return true;
	return walk->hole_end < PTRS_PER_PTE &&
	       walk->base + walk->hole_end * PAGE_SIZE < vma->vm_end &&
	       __mrc_reaches(walk, walk->hole_end, index, ret_pfn);
}

/* The unit around @addr, where the locked table has, or has beside it, the frame @pfn. */
static __always_inline struct mrc_unit mrc_walk_unit(const struct mrc_walk *walk,
						     unsigned long addr, unsigned long pfn)
{
	struct mrc_unit unit = { .folio = page_folio(pfn_to_page(pfn)) };
	unsigned int index = pte_index(addr), start = 0, end = PTRS_PER_PTE;

	if (walk->ptes)
		__mrc_span(index, pfn, folio_order(unit.folio), &start, &end);
	unit.base = walk->base + start * PAGE_SIZE;
	unit.pfn = pfn - (index - start);
	unit.pages = end - start;
	return unit;
}

/* The CPU sets the dirty bit without any lock, so the change is atomic. */
static __always_inline bool __mrc_clear(void *entry)
{
	return test_bit(MRC_ACCESSED_BIT, entry) && test_and_clear_bit(MRC_ACCESSED_BIT, entry);
}

/* Clear the accessed bits of a unit of the locked table, and return whether any was set. */
static __always_inline bool mrc_walk_clear(struct mrc_walk *walk, const struct mrc_unit *unit)
{
	bool accessed = false;
	pte_t *entries;

	if (!walk->ptes)
		return __mrc_clear(walk->pmd);
	entries = &walk->ptes[pte_index(unit->base)];
	for (unsigned int n = 0; n < unit->pages; n++) {
		pte_t pte = READ_ONCE(entries[n]);

		if (pte_present(pte) && pte_pfn(pte) == unit->pfn + n)
			accessed |= __mrc_clear(&entries[n]);
	}
	walk->reads += unit->pages - 1;
	return accessed;
}

#endif
