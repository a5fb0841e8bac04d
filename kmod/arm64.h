/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The interface of arch.h on arm64, where one instruction flushes an address space on every CPU.
 * A processor that does not set the access flag itself takes a fault, in which the kernel sets it.
 *
 * Entries with the contiguous hint share one translation, and the flag may be set in any of them.
 * They always map one folio, whose entries are read and cleared together.
 */
#ifndef MRC_ARM64_H
#define MRC_ARM64_H

#include <asm/tlbflush.h>

#if CONFIG_PGTABLE_LEVELS < 3
#error "mrc needs at least three levels of page tables"
#endif

#define MRC_ACCESSED_BIT ilog2(PTE_AF)
#define MRC_ASID_SHIFT 48 /* in the operand of TLBI */

static inline const char *mrc_arch_refusal(void)
{
	return NULL;
}

/*
 * flush_tlb_mm() does not link, since it also tells devices. They lose nothing, because no mapping
 * has changed. For the same reason the errata that concern a flush's completion do not matter.
 * If the ASID changes meanwhile, the new one has no translations yet.
 */
static inline void mrc_tlb_expire(struct mm_struct *mm, struct cpumask *cpus)
{
	u64 asid;

	dsb(ishst);
	asid = (u64)ASID(mm) << MRC_ASID_SHIFT;
	__tlbi(aside1is, asid);
	if (arm64_kernel_unmapped_at_el0())
		__tlbi(aside1is, asid | USER_ASID_FLAG);
	dsb(ish);
}

static inline void mrc_tlb_flush(const struct cpumask *cpus)
{
}

static inline void mrc_tlb_drain(void)
{
}

#endif
