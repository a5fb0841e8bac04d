/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The generic netlink family "mrc".
 *
 * A monitor keeps one LRU stack over a sample of the pages of its member processes, and counts
 * hits by depth. Every request needs CAP_SYS_ADMIN in the initial user namespace. A monitor is
 * visible only to the socket that made it, and dies with that socket or with the module.
 * A refusal carries an extended ack. Later versions only add commands and attributes, and
 * fields at the end of the structures: read the part that you know. Pages have the kernel's size.
 *
 * MRC_CMD_NEW		Make a monitor with no members.
 *   takes		[BUDGET_PPM] [AGEING_NS AGEING_DELTA] [FLAGS] [OWNER_UID OWNER_GID] [CGROUP_ID]
 *   replies		ID
 *   ENOSPC		the module parameter max_monitors is reached
 *
 * MRC_CMD_DEL		Destroy a monitor.
 *   takes		ID
 *
 * MRC_CMD_SET		Change a live monitor. What is not given stays.
 *   takes		ID [BUDGET_PPM] [AGEING_NS AGEING_DELTA]
 *
 * MRC_CMD_ADD		Make a process a member. It stays one across exec, until it exits.
 *   takes		ID PIDFD
 *   EEXIST		it is a member already
 *   ESRCH		it has exited, or is a kernel thread
 *   EACCES		the owner could not trace it
 *   EXDEV		it is outside the monitor's cgroup
 *   ENOSPC		the monitor has MRC_MAX_MEMBERS members
 *   EBUSY		the process is in MRC_MAX_WATCHERS monitors
 *   EBADF		PIDFD is not a pidfd
 *
 * MRC_CMD_REMOVE	End a membership. What was counted stays.
 *   takes		ID PIDFD
 *   ESRCH		it is not a member
 *
 * MRC_CMD_GET		Read the counters, all as of one tick. They outlive the members.
 *   takes		ID
 *   replies		STATUS, then a BIN for each group of depths that is not empty, ascending
 *
 * An ID that this socket does not own gives ENODEV.
 */
#ifndef _UAPI_MRC_H
#define _UAPI_MRC_H

#include <linux/types.h>

#define MRC_GENL_NAME "mrc"
#define MRC_GENL_VERSION 1

#define MRC_MAX_MEMBERS 2048
#define MRC_MAX_WATCHERS 16
#define MRC_MAX_MONITOR_BYTES (1 << 20)

#define MRC_MIN_BUDGET_PPM 10
#define MRC_DEFAULT_BUDGET_PPM 10000
#define MRC_MAX_BUDGET_PPM 500000
#define MRC_MIN_AGEING_NS 1000000

/* Counts of pages, and the ageing delta, are fixed-point numbers: this is their 1. */
#define MRC_COUNT_ONE 256
#define MRC_DELTA_ONE 65536

/* The sample is dealt into subsamples, counted apart. Their spread gives its variance. */
#define MRC_SUBSAMPLES 8
#define MRC_PARTS MRC_SUBSAMPLES /* its name in 0.1.0 */

enum mrc_command {
	MRC_CMD_UNSPEC,
	MRC_CMD_NEW,
	MRC_CMD_DEL,
	MRC_CMD_SET,
	MRC_CMD_ADD,
	MRC_CMD_REMOVE,
	MRC_CMD_GET,
};

/**
 * enum mrc_attribute - the attributes of requests and replies
 * @MRC_A_UNSPEC: unused
 * @MRC_A_PAD: alignment
 * @MRC_A_ID: u64, names a monitor
 * @MRC_A_BUDGET_PPM: u32, millionths of one core that the monitor may use
 * @MRC_A_AGEING_NS: u64, CPU time of the members from one ageing to the next; 0 for never
 * @MRC_A_AGEING_DELTA: u32 up to MRC_DELTA_ONE, what ageing multiplies each counter by
 * @MRC_A_FLAGS: u32, MRC_F_*
 * @MRC_A_OWNER_UID: u32; a member is dropped, before it is next read, once a user with this
 *	uid and no capabilities could not trace it
 * @MRC_A_OWNER_GID: u32, that user's gid
 * @MRC_A_PIDFD: u32, a pidfd of the sender
 * @MRC_A_STATUS: struct mrc_status
 * @MRC_A_BIN: struct mrc_bin
 * @MRC_A_CGROUP_ID: u64, the inode number of a cgroup v2; a member is dropped once it is not
 *	in that group or below it
 * @__MRC_A_COUNT: one more than the last
 */
enum mrc_attribute {
	MRC_A_UNSPEC,
	MRC_A_PAD,
	MRC_A_ID,
	MRC_A_BUDGET_PPM,
	MRC_A_AGEING_NS,
	MRC_A_AGEING_DELTA,
	MRC_A_FLAGS,
	MRC_A_OWNER_UID,
	MRC_A_OWNER_GID,
	MRC_A_PIDFD,
	MRC_A_STATUS,
	MRC_A_BIN,
	MRC_A_CGROUP_ID,
	__MRC_A_COUNT,
};
#define MRC_A_MAX (__MRC_A_COUNT - 1)

/* A process that a member forks becomes a member before it first runs. */
#define MRC_F_FOLLOW_FORKS 1

/**
 * struct mrc_bin - the counters of one group of depths; there are 32 groups to a doubling
 * @from_pages: a hit counted here would miss in a memory of this many pages,
 * @width_pages: and not in one that is this much larger
 * @hits: touches of pages at these depths, scaled up from the sample; aged
 * @deeper: touches of pages that were resident before their process joined and not touched
 *	since, at a time when the stack ended here: their depth is at least this; aged
 * @span_ns: CPU time of the ticks that each saw this many pages touched; aged. Touches within
 *	one tick have no order and no number, so sizes below the usual span are not resolved.
 * @file_touches: those of @hits and @deeper that are of mapped files; aged
 */
struct mrc_bin {
	__u32 from_pages;
	__u32 width_pages;
	__u64 hits[MRC_SUBSAMPLES];
	__u64 deeper;
	__u64 span_ns;
	__u64 file_touches;
};

/**
 * struct mrc_status - a monitor's totals
 * @clock_ns: CPU time of the members that the counters cover; aged
 * @first_touches: touches of pages that were not resident before; aged
 * @recent_deeper: the touches counted in mrc_bin.deeper, of late only,
 * @recent_ns: and the CPU time that they took
 * @touches: all touches seen, each page once a tick; aged
 * @huge_touches: those of them in huge pages; aged
 * @stride_sum: for each touched sample, the square of the pages that it stood for; aged
 * @peak_pages: the greatest depth of the stack; ageing lets it fall to the present depth
 * @seen_ns: as @clock_ns, but not aged
 * @unseen_ns: CPU time that members used between their last tick and their leaving
 * @hugetlb_pages: the most hugetlbfs memory of any member; it is sampled if its pages have
 *	the size of a transparent huge page
 * @tick_ns: the present time from one tick to the next, while members run
 * @busy_ns: time spent on ticks
 * @ticks: ticks that read a member
 * @reads: page-table entries read
 * @flushes: TLB flushes, each one interrupt of one CPU
 * @stalls: times that a member was not read because its address space stayed locked
 * @lost: forked processes that could not be made members
 * @denied: members dropped because the owner could not trace them
 * @members: members now
 * @samples: sampled pages now
 * @stride_pages: one page in this many is sampled
 * @memory_bytes: kernel memory held, at most MRC_MAX_MONITOR_BYTES
 * @large_touches: the touches in large folios that are smaller than a huge page; aged. A touch of
 *	any page of a folio counts for all of them.
 * @large_pages_sum: for each such touch, in whole pages, the pages of its folio; aged
 * @first_file_touches: those of @first_touches that are of mapped files; aged
 */
struct mrc_status {
	__u64 clock_ns;
	__u64 first_touches[MRC_SUBSAMPLES];
	__u64 recent_deeper;
	__u64 recent_ns;
	__u64 touches;
	__u64 huge_touches;
	__u64 stride_sum;
	__u64 peak_pages;
	__u64 seen_ns;
	__u64 unseen_ns;
	__u64 hugetlb_pages;
	__u64 tick_ns;
	__u64 busy_ns;
	__u64 ticks;
	__u64 reads;
	__u64 flushes;
	__u64 stalls;
	__u64 lost;
	__u64 denied;
	__u32 members;
	__u32 samples;
	__u32 stride_pages;
	__u32 memory_bytes;
	__u64 large_touches;
	__u64 large_pages_sum;
	__u64 first_file_touches;
};

#endif
