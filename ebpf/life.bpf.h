/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Fork, exec, exit and moves between cgroups. A child joins its parent's groups here, before it
 * first runs, so its counts are whole however short its life and however late the daemon hears.
 */
#ifndef EBPF_LIFE_BPF_H
#define EBPF_LIFE_BPF_H

#include "running.bpf.h"

/* The daemon also scans its targets, so an event that finds no room only delays it. */
static __always_inline void report(struct ebpf_life_event *event)
{
	bpf_ringbuf_output(&life_ring, event, sizeof(*event), 0);
}

static __always_inline bool describe(struct ebpf_life_event *event, struct task_struct *task)
{
	struct ebpf_membership *member;

	event->pid = visible_pid(task);
	member = bpf_map_lookup_elem(&members, &event->pid);
	if (member)
		event->member = *member;
	return member;
}

/* Adds the group to @heir if it goes with a process through @change, a fork or a set-uid exec. */
__noinline int pass_on(struct ebpf_membership *heir, __u32 id, __u32 change)
{
	const struct ebpf_group_config *config = group_config(id);
	__u64 count;

	if (!heir || config->id != id)
		return 0;
	if (change == EBPF_FORK ? !config->follows_children : config->unprivileged)
		return 0;
	count = heir->count;
	if (count < EBPF_GROUPS_PER_PROCESS) {
		heir->groups[count] = id;
		heir->count++;
	}
	return 0;
}

SEC("tp_btf/sched_process_fork")
int BPF_PROG(on_fork, struct task_struct *parent, struct task_struct *child)
{
	struct ebpf_life_event event = { .kind = EBPF_FORK };
	struct ebpf_membership *member;
	__u32 parent_pid;

	if (child->pid != child->tgid)
		return 0;
	parent_pid = visible_pid(parent);
	member = bpf_map_lookup_elem(&members, &parent_pid);
	if (!member)
		return 0;
	for (__u32 i = 0; i < EBPF_GROUPS_PER_PROCESS && i < member->count; i++)
		pass_on(&event.member, member->groups[i], EBPF_FORK);
	event.pid = visible_pid(child);
	if (!event.member.count || !event.pid)
		return 0;
	bpf_map_update_elem(&members, &event.pid, &event.member, BPF_ANY);
	report(&event);
	return 0;
}

SEC("tp_btf/sched_process_exec")
int BPF_PROG(on_exec, struct task_struct *task, int old_tid, struct linux_binprm *program)
{
	struct ebpf_life_event event = { .kind = EBPF_EXEC };
	struct ebpf_membership kept = { 0 };
	struct ebpf_cpu *cpu = this_cpu();

	/* A thread that calls exec takes over its leader's id. */
	if (cpu && cpu->kernel_tid == (__u32)old_tid)
		cpu->kernel_tid = (__u32)task->pid;
	cpu = running_here();
	if (!cpu || !describe(&event, task))
		return 0;
	report(&event);
	if (!BPF_CORE_READ_BITFIELD_PROBED(program, secureexec))
		return 0;

	/* It has gained privilege, and must leave before its first instruction. */
	for (__u32 i = 0; i < EBPF_GROUPS_PER_PROCESS && i < event.member.count; i++)
		pass_on(&kept, event.member.groups[i], EBPF_EXEC);
	bpf_map_update_elem(&members, &event.pid, &kept, BPF_EXIST);
	cpu->member = kept;
	return 0;
}

static __always_inline void add_usage(struct ebpf_life_event *event, struct task_struct *thread)
{
	event->cpu_ns += thread->se.sum_exec_runtime;
	event->faults += thread->min_flt + thread->maj_flt;
}

SEC("tp_btf/sched_process_exit")
int BPF_PROG(on_exit_thread, struct task_struct *task)
{
	struct ebpf_life_event event = { .kind = EBPF_EXIT };
	__u32 key = dying_key(task);

	if (task->signal->live.counter || !describe(&event, task))
		return 0;
	/* Two last threads can get here together; only one of them deletes. */
	if (bpf_map_delete_elem(&members, &event.pid))
		return 0;
	bpf_map_update_elem(&members, &key, &event.member, BPF_ANY);

	/* The signal structure holds the sums of the threads that have gone, but not the leader's. */
	event.cpu_ns = task->signal->sum_sched_runtime;
	event.faults = task->signal->min_flt + task->signal->maj_flt;
	add_usage(&event, task);
	if (task->pid != task->tgid)
		add_usage(&event, task->group_leader);
	BPF_CORE_READ_STR_INTO(&event.name, task, group_leader, comm);
	report(&event);
	return 0;
}

SEC("tp_btf/cgroup_attach_task")
int BPF_PROG(on_cgroup_move, void *cgroup, const char *path, struct task_struct *task)
{
	struct ebpf_life_event event = { .kind = EBPF_CGROUP_MOVE };

	if (!report_cgroup_moves)
		return 0;
	describe(&event, task);
	if (event.pid)
		report(&event);
	return 0;
}

/* Run once by the daemon, in its own context. */
SEC("raw_tp")
int learn_namespace(void *ctx)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct pid *pid = BPF_CORE_READ(task, thread_pid);
	__u32 level = BPF_CORE_READ(pid, level);
	struct upid *upid = pid_at_level(pid, level);

	daemon_level = level;
	daemon_namespace = (__u64)BPF_CORE_READ(upid, ns);
	return 0;
}

#endif
