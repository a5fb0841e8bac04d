/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Context switches. CPU time and the counts of switches and faults are differences of the task's
 * own counters across a slice, so they are the figures that getrusage() sums.
 *
 * Functions that are not static are checked by the verifier once, not at each turn of a loop,
 * which is what keeps loading quick. They must test their pointers, as it assumes nothing of them.
 */
#ifndef EBPF_SWITCHES_BPF_H
#define EBPF_SWITCHES_BPF_H

#include "maps.h"

/* After this many returns to a CPU, neighbours are named at one return in NAMING_PERIOD. */
#define NAMING_ALWAYS 256
#define NAMING_PERIOD 16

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

struct arrival {
	__u64 away_ns; /* 0 if it is not known when the thread left. */
	__u64 migrated;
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
	struct thread *thread = identify(cpu, task) ? thread_slot(cpu) : NULL;

	cpu->runtime_at_start_ns = task->se.sum_exec_runtime;
	if (!thread || thread->kernel_tid != cpu->kernel_tid ||
	    cpu->runtime_at_start_ns - thread->usage.runtime_ns > LONGEST_UNSEEN_SLICE_NS)
		return;
	cpu->passed_on = thread->usage;
	cpu->runtime_at_start_ns = thread->usage.runtime_ns;
	thread->kernel_tid = 0;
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
	struct ebpf_cpu *cpu = this_cpu();

	if (!cpu)
		return 0;
	if (cpu->kernel_tid != (__u32)task->pid)
		catch_up(cpu, task);
	if (cpu->member.count)
		charge_groups(cpu, &usage, false);
	identify(cpu, task);
	return 0;
}

#endif
