// SPDX-License-Identifier: GPL-2.0
/*
 * The module repeats parts of the kernel that are not exported, and if those change it may still
 * compile. So before it serves anyone it maps a few pages into the process that loads it, touches
 * some, and must find just those through the cursor and the flush that a tick uses. Each page is
 * touched twice running, because a translation that outlives the flush hides the second touch.
 */
#define pr_fmt(format) KBUILD_MODNAME ": " format

#include <linux/mman.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#include "proof.h"
#include "walk.h"

#define PAGES 8
#define ROUNDS 32
/* Reclaim, migration and NUMA balancing can each spoil a trial. A broken rule spoils them all. */
#define TRIALS 8

struct proof {
	unsigned long pages[PAGES]; /* addresses */
	unsigned long frames[PAGES];
	struct cpumask cpus;
};

/* A page between two gaps is a mapping of its own, so that it is never part of a large folio. */
static const char *map_pages(struct proof *proof, unsigned long area)
{
	for (unsigned int n = 0; n < PAGES; n++) {
		unsigned long addr = area + (2 * n + 1) * PAGE_SIZE;
		struct page *page;

		if (vm_mmap(NULL, addr, PAGE_SIZE, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, 0) != addr ||
		    get_user_pages_fast(addr, 1, FOLL_WRITE, &page) != 1)
			return "it cannot map pages to try itself on";
		proof->pages[n] = addr;
		proof->frames[n] = page_to_pfn(page);
		put_page(page);
	}
	return NULL;
}

/* Nothing is locked or written until the cursor has led to the frame that the kernel named. */
static int take_bit(struct mrc_walk *walk, unsigned long addr, unsigned long frame)
{
	struct vm_area_struct *vma = vma_lookup(walk->mm, addr);
	unsigned long pfn = 0;
	struct mrc_unit unit;

	if (!vma || !mrc_walk_knows(vma) || !mrc_walk_enter(walk, vma) || !mrc_walk_to(walk, addr))
		return -EFAULT;
	mrc_walk_glance(walk, addr, 0, &pfn);
	if (pfn != frame || mrc_walk_lock(walk, addr, &pfn) != MRC_PRESENT || pfn != frame)
		return -EFAULT;
	unit = mrc_walk_unit(walk, addr, pfn);
	return mrc_walk_clear(walk, &unit);
}

/* The set of pages whose bits were set, or a negative number. Then the TLBs are flushed. */
static int take_bits(struct proof *proof)
{
	struct mrc_walk walk = { .mm = current->mm };
	int seen = 0;

	mmap_read_lock(walk.mm);
	rcu_read_lock();
	mrc_walk_begin(&walk);
	for (unsigned int n = 0; n < PAGES && seen >= 0; n++) {
		int bit = take_bit(&walk, proof->pages[n], proof->frames[n]);

		seen = bit < 0 ? bit : seen | bit << n;
	}
	mrc_walk_end(&walk);
	rcu_read_unlock();
	mmap_read_unlock(walk.mm);

	cpumask_clear(&proof->cpus);
	mrc_tlb_expire(walk.mm, &proof->cpus);
	__cpumask_set_cpu(get_cpu(), &proof->cpus);
	mrc_tlb_flush(&proof->cpus);
	put_cpu();
	return seen;
}

static bool touch(const struct proof *proof, int pages)
{
	for (unsigned int n = 0; n < PAGES; n++)
		if (pages & BIT(n) && put_user(1, (char __user *)proof->pages[n]))
			return false;
	return true;
}

/*
 * A processor may load a translation that it does not use, and so set its bit. Only some round,
 * then, has to show that a page which is left alone reads as untouched.
 */
static const char *watch_touches(struct proof *proof)
{
	bool saw_quiet = false;

	for (unsigned int round = 0; round < ROUNDS; round++) {
		int touched = round & 2 ? 0x0f : 0xf0, seen;

		if (!touch(proof, touched))
			return "it cannot touch the pages that it tries itself on";
		seen = take_bits(proof);
		if (seen < 0)
			return "it does not find its own pages in the page tables";
		if (touched & ~seen)
			return "it does not see its own touches, so its TLB flush does not work";
		saw_quiet |= seen == touched;
	}
	return saw_quiet ? NULL : "it sees touches that were not made";
}

static const char *run_trial(struct proof *proof)
{
	const unsigned long bytes = (2 * PAGES + 1) * PAGE_SIZE;
	unsigned long area = vm_mmap(NULL, 0, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, 0);
	const char *fault;

	if (IS_ERR_VALUE(area))
		return "it cannot map pages to try itself on";
	fault = map_pages(proof, area) ?: watch_touches(proof);
	vm_munmap(area, bytes);
	return fault;
}

int __init mrc_prove(void)
{
	static struct proof proof __initdata;
	const char *fault = current->mm ? mrc_arch_refusal() : "no process is loading it";

	if (!fault) {
		unsigned int trials = 0;

		while ((fault = run_trial(&proof)) && ++trials < TRIALS)
			cond_resched();
		mrc_tlb_drain();
	}
	if (fault) {
		pr_err("not loaded, because %s\n", fault);
		return -ENODEV; /* which does not count as a failure of the boot */
	}
	if (!MRC_KERNEL_IS_KNOWN)
		pr_notice(
			"this kernel is newer than " MRC_NEWEST_KNOWN
			", the last that the module was tested on; it does see its own touches\n");
	return 0;
}
