// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/follow.h"

#include "core/plugin.h"
#include "host/cgroup.h"

#define CHANGES_PER_TICK 16

/* A watch leaves a storm of forks or moves to its scans, which keep to its budget. */
static bool left_to_scan(struct activity *activity)
{
	if (!activity->monitor->options.standing ||
	    ++activity->changes_this_tick <= CHANGES_PER_TICK)
		return false;
	monitor_rescan(activity->monitor);
	return true;
}

/* The kernel follows children by itself, so it may hold a process that the monitor refuses. */
static bool keep_if_member(struct activity *activity, pid_t pid)
{
	bool is_member = monitor_member(activity->monitor, pid);

	if (!is_member)
		ebpf_group_remove(&activity->group, pid);
	return is_member;
}

int follow_member(struct activity *activity, const struct member *member)
{
	int result = ebpf_group_add(&activity->group, member->process.pid);

	/* The kernel drops it at a set-uid exec from now on, but one may have come in between. */
	if (!peer_may_trace(&activity->monitor->owner, &member->process))
		ebpf_group_remove(&activity->group, member->process.pid);
	return result;
}

/* Sets *@wanted to 0 on finding it. */
static void cross_off(pid_t pid, void *wanted)
{
	if (*(pid_t *)wanted == pid)
		*(pid_t *)wanted = 0;
}

void follow_move(struct activity *activity, pid_t pid)
{
	struct monitor *monitor = activity->monitor;
	pid_t missing = pid;

	if (left_to_scan(activity)) {
		keep_if_member(activity, pid);
		return;
	}
	cgroup_each_pid(monitor->target.cgroup, cross_off, &missing);
	if (missing) {
		ebpf_group_remove(&activity->group, pid);
		monitor_rescan(monitor);
		return;
	}
	monitor_adopt(monitor, pid);
	/* One that left and came back between two scans has been a member all along. */
	if (keep_if_member(activity, pid))
		(void)follow_member(activity, monitor_member(monitor, pid));
}

void follow_event(struct activity *activity, const struct ebpf_life_event *event)
{
	struct monitor *monitor = activity->monitor;
	pid_t pid = (pid_t)event->pid;
	struct member *member;

	switch (event->kind) {
	case EBPF_FORK:
		if (!left_to_scan(activity) && monitor_adopt(monitor, pid))
			keep_if_member(activity, pid);
		break;
	case EBPF_EXEC:
		/* A scan waits for its budget, which the owner chooses. */
		if (!peer_is_root(&monitor->owner) && (member = monitor_member(monitor, pid)))
			member_vet(member);
		monitor_rescan(monitor);
		break;
	case EBPF_EXIT:
		plugins_call(process_exit, monitor, event->name, (double)event->cpu_ns * 1e-9,
			     event->faults);
		break;
	case EBPF_CGROUP_MOVE:
		if (monitor->target.kind == TARGET_CGROUP)
			follow_move(activity, pid);
		break;
	}
}
