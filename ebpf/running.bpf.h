/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Which task runs on a CPU, and charging its groups. CPU time and the counts of switches and faults
 * are differences of the task's own counters across a slice, so they are the figures that getrusage() sums.
 *
 * Functions that are not static are checked by the verifier once, not at each turn of a loop,
 * which is what keeps loading quick. They must test their pointers, as it assumes nothing of them.
 */
#ifndef EBPF_RUNNING_BPF_H
#define EBPF_RUNNING_BPF_H

#include "maps.h"

/* A longer gap is taken for time in which the thread was in no group. */
#define LONGEST_UNSEEN_SLICE_NS 50000000

struct progress {
	__u64 cpu_ns;
	__u64 minor_faults;
	__u64 major_faults;
	__u64 slice_ns;
	__u32 slice_ended;
	__u32 how;
};

static __always_inline __u64 bucket_of(__u64 ns)
{
	__u64 value = ns >> (EBPF_BUCKET_SHIFT - 1);
	__u64 bucket = 0;

	/* Free of branches: the top bit of the difference says whether value reaches 2^shift. */
#pragma unroll
	for (__u64 shift = 16; shift; shift >>= 1) {
		__u64 step = (((1ULL << shift) - 1 - value) >> 63) * shift;

		value >>= step;
		bucket += step;
	}
	barrier_var(bucket);
	return bucket < EBPF_BUCKETS ? bucket : EBPF_BUCKETS - 1;
}

__noinline int charge_group(__u32 id, const struct ebpf_cpu *cpu, const struct progress *done)
{
	struct ebpf_group_cpu *group = bpf_map_lookup_elem(&groups, &id);

	if (!group || !cpu || !done)
		return 0;
	group->counts.cpu_ns += done->cpu_ns;
	group->counts.minor_faults += done->minor_faults;
	group->counts.major_faults += done->major_faults;
	group->counts.absent_faults += cpu->absent_faults;
	group->counts.refaults += cpu->refaults;
	group->counts.page_references += cpu->page_references;
	if (!done->slice_ended)
		return 0;
	group->counts.switches[done->how & 1]++;
	group->counts.slices[bucket_of(done->slice_ns)]++;
	group->departures++;
	group->left_at_busy_ns = cpu->busy_ns;
	group->left_at_slice = cpu->slices_recorded;
	group->left_how = done->how;
	return 0;
}

static __always_inline struct ebpf_usage usage_of(struct task_struct *task)
{
	return (struct ebpf_usage){ .runtime_ns = task->se.sum_exec_runtime,
				    .voluntary_switches = task->nvcsw,
				    .minor_faults = task->min_flt,
				    .major_faults = task->maj_flt };
}

/* Passes on what the task has done since identify(). */
static __always_inline void charge_groups(struct ebpf_cpu *cpu, const struct ebpf_usage *now,
					  bool slice_ended)
{
	const struct ebpf_usage *before = &cpu->passed_on;
	bool blocked = now->voluntary_switches != before->voluntary_switches;
	struct progress done = { .cpu_ns = now->runtime_ns - before->runtime_ns,
				 .minor_faults = now->minor_faults - before->minor_faults,
				 .major_faults = now->major_faults - before->major_faults,
				 .slice_ns = now->runtime_ns - cpu->runtime_at_start_ns,
				 .slice_ended = slice_ended,
				 .how = blocked ? EBPF_VOLUNTARY : EBPF_INVOLUNTARY };

	for (__u32 i = 0; i < EBPF_GROUPS_PER_PROCESS && i < cpu->member.count; i++)
		charge_group(cpu->member.groups[i], cpu, &done);
}

/* Note which task now runs here. Returns whether it is in any group. */
static __always_inline bool identify(struct ebpf_cpu *cpu, struct task_struct *task)
{
	struct ebpf_membership *member;
	__u32 pid = visible_pid(task);

	cpu->known = 1;
	cpu->kernel_tid = (__u32)task->pid;
	cpu->pid = pid;
	cpu->member.count = 0;
	member = pid ? bpf_map_lookup_elem(&members, &pid) : NULL;
	if (!member && task->flags & PF_EXITING) {
		pid = dying_key(task);
		member = bpf_map_lookup_elem(&members, &pid);
	}
	if (!member)
		return false;
	cpu->member = *member;
	cpu->passed_on = usage_of(task);
	cpu->absent_faults = 0;
	cpu->refaults = 0;
	cpu->page_references = 0;
	cpu->last_sampled_key = 0;
	cpu->threshold = EBPF_SAMPLE_ALL;
	return true;
}

/*
 * The task was switched in unseen: before we attached, or by a kernel that does not report every
 * switch. Its counters stood still from the time it last left, which its slot may remember.
 */
static __always_inline void catch_up(struct ebpf_cpu *cpu, struct task_struct *task)
{
	struct thread *thread;

	/* A member that left unseen still has counts here. */
	if (cpu->member.count)
		charge_groups(cpu, &cpu->passed_on, false);
	thread = identify(cpu, task) ? thread_slot(cpu) : NULL;
	cpu->runtime_at_start_ns = task->se.sum_exec_runtime;
	if (!thread || thread->kernel_tid != cpu->kernel_tid ||
	    cpu->runtime_at_start_ns - thread->usage.runtime_ns > LONGEST_UNSEEN_SLICE_NS)
		return;
	cpu->passed_on = thread->usage;
	cpu->runtime_at_start_ns = thread->usage.runtime_ns;
	thread->kernel_tid = 0;
}

__noinline int catch_up_here(void)
{
	struct ebpf_cpu *cpu = this_cpu();

	if (cpu)
		catch_up(cpu, bpf_get_current_task_btf());
	return 0;
}

/* This CPU's state, which then describes the running task even if its arrival went unseen. */
static __always_inline struct ebpf_cpu *running_here(void)
{
	struct ebpf_cpu *cpu = this_cpu();

	if (cpu && cpu->kernel_tid != (__u32)bpf_get_current_pid_tgid())
		catch_up_here();
	return cpu;
}

/* The same if that task is in any group, or else NULL. */
static __always_inline struct ebpf_cpu *running_member(void)
{
	struct ebpf_cpu *cpu = running_here();

	return cpu && cpu->member.count ? cpu : NULL;
}

#endif
