/* SPDX-License-Identifier: GPL-2.0 */
/* What the task's own fault counters cannot tell: first touches, and pages wanted back. */
#ifndef EBPF_FAULTS_BPF_H
#define EBPF_FAULTS_BPF_H

#include "running.bpf.h"

/* In x86's error code: the page was there, and the access was not allowed (copy on write). */
#define FAULT_ON_PRESENT_PAGE 1

static __always_inline int count_fault(unsigned long address, unsigned long error_code)
{
	struct ebpf_cpu *cpu = running_member();
	bool user_address = (long)address >= 0;

	if (cpu && user_address && !(error_code & FAULT_ON_PRESENT_PAGE))
		__sync_fetch_and_add(&cpu->absent_faults, 1);
	return 0;
}

SEC("tp_btf/page_fault_user")
int BPF_PROG(on_user_fault, unsigned long address, void *regs, unsigned long error_code)
{
	return count_fault(address, error_code);
}

/* read() into a fresh buffer touches it first from inside the kernel. */
SEC("tp_btf/page_fault_kernel")
int BPF_PROG(on_kernel_fault, unsigned long address, void *regs, unsigned long error_code)
{
	return count_fault(address, error_code);
}

static __always_inline __u64 folio_pages(struct folio *folio)
{
	__u64 flags = 0;

	/* They are its first word, under a type that has changed. */
	bpf_probe_read_kernel(&flags, sizeof(flags), folio);
	if (!(flags >> bpf_core_enum_value(enum pageflags, PG_head) & 1))
		return 1;
	if (bpf_core_field_exists(folio->_folio_nr_pages))
		return BPF_CORE_READ(folio, _folio_nr_pages);
	return 1ULL << (BPF_CORE_READ(folio, _flags_1) & 0xff);
}

/* Called for each folio, anonymous or of a file, that comes back after reclaim evicted it. */
SEC("fentry/workingset_refault")
int BPF_PROG(on_refault, struct folio *folio)
{
	struct ebpf_cpu *cpu = running_member();

	if (cpu)
		__sync_fetch_and_add(&cpu->refaults, folio_pages(folio));
	return 0;
}

#endif
