// SPDX-License-Identifier: GPL-2.0
/* Joins the BPF programs to the daemon. They are loaded only while something is measured. */
#include <stdlib.h>
#include <string.h>

#include "core/plugin.h"
#include "plugin/ebpf/document.h"
#include "plugin/ebpf/follow.h"
#include "plugin/ebpf/parts.h"
#include "plugin/ebpf/skeleton.h"

/* Loading takes a tenth of a second, so neither a success nor a failure is repeated at once. */
#define LINGER_TICKS 10
#define RETRY_SECONDS 60

static struct {
	/* Over the rest. The programs stay as they are while there is an activity. */
	pthread_mutex_t lock;
	struct ebpf_programs programs;
	struct mrc_error failure;
	double failed_at; /* 0 unless the last attempt to load failed */
	LIST_HEAD(, activity) activities;
	unsigned int idle_ticks, memory_monitors;
	atomic_uint ticks, busy_targets, busy_so_far;
} ebpf = { .lock = PTHREAD_MUTEX_INITIALIZER };

static const struct plugin ebpf_plugin;

static struct activity *activity_of(struct monitor *monitor)
{
	return *plugin_data(monitor, &ebpf_plugin);
}

static void take_pages(struct activity *activity)
{
	struct event_queue queue = events_take(&activity->inbox.pages);
	struct ebpf_page_event *events = queue.items;
	unsigned int busy_targets = ebpf.busy_targets;
	uint32_t lowest = UINT32_MAX;

	/* A ring that fills lowers the threshold at every event, and each step would rebuild the stack. */
	for (size_t i = 0; i < queue.count; i++)
		lowest = MIN(lowest, events[i].threshold);
	for (size_t i = 0; i < queue.count; i++) {
		events[i].threshold = lowest;
		activity_add_page(activity, &events[i], MAX(busy_targets, 1U));
	}
	activity->dropped_events += (uint32_t)queue.lost;
	free(queue.items);
}

static void take_events(void *data)
{
	struct activity *activity = data;
	struct event_queue queue = events_take(&activity->inbox.life);
	const struct ebpf_life_event *events = queue.items;

	for (size_t i = 0; i < queue.count; i++)
		follow_event(activity, &events[i]);
	if (queue.lost)
		monitor_rescan(activity->monitor);
	free(queue.items);
	take_pages(activity);
}

static void tick_activity(void *activity)
{
	ebpf.busy_so_far += activity_tick(activity, ebpf.ticks);
}

static void unload(struct daemon *daemon UNUSED)
{
	events_close();
	ebpf_programs_unload(&ebpf.programs);
}

static int open_rings(void)
{
	int result = events_open(&ebpf.programs, plugin_strand(&ebpf_plugin));

	if (!result)
		return 0;
	unload(NULL);
	return mrc_fail(&ebpf.failure, -result, "cannot read BPF's events: %s", strerror(-result));
}

static bool load(void)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	const char *off = getenv("MRCD_NO_BPF");

	ebpf.idle_ticks = 0;
	if (ebpf.programs.skeleton)
		return true;
	if (ebpf.failed_at && now - ebpf.failed_at < RETRY_SECONDS)
		return false;
	if (off && *off) {
		mrc_error_set(&ebpf.failure, "MRCD_NO_BPF is set");
	} else if (!ebpf_programs_load(&ebpf.programs, &ebpf.failure) && !open_rings()) {
		ebpf.failed_at = 0;
		return true;
	}
	if (!ebpf.failed_at)
		log_info("going without eBPF: %s", ebpf.failure.text);
	ebpf.failed_at = now;
	return false;
}

static void discard(struct activity *activity)
{
	task_free(activity->inbox.task);
	task_free(activity->tick);
	activity_free(activity);
}

static struct activity *enrol(struct monitor *monitor)
{
	struct activity *activity = activity_new(monitor, &ebpf.programs);

	if (activity) {
		activity->inbox.group = activity->group.id;
		activity->inbox.cgroup = monitor->target.cgroup;
		activity->inbox.task = task_new(monitor->strand, take_events, activity);
		activity->tick = task_new(monitor->strand, tick_activity, activity);
	}
	if (!activity || !activity->inbox.task || !activity->tick) {
		mrc_error_set(&ebpf.failure, "BPF has no room for it: %s", strerror(errno));
		if (activity)
			discard(activity);
		return NULL;
	}
	ebpf.memory_monitors += monitor->options.level == LEVEL_MEMORY;
	ebpf_programs_hook_page_cache(&ebpf.programs, ebpf.memory_monitors);
	LIST_INSERT_HEAD(&ebpf.activities, activity, link);
	events_subscribe(&activity->inbox);
	ebpf.programs.skeleton->bss->report_cgroup_moves += monitor->target.kind == TARGET_CGROUP;
	return activity;
}

static void start_monitor(struct monitor *monitor)
{
	pthread_mutex_lock(&ebpf.lock);
	*plugin_data(monitor, &ebpf_plugin) = load() ? enrol(monitor) : NULL;
	pthread_mutex_unlock(&ebpf.lock);
}

static void stop_monitor(struct monitor *monitor)
{
	struct activity *activity = activity_of(monitor);

	if (!activity)
		return;
	pthread_mutex_lock(&ebpf.lock);
	ebpf.programs.skeleton->bss->report_cgroup_moves -= monitor->target.kind == TARGET_CGROUP;
	ebpf.memory_monitors -= monitor->options.level == LEVEL_MEMORY;
	events_unsubscribe(&activity->inbox);
	LIST_REMOVE(activity, link);
	discard(activity);
	pthread_mutex_unlock(&ebpf.lock);
	*plugin_data(monitor, &ebpf_plugin) = NULL;
}

static void add_member(struct member *member)
{
	struct activity *activity = activity_of(member->monitor);

	if (!activity)
		return;
	activity->nr_left_out += follow_member(activity, member) != 0;
	if (member->monitor->nr_members <= 1)
		activity_inspect_members(activity);
}

static void remove_member(struct member *member)
{
	struct activity *activity = activity_of(member->monitor);

	if (activity)
		ebpf_group_remove(&activity->group, member->process.pid);
}

static void tick(struct daemon *daemon)
{
	struct activity *activity;

	events_drain();
	ebpf.ticks++;
	ebpf.busy_targets = atomic_exchange(&ebpf.busy_so_far, 0);
	pthread_mutex_lock(&ebpf.lock);
	LIST_FOREACH(activity, &ebpf.activities, link)
		task_wake(activity->tick);
	ebpf.idle_ticks = LIST_EMPTY(&ebpf.activities) ? ebpf.idle_ticks + 1 : 0;
	if (ebpf.programs.skeleton && ebpf.idle_ticks > LINGER_TICKS)
		unload(daemon);
	if (ebpf.programs.skeleton)
		ebpf_programs_hook_page_cache(&ebpf.programs, ebpf.memory_monitors);
	pthread_mutex_unlock(&ebpf.lock);
}

static void catch_up(struct monitor *monitor)
{
	if (!activity_of(monitor))
		return;
	events_drain_pages();
	take_pages(activity_of(monitor));
}

static void amend(struct monitor *monitor, struct curve *curve)
{
	struct activity *activity = activity_of(monitor);

	/* Cached data alone would pass for the whole of a target whose mapped data is unknown. */
	if (!curve->mrc.nr_points)
		return;
	if (!activity) {
		pthread_mutex_lock(&ebpf.lock);
		if (monitor->options.level == LEVEL_MEMORY)
			notes_add(&curve->details,
				  "Data that read() and write() reach is not seen: %s.",
				  ebpf.failure.text);
		pthread_mutex_unlock(&ebpf.lock);
		return;
	}
	events_drain();
	take_pages(activity);
	activity_update(activity);
	activity_inspect_members(activity);
	parts_add(activity, &ebpf.programs, curve);
	document_add_faults(activity, &ebpf.programs, curve);
	document_add_switches(activity, curve);
	if (activity->nr_left_out)
		notes_add(&curve->notes,
			  "The switches, faults and reads of %zu processes are not counted: "
			  "eBPF follows up to %d processes, each for up to %d monitors.",
			  activity->nr_left_out, EBPF_MAX_PROCESSES, EBPF_GROUPS_PER_PROCESS);
}

/* The exits that ended a run must be told before its result is. */
static void finish_monitor(struct monitor *monitor, struct curve *curve UNUSED)
{
	if (!activity_of(monitor))
		return;
	events_drain();
	take_events(activity_of(monitor));
}

static void doctor(struct daemon *daemon UNUSED, json_t *report)
{
	pthread_mutex_lock(&ebpf.lock);
	json_object_set_new(report, "ebpf",
			    document_hooks(&ebpf.programs, load() ? NULL : ebpf.failure.text));
	pthread_mutex_unlock(&ebpf.lock);
}

/* First, so that the other plugins see the merged curve. */
static const struct plugin ebpf_plugin = {
	.name = "ebpf",
	.order = -10,
	.stop = unload,
	.tick = tick,
	.doctor = doctor,
	.monitor_start = start_monitor,
	.monitor_stop = stop_monitor,
	.member_add = add_member,
	.member_remove = remove_member,
	.catch_up = catch_up,
	.amend = amend,
	.monitor_result = finish_monitor,
};
PLUGIN(ebpf_plugin);
