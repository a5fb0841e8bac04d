/* SPDX-License-Identifier: GPL-2.0 */
/* Reading one member's accessed bits into the samples. */
#ifndef MRC_SCAN_H
#define MRC_SCAN_H

#include "member.h"
#include "sample.h"

/*
 * Slots of all the members of a monitor. A sample's count of them fits a u16. Larger pages leave
 * fewer within MRC_MAX_MONITOR_BYTES, since the other tables are rounded up to them.
 */
#define MRC_MAX_SLOTS (PAGE_SHIFT == 12 ? 40960 : 24576)

/**
 * struct mrc_scanner - what the scans of one monitor share
 * @samples: its samples
 * @seed: decides which pages it samples
 * @slot_room: slots allocated to its members
 * @crowded: a search found no room for a sample or a slot
 * @waits: how often this tick has waited for an mmap lock
 * @waited_ns: and for how long
 * @work: what this tick has done, in units of about one page-table entry
 * @reads: page-table entries read in this tick
 */
struct mrc_scanner {
	struct mrc_samples *samples;
	u64 seed;
	unsigned int slot_room;
	bool crowded;
	unsigned int waits;
	u64 waited_ns;
	u64 work;
	u64 reads;
};

/* Returns false if the address space stayed locked. The caller flushes the TLBs. */
bool mrc_scan(struct mrc_scanner *scanner, struct mrc_member *member, struct mm_struct *mm,
	      u64 faults);

/* Give up the member's slots: all, or those whose samples are below the level. */
void mrc_scan_forget(struct mrc_scanner *scanner, struct mrc_member *member);
void mrc_scan_thin(struct mrc_scanner *scanner, struct mrc_member *member);

#endif
