/* SPDX-License-Identifier: GPL-2.0 */
/* Clearing and counting the accessed bits of a monitor's processes, through /proc. */
#ifndef SOURCE_PROCFS_REFERENCED_H
#define SOURCE_PROCFS_REFERENCED_H

#include "core/monitor.h"

/* In bytes, over all sampled members, with what they share counted once. */
struct referenced {
	double referenced, resident, shared;
	double huge;				 /* of what is referenced */
	double shared_referenced, shared_by_one; /* by all together, and by a typical busy one */
	double more_referenced, more_resident, cleared; /* since the last count or clearing */
};

int referenced_add(struct member *member, struct mrc_error *err);
void referenced_remove(struct member *member);
/* False for a process whose bits are older than the monitor, until the next clearing. */
bool referenced_is_counted(const struct member *member);

/* The CPU time that the sampled members have used since the last call. */
double referenced_clock(struct monitor *monitor);
/* Whether clearing flushes the TLB. If not it evicts the entries, which does not always take. */
bool referenced_flushes(const struct monitor *monitor);
/* Returns false if a CPU was out of reach. */
bool referenced_evict_tlb(const struct monitor *monitor);
/* Returns false if some TLB may still hold the target's pages. */
bool referenced_clear(struct monitor *monitor);
/* Returns false if no member could be read. */
bool referenced_count(struct monitor *monitor, struct referenced *count);

#endif
