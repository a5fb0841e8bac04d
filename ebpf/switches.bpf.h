/* SPDX-License-Identifier: GPL-2.0 */
/* Context switches: slices, time away, and who ran in between. */
#ifndef EBPF_SWITCHES_BPF_H
#define EBPF_SWITCHES_BPF_H

#include "running.bpf.h"

/* After this many returns to a CPU, neighbours are named at one return in NAMING_PERIOD. */
#define NAMING_ALWAYS 256
#define NAMING_PERIOD 16

struct arrival {
	__u64 away_ns; /* 0 if it is not known when the thread left. */
	__u64 migrated;
};

__noinline int name_neighbour(__u32 id, const struct ebpf_slice *slice, __u64 weight)
{
	struct ebpf_neighbour_key key = { .group = id };
	struct ebpf_neighbour *neighbour, first = { 0 };

	if (!slice || !slice->pid)
		return 0;
	key.uid = slice->uid;
	key.name[0] = slice->name[0];
	key.name[1] = slice->name[1];
	neighbour = bpf_map_lookup_elem(&neighbours, &key);
	if (!neighbour) {
		bpf_map_update_elem(&neighbours, &key, &first, BPF_NOEXIST);
		neighbour = bpf_map_lookup_elem(&neighbours, &key);
		if (!neighbour)
			return 0;
	}
	__sync_fetch_and_add(&neighbour->cpu_ns, slice->cpu_ns * weight);
	__sync_fetch_and_add(&neighbour->slices, weight);
	neighbour->last_pid = slice->pid;
	return 0;
}

__noinline int name_neighbours(__u32 id, const struct ebpf_cpu *cpu, __u32 count, __u64 weight)
{
	if (!cpu)
		return 0;
	for (__u32 i = 1; i <= EBPF_RECENT_SLICES && i <= count; i++) {
		__u32 slot = (cpu->slices_recorded - i) & (EBPF_RECENT_SLICES - 1);

		name_neighbour(id, &cpu->recent[slot], weight);
	}
	return 0;
}

__noinline int resume_group(__u32 id, const struct ebpf_cpu *cpu, const struct arrival *arrival)
{
	struct ebpf_group_cpu *group = bpf_map_lookup_elem(&groups, &id);
	__u64 between_ns;
	__u32 slices;

	if (!group || !cpu || !arrival)
		return 0;
	if (arrival->away_ns) {
		group->counts.away_ns += arrival->away_ns;
		group->counts.away[bucket_of(arrival->away_ns)]++;
		group->counts.migrations += arrival->migrated;
	}
	if (!group->departures)
		return 0;
	between_ns = cpu->busy_ns - group->left_at_busy_ns;
	group->counts.between_ns += between_ns;
	group->counts.between[group->left_how & 1][bucket_of(between_ns)]++;

	slices = cpu->slices_recorded - group->left_at_slice;
	if (!slices)
		return 0;
	if (group->departures <= NAMING_ALWAYS)
		return name_neighbours(id, cpu, slices, 1);
	if (bpf_get_prandom_u32() % NAMING_PERIOD == 0)
		return name_neighbours(id, cpu, slices, NAMING_PERIOD);
	return 0;
}

/* Slices are recorded only just after a member has left, so other CPUs pay nothing for names. */
static __always_inline void record_slice(struct ebpf_cpu *cpu, struct task_struct *task, __u64 ns)
{
	struct ebpf_slice *slice = &cpu->recent[cpu->slices_recorded & (EBPF_RECENT_SLICES - 1)];
	const __u64 *name = (const __u64 *)task->group_leader->comm;
	const struct cred *cred = task->real_cred;

	slice->name[0] = name[0];
	slice->name[1] = name[1];
	slice->cpu_ns = ns;
	slice->pid = cpu->pid;
	/* A set-uid program belongs to no one user, so only root is told its name. */
	slice->uid = cred->uid.val == cred->euid.val ? cred->uid.val : 0;
	cpu->slices_recorded++;
	cpu->slices_to_record--;
}

/* Returns the time if it had to read the clock, or else 0. */
static __always_inline __u64 switch_out(struct ebpf_cpu *cpu, struct task_struct *task)
{
	__u64 slice_ns = task->se.sum_exec_runtime - cpu->runtime_at_start_ns;
	struct ebpf_usage usage;
	struct thread *thread;

	cpu->busy_ns += slice_ns;
	if (cpu->slices_to_record && slice_ns)
		record_slice(cpu, task, slice_ns);
	if (!cpu->member.count)
		return 0;

	usage = usage_of(task);
	charge_groups(cpu, &usage, true);
	cpu->slices_to_record = EBPF_RECENT_SLICES;

	thread = thread_slot(cpu);
	if (!thread)
		return 0;
	thread->kernel_tid = cpu->kernel_tid;
	thread->usage = usage;
	thread->cpu = bpf_get_smp_processor_id();
	thread->left_at_ns = bpf_ktime_get_ns();
	return thread->left_at_ns;
}

static __always_inline void switch_in(struct ebpf_cpu *cpu, __u64 now_ns)
{
	struct thread *thread = thread_slot(cpu);
	struct arrival arrival = { 0 };

	if (thread && thread->kernel_tid == cpu->kernel_tid) {
		if (!now_ns)
			now_ns = bpf_ktime_get_ns();
		if (now_ns > thread->left_at_ns)
			arrival.away_ns = now_ns - thread->left_at_ns;
		arrival.migrated = thread->cpu != bpf_get_smp_processor_id();
		/* A later thread with this id must not inherit the time. */
		thread->kernel_tid = 0;
	}
	for (__u32 i = 0; i < EBPF_GROUPS_PER_PROCESS && i < cpu->member.count; i++)
		resume_group(cpu->member.groups[i], cpu, &arrival);
}

SEC("tp_btf/sched_switch")
int BPF_PROG(on_switch, bool preempt, struct task_struct *prev, struct task_struct *next,
	     unsigned int prev_state)
{
	struct ebpf_cpu *cpu = this_cpu();
	__u64 now_ns = 0;

	if (!cpu)
		return 0;
	if (cpu->kernel_tid != (__u32)prev->pid)
		catch_up(cpu, prev);
	/* The idle task, whose id is 0, evicts nothing. */
	if (cpu->kernel_tid)
		now_ns = switch_out(cpu, prev);
	if (prev_state == TASK_DEAD) {
		__u32 key = dying_key(prev);

		bpf_map_delete_elem(&members, &key);
	}
	cpu->runtime_at_start_ns = next->se.sum_exec_runtime;
	if (identify(cpu, next))
		switch_in(cpu, now_ns);
	return 0;
}

/*
 * A task can keep its CPU for minutes. The daemon runs this on that CPU, with interrupts off, to
 * collect the counts so far and to make a change of membership take effect.
 */
SEC("raw_tp")
int refresh_cpu(void *ctx)
{
	struct task_struct *task = bpf_get_current_task_btf();
	struct ebpf_usage usage = usage_of(task);
	struct ebpf_cpu *cpu = running_here();

	if (!cpu)
		return 0;
	if (cpu->member.count)
		charge_groups(cpu, &usage, false);
	identify(cpu, task);
	return 0;
}

#endif
