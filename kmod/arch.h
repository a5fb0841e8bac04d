/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that the module needs of an architecture. A CPU sets an accessed bit only when it loads a
 * translation, so a bit that was cleared tells of a touch only if the TLBs have been flushed since.
 *
 * MRC_ACCESSED_BIT	The number of that bit, in an entry of any level.
 * mrc_arch_refusal()	Why the module cannot work on this processor, or NULL.
 * mrc_tlb_expire()	Called once bits of an address space have been cleared. It may add to a
 *			set of CPUs, to which the caller then adds those that run its threads.
 * mrc_tlb_flush()	Called with that set. From then on, no CPU uses an older translation.
 * mrc_tlb_drain()	Waits until no flush is running the module's code.
 */
#ifndef MRC_ARCH_H
#define MRC_ARCH_H

#include "compat.h"

#if defined(CONFIG_X86_64)
#include "x86.h"
#elif defined(CONFIG_ARM64)
#include "arm64.h"
#else
#error "mrc supports only x86-64 and arm64"
#endif

#endif
