// SPDX-License-Identifier: GPL-2.0
/*
 * Page tables and TLBs on x86-64.
 *
 * The kernel's own walkers are not exported, so this follows their rules. Tables down to the
 * PMD level live as long as a VMA lies in them, which the mmap lock ensures. Since 6.5 a PTE
 * table can be taken away without that lock, and is freed after an RCU grace period. So it is
 * reached under RCU through a copy of the PMD entry, which is checked again under the lock.
 */
#include <linux/mm.h>
#include <linux/pgtable.h>
#include <linux/smp.h>
#include <asm/tlbflush.h>

#include "arch.h"

/* Searching a table reads about this many entries in the time of one walk from the top. */
#define ENTRIES_PER_WALK 16

/* The PMD entry for @addr. If there is none, NULL, and the size of the gap that @addr is in. */
static pmd_t *find_pmd(struct mm_struct *mm, unsigned long addr, unsigned long *ret_gap_bytes)
{
	pgd_t *pgd = pgd_offset(mm, addr);
	p4d_t *p4d;
	pud_t pud;

	*ret_gap_bytes = PGDIR_SIZE;
	if (pgd_none(*pgd) || pgd_bad(*pgd))
		return NULL;
	*ret_gap_bytes = P4D_SIZE;
	p4d = p4d_offset(pgd, addr);
	if (p4d_none(*p4d) || p4d_bad(*p4d))
		return NULL;
	*ret_gap_bytes = PUD_SIZE;
	pud = READ_ONCE(*pud_offset(p4d, addr));
	if (!pud_present(pud) || pud_leaf(pud) || pud_bad(pud))
		return NULL;
	return pmd_offset(&pud, addr);
}

static bool is_table(pmd_t pmd)
{
	return pmd_present(pmd) && !pmd_leaf(pmd) && !pmd_bad(pmd);
}

static pte_t *pte_at(struct mrc_walk *walk, unsigned long addr)
{
	return pte_offset_kernel(&walk->value, addr);
}

static void unlock(struct mrc_walk *walk)
{
	if (!walk->lock)
		return;
	__acquire(walk->lock);
	spin_unlock(walk->lock);
	walk->lock = NULL;
}

void mrc_walk_close(struct mrc_walk *walk)
{
	if (!walk->open)
		return;
	unlock(walk);
	walk->open = false;
	__acquire(RCU);
	rcu_read_unlock();
}

static void load_pmd(struct mrc_walk *walk)
{
	walk->value = READ_ONCE(*walk->pmd);
	walk->huge = !is_table(walk->value);
}

bool mrc_walk_open(struct mrc_walk *walk, unsigned long addr)
{
	unsigned long gap_bytes;

	if (walk->open && walk->base == (addr & PMD_MASK))
		return true;
	mrc_walk_close(walk);
	walk->pmd = find_pmd(walk->mm, addr, &gap_bytes);
	if (!walk->pmd || pmd_none(READ_ONCE(*walk->pmd))) {
		walk->reads++;
		return false;
	}
	rcu_read_lock();
	__release(RCU); /* sparse cannot follow a section from one call to another */
	walk->open = true;
	walk->base = addr & PMD_MASK;
	load_pmd(walk);
	return true;
}

static unsigned long skip_ptes(struct mrc_walk *walk, unsigned long addr, unsigned long end)
{
	const pte_t *pte = pte_at(walk, addr);

	end = min(end, walk->base + PMD_SIZE);
	for (addr += PAGE_SIZE; addr < end && pte_none(READ_ONCE(*++pte)); addr += PAGE_SIZE)
		walk->skips++;
	return addr;
}

unsigned long mrc_walk_skip(struct mrc_walk *walk, unsigned long addr, unsigned long end,
			    unsigned long stride_bytes)
{
	unsigned long gap_bytes;
	const pmd_t *pmd;

	if (walk->open && !walk->huge)
		return stride_bytes < ENTRIES_PER_WALK * PAGE_SIZE ? skip_ptes(walk, addr, end) :
								     addr + PAGE_SIZE;
	pmd = find_pmd(walk->mm, addr, &gap_bytes);
	if (!pmd)
		return round_down(addr, gap_bytes) + gap_bytes;
	end = min(end, (addr & PUD_MASK) + PUD_SIZE);
	addr = (addr & PMD_MASK) + PMD_SIZE;
	if (stride_bytes < ENTRIES_PER_WALK * PMD_SIZE)
		for (; addr < end && pmd_none(READ_ONCE(*++pmd)); addr += PMD_SIZE)
			walk->skips++;
	return addr;
}

bool mrc_walk_peek(struct mrc_walk *walk, unsigned long addr)
{
	walk->reads++;
	if (walk->huge)
		return pmd_young(walk->value);
	return pte_young(READ_ONCE(*pte_at(walk, addr)));
}

/* Take the lock that guards what the PMD entry now leads to. */
static void lock(struct mrc_walk *walk)
{
	while (!walk->lock) {
		bool was_huge = walk->huge;
		pmd_t before = walk->value;

		walk->lock = was_huge ? pmd_lockptr(walk->mm, walk->pmd) :
					pte_lockptr(walk->mm, &before);
		spin_lock(walk->lock);
		__release(walk->lock);
		load_pmd(walk);
		if (walk->huge != was_huge ||
		    (!was_huge && pmd_pfn(before) != pmd_pfn(walk->value)))
			unlock(walk);
	}
}

static enum mrc_presence page_at(unsigned long pfn, struct page **ret_page)
{
	if (!pfn_valid(pfn))
		return MRC_ABSENT;
	*ret_page = pfn_to_page(pfn);
	return MRC_PRESENT;
}

enum mrc_presence mrc_walk_lock(struct mrc_walk *walk, unsigned long addr, struct page **ret_page)
{
	pte_t pte;

	lock(walk);
	if (walk->huge) {
		if (pmd_none(walk->value))
			return MRC_ABSENT;
		if (!pmd_present(walk->value))
			return MRC_AWAY;
		if (!pmd_trans_huge(walk->value))
			return MRC_ABSENT;
		return page_at(pmd_pfn(walk->value) + pte_index(addr), ret_page);
	}
	walk->reads++;
	pte = READ_ONCE(*pte_at(walk, addr));
	if (pte_none(pte))
		return MRC_ABSENT;
	if (!pte_present(pte))
		return MRC_AWAY;
	if (pte_special(pte) || pte_devmap(pte))
		return MRC_ABSENT;
	return page_at(pte_pfn(pte), ret_page);
}

/* The CPU sets the dirty bit without any lock, so the entry is changed atomically. */
bool mrc_walk_clear(struct mrc_walk *walk, unsigned long addr)
{
	unsigned long *entry =
		walk->huge ? (unsigned long *)walk->pmd : (unsigned long *)pte_at(walk, addr);

	return test_bit(_PAGE_BIT_ACCESSED, entry) && test_and_clear_bit(_PAGE_BIT_ACCESSED, entry);
}

u64 mrc_space_id(struct mm_struct *mm)
{
	return mm->context.ctx_id;
}

/*
 * A CPU that switches to an address space, or leaves lazy mode in it, flushes unless it has
 * seen the latest generation. A generation that no CPU was told of is allowed for: the next
 * partial flush finds the gap and becomes a full one. The increment is a full barrier.
 */
void mrc_tlb_expire(struct mm_struct *mm)
{
	atomic64_inc_return(&mm->context.tlb_gen);
}

/* Nothing narrower that is exported reaches the user half of an isolated page table. */
static void flush_here(void *unused)
{
	__flush_tlb_all();
}

void mrc_tlb_flush(const struct cpumask *cpus)
{
	/* A late flush costs one reference at worst, so nothing waits for it but the unloading. */
	on_each_cpu_mask(cpus, flush_here, NULL, false);
}

/* The interrupt that answers the kick also runs whatever was queued before it. */
void mrc_tlb_drain(void)
{
	kick_all_cpus_sync();
	synchronize_rcu();
}
