/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The maps and events through which the BPF programs and the daemon talk. Both are built into one
 * binary, so nothing here is a stable interface.
 *
 * A "group" is the kernel's view of a monitor: a set of processes with one set of counters.
 * Process ids are those of the daemon's pid namespace.
 */
#ifndef EBPF_SHARED_H
#define EBPF_SHARED_H

#include <linux/types.h>

#define EBPF_MAX_GROUPS 4096 /* A power of two: the low bits of a group's id are its slot. */
#define EBPF_MAX_PROCESSES 32768
#define EBPF_GROUPS_PER_PROCESS 8
#define EBPF_MAX_NEIGHBOURS 4096
#define EBPF_NAME_BYTES 16
#define EBPF_RECENT_SLICES 16 /* A power of two. */
#define EBPF_PAGE_RING_BYTES (1U << 20)
#define EBPF_LIFE_RING_BYTES (1U << 16)

/* Bucket 0 holds times under 1,024 ns, and each later one reaches twice as far. */
#define EBPF_BUCKETS 26
#define EBPF_BUCKET_SHIFT 10

/*
 * A page's key is a hash of its file plus its index times 2^64 / phi. Multiples of that number
 * spread more evenly than random ones, so any stretch of a file gets very nearly its share of the
 * samples, and sizes carry almost no sampling error.
 */
#define EBPF_GOLDEN_STEP 0x9e3779b97f4a7c15ULL

/* A page is sampled when the top bits of its key are below the group's threshold. */
#define EBPF_HASH_BITS 24
#define EBPF_SAMPLE_ALL (1U << EBPF_HASH_BITS)

enum ebpf_switch_kind {
	EBPF_VOLUNTARY,
	EBPF_INVOLUNTARY,
	EBPF_SWITCH_KINDS,
};

struct ebpf_group_config {
	__u32 id;	 /* Never used twice, so a stale membership counts towards nobody. */
	__u32 threshold; /* 0 samples no pages. Either side may lower it. */
	__u16 follows_children;
	__u16 unprivileged; /* Its owner may not see what a set-uid program does. */
	__u32 lost_pages;   /* Samples for which the ring had no room; wraps. */
};

struct ebpf_membership {
	__u32 count;
	__u32 groups[EBPF_GROUPS_PER_PROCESS];
};

/* Every member is a __u64 that only grows, so CPUs are summed as arrays. */
struct ebpf_counts {
	__u64 cpu_ns;
	__u64 switches[EBPF_SWITCH_KINDS];
	__u64 migrations;
	__u64 away_ns;
	__u64 between_ns; /* CPU time that others took between two of the group's slices. */
	__u64 minor_faults;
	__u64 major_faults;
	__u64 absent_faults; /* Faults on a page that had no page-table entry. */
	__u64 refaults;
	__u64 page_references;
	__u64 slices[EBPF_BUCKETS];
	__u64 away[EBPF_BUCKETS];
	__u64 between[EBPF_SWITCH_KINDS][EBPF_BUCKETS]; /* By how the group had left the CPU. */
};

struct ebpf_group_cpu {
	struct ebpf_counts counts;
	__u64 departures;
	__u64 left_at_busy_ns;
	__u32 left_at_slice;
	__u32 left_how;
};

/* Neighbours are summed by name, or a build's thousand compilers would be a thousand rows. */
struct ebpf_neighbour_key {
	__u32 group;
	__u32 uid;
	__u64 name[EBPF_NAME_BYTES / sizeof(__u64)];
};

struct ebpf_neighbour {
	__u64 cpu_ns;
	__u64 slices;
	__u64 last_pid;
};

struct ebpf_slice {
	__u64 name[EBPF_NAME_BYTES / sizeof(__u64)];
	__u64 cpu_ns;
	__u32 pid;
	__u32 uid;
};

/* Counters that the kernel keeps for each task. */
struct ebpf_usage {
	__u64 runtime_ns;
	__u64 voluntary_switches;
	__u64 minor_faults;
	__u64 major_faults;
};

/*
 * What is running on a CPU. The switch hook looks the task up once; the hooks on faults and reads
 * then touch only this, and their counts move to the task's groups when it leaves the CPU.
 */
struct ebpf_cpu {
	__u32 known;
	__u32 kernel_tid;
	__u32 pid;
	__u32 slices_to_record;
	__u64 busy_ns;
	__u64 runtime_at_start_ns;
	struct ebpf_membership member;
	__u32 slices_recorded;

	struct ebpf_usage passed_on; /* The task's counters when its groups were last charged. */

	/* Counted since then. */
	__u64 absent_faults;
	__u64 refaults;
	__u64 page_references;

	__u64 last_sampled_key;
	__u64 threshold; /* No lower than that of any of the task's groups. */
	struct ebpf_slice recent[EBPF_RECENT_SLICES];
};

struct ebpf_page_event {
	__u64 key;	    /* A hash of file and page. */
	__u64 mapped_inode; /* The inode's number if any process maps the file, or else 0. */
	__u64 index;
	__u32 group;
	__u32 threshold;
};

enum ebpf_life_kind {
	EBPF_FORK,
	EBPF_EXEC,
	EBPF_EXIT,
	EBPF_CGROUP_MOVE,
};

struct ebpf_life_event {
	__u32 kind;
	__u32 pid;
	struct ebpf_membership member;

	/* At exit: the process's name, and what all its threads used in its whole life. */
	char name[EBPF_NAME_BYTES];
	__u64 cpu_ns;
	__u64 faults;
};

#endif
