/* SPDX-License-Identifier: GPL-2.0 */
/* The interface of arch.h on x86-64, where a CPU can be made to flush only by an interrupt. */
#ifndef MRC_X86_H
#define MRC_X86_H

#include <linux/smp.h>
#include <asm/invpcid.h>
#include <asm/tlbflush.h>

#define MRC_ACCESSED_BIT _PAGE_BIT_ACCESSED

#ifdef MRC_EXPORTS___flush_tlb_all
static inline const char *mrc_arch_refusal(void)
{
	return NULL;
}

/* Nothing narrower that is exported reaches the user half of an isolated page table. */
static inline void __mrc_flush_here(void *unused)
{
	__flush_tlb_all();
}
#else
/* Without INVPCID a module can flush only the PCID that is loaded, so that must be enough. */
static inline const char *mrc_arch_refusal(void)
{
	if (boot_cpu_has(X86_FEATURE_XENPV))
		return "it cannot flush the TLB of a paravirtual Xen guest on this kernel";
	if (!boot_cpu_has(X86_FEATURE_INVPCID) && boot_cpu_has(X86_FEATURE_PCID))
		return "the processor has PCID but not INVPCID; boot with nopcid to use it";
	return NULL;
}

/* Either way, every translation of user memory goes, whichever address space it is of. */
static inline void __mrc_flush_here(void *unused)
{
	if (boot_cpu_has(X86_FEATURE_INVPCID))
		invpcid_flush_all_nonglobals();
	else
		native_write_cr3(__native_read_cr3());
}
#endif

/* An address space with one of AMD's global ASIDs is switched to with no look at its generation. */
static inline bool __mrc_heeds_generation(const struct mm_struct *mm)
{
#ifdef CONFIG_BROADCAST_TLB_FLUSH
	if (READ_ONCE(mm->context.global_asid))
		return false;
#endif
	return MRC_KERNEL_IS_KNOWN;
}

/*
 * A CPU that switches to @mm, or leaves lazy mode in it, flushes unless it has seen the latest
 * generation. A generation that no CPU was told of is allowed for: the next partial flush finds the
 * gap and becomes a full one. The increment is a full barrier.
 *
 * Where that cannot be relied on, every CPU of the address space is flushed. A CPU enters that mask
 * before it runs the address space, so none can go on using a translation unnoticed.
 */
static inline void mrc_tlb_expire(struct mm_struct *mm, struct cpumask *cpus)
{
	atomic64_inc_return(&mm->context.tlb_gen);
	if (!__mrc_heeds_generation(mm))
		cpumask_or(cpus, cpus, mm_cpumask(mm));
}

/* A late flush costs a reference at worst, so it is not waited for. */
static inline void mrc_tlb_flush(const struct cpumask *cpus)
{
	on_each_cpu_mask(cpus, __mrc_flush_here, NULL, false);
}

/* The interrupt that answers the kick runs all that was queued before. */
static inline void mrc_tlb_drain(void)
{
	kick_all_cpus_sync();
	synchronize_rcu();
}

#endif
