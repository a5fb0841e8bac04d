/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A CPU sets a page's accessed bit only when it loads the page into its TLB, and clearing the bits
 * through /proc leaves the TLB as it was. Without help the hottest pages would seem unused.
 */
#ifndef HOST_TLB_H
#define HOST_TLB_H

#include <sched.h>
#include <stdbool.h>

/*
 * Writing 4 to clear_refs flushes. But where the kernel has soft-dirty bits it also write-protects
 * every page, which slows the target and spoils an incremental checkpoint.
 */
bool tlb_flush_is_harmless(void);

/*
 * The other way: runs for a moment on each of @cpus, and there touches more pages than a TLB holds.
 * Returns false if a CPU was out of reach.
 */
bool tlb_evict(const cpu_set_t *cpus);
/* Maps those pages. Their faults can take long, so this comes before any window opens. */
void tlb_prepare(void);

#endif
