/* SPDX-License-Identifier: GPL-2.0 */
/* The state that all hooks share, and how they find a task in it. */
#ifndef EBPF_MAPS_H
#define EBPF_MAPS_H

#include <linux/bpf.h>
#include "kernel.h"
#include "shared.h"
#include <bpf/bpf_core_read.h>
#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define THREAD_SLOTS 8192 /* A power of two. */

/* Threads share slots by their id; a clash costs one sample of time away, and nothing leaks. */
struct thread {
	__u32 kernel_tid;
	__u32 cpu;
	__u64 left_at_ns;
	struct ebpf_usage usage; /* when it left */
	__u64 last_read_key;
	__u64 last_read_first;
};

/* Set by the daemon before loading. */
const volatile __u32 page_shift = 12;

/* Set by learn_namespace() before any hook is attached. */
__u32 daemon_level;
__u64 daemon_namespace;

/* Set by the daemon while it wants to hear of processes that change cgroup. */
__u32 report_cgroup_moves;

struct ebpf_group_config configs[EBPF_MAX_GROUPS];

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct ebpf_cpu);
} cpus SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_HASH);
	__uint(max_entries, EBPF_MAX_PROCESSES);
	__type(key, __u32);
	__type(value, struct ebpf_membership);
} members SEC(".maps");

/* Only the daemon adds entries, so no hook ever allocates. */
struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_HASH);
	__uint(map_flags, BPF_F_NO_PREALLOC);
	__uint(max_entries, EBPF_MAX_GROUPS);
	__type(key, __u32);
	__type(value, struct ebpf_group_cpu);
} groups SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, THREAD_SLOTS);
	__type(key, __u32);
	__type(value, struct thread);
} threads SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, EBPF_MAX_NEIGHBOURS);
	__type(key, struct ebpf_neighbour_key);
	__type(value, struct ebpf_neighbour);
} neighbours SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, EBPF_PAGE_RING_BYTES);
} page_ring SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, EBPF_LIFE_RING_BYTES);
} life_ring SEC(".maps");

/*
 * A process's id is free for another before its last thread has finished tearing it down. For that
 * time its entry in `members` has this key instead.
 */
static __always_inline __u32 dying_key(struct task_struct *task)
{
	return (__u32)task->pid | 1U << 31;
}

static __always_inline struct ebpf_cpu *this_cpu(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&cpus, &zero);
}

/* The slot of the thread on this CPU, which may still describe another thread. */
static __always_inline struct thread *thread_slot(const struct ebpf_cpu *cpu)
{
	__u32 slot = cpu->kernel_tid & (THREAD_SLOTS - 1);

	return bpf_map_lookup_elem(&threads, &slot);
}

/* The group's slot, which holds another id once the group is gone. */
static __always_inline struct ebpf_group_config *group_config(__u32 id)
{
	return &configs[id & (EBPF_MAX_GROUPS - 1)];
}

static __always_inline struct upid *pid_at_level(struct pid *pid, __u32 level)
{
	return (void *)pid + bpf_core_field_offset(pid->numbers) +
	       (__u64)level * bpf_core_type_size(struct upid);
}

/* The id of the task's process as the daemon knows it, or 0 if the daemon cannot see it. */
static __always_inline __u32 visible_pid(struct task_struct *task)
{
	__u32 level = daemon_level;
	struct upid *upid;
	struct pid *pid;

	if (!level)
		return (__u32)task->tgid;
	pid = BPF_CORE_READ(task, group_leader, thread_pid);
	if (BPF_CORE_READ(pid, level) < level)
		return 0;
	upid = pid_at_level(pid, level);
	if ((__u64)BPF_CORE_READ(upid, ns) != daemon_namespace)
		return 0;
	return (__u32)BPF_CORE_READ(upid, nr);
}

#endif
