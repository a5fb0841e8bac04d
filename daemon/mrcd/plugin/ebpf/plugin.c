// SPDX-License-Identifier: GPL-2.0
/* Joins the BPF programs to the daemon. They are loaded only while something is measured. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>

#include <bpf/libbpf.h>

#include "base/file.h"
#include "core/plugin.h"
#include "plugin/ebpf/document.h"
#include "plugin/ebpf/follow.h"
#include "plugin/ebpf/skeleton.h"

/* Loading takes a tenth of a second, so neither a success nor a failure is repeated at once. */
#define LINGER_TICKS 10
#define RETRY_SECONDS 60

/* More than the ring holds: a busy writer must not keep the event loop from its other work. */
#define EVENTS_PER_DRAIN (EBPF_PAGE_RING_BYTES / sizeof(struct ebpf_page_event))

struct ring {
	struct ring_buffer *buffer;
	sd_event_source *source;
	size_t events_left;
};

static struct {
	struct daemon *daemon;
	struct ebpf_programs programs;
	struct mrc_error failure;
	double failed_at; /* 0 unless the last attempt to load failed */
	struct ring pages, life;
	struct activity *by_slot[EBPF_MAX_GROUPS];
	unsigned int busy_targets, ticks, idle_ticks;
} ebpf;

static const struct plugin ebpf_plugin;

static struct activity *activity_of(struct monitor *monitor)
{
	return *plugin_data(monitor, &ebpf_plugin);
}

static struct activity *activity_by_id(uint32_t id)
{
	struct activity *activity = ebpf.by_slot[id % EBPF_MAX_GROUPS];

	return activity && activity->group.id == id ? activity : NULL;
}

/* A negative result makes libbpf stop, after this event. */
static int count_event(struct ring *ring)
{
	return --ring->events_left ? 0 : -EAGAIN;
}

static int take_page(void *ring, void *data, size_t bytes UNUSED)
{
	const struct ebpf_page_event *event = data;
	struct activity *activity = activity_by_id(event->group);

	if (activity)
		activity_add_page(activity, event, MAX(ebpf.busy_targets, 1U));
	return count_event(ring);
}

/* Only a cgroup whose name is now in the process's own path can have gained it. */
static void tell_destinations(pid_t pid)
{
	struct monitor *monitor;
	char path[64], *text;

	(void)snprintf(path, sizeof(path), "/proc/%d/cgroup", pid);
	if (file_read(AT_FDCWD, path, 1 << 16, &text, NULL, NULL))
		return;
	TAILQ_FOREACH(monitor, &ebpf.daemon->monitors, link)
		if (monitor->target.cgroup && activity_of(monitor) &&
		    strstr(text, basename(monitor->target.cgroup)))
			follow_move(activity_of(monitor), pid);
	free(text);
}

static int take_life_event(void *ring, void *data, size_t bytes UNUSED)
{
	const struct ebpf_life_event *event = data;

	for (uint32_t i = 0; i < event->member.count; i++) {
		struct activity *activity = activity_by_id(event->member.groups[i]);

		if (activity)
			follow_event(activity, event);
	}
	if (event->kind == EBPF_CGROUP_MOVE)
		tell_destinations((pid_t)event->pid);
	return count_event(ring);
}

static void drain(struct ring *ring)
{
	ring->events_left = EVENTS_PER_DRAIN;
	if (ring->buffer)
		(void)ring_buffer__consume(ring->buffer);
}

static int on_ring(sd_event_source *source UNUSED, int fd UNUSED, uint32_t events UNUSED,
		   void *ring)
{
	drain(ring);
	return 0;
}

static int open_ring(struct ring *ring, const struct bpf_map *map, ring_buffer_sample_fn take,
		     uint32_t events)
{
	ring->buffer = ring_buffer__new(bpf_map__fd(map), take, ring, NULL);
	if (!ring->buffer)
		return -errno;
	return sd_event_add_io(ebpf.daemon->event, &ring->source, bpf_map__fd(map), events, on_ring,
			       ring);
}

static void close_ring(struct ring *ring)
{
	sd_event_source_disable_unref(ring->source);
	ring_buffer__free(ring->buffer);
	*ring = (struct ring){ 0 };
}

static void unload(struct daemon *daemon UNUSED)
{
	close_ring(&ebpf.pages);
	close_ring(&ebpf.life);
	ebpf_programs_unload(&ebpf.programs);
}

static int open_rings(void)
{
	struct mrc_bpf *skeleton = ebpf.programs.skeleton;
	/* By edge: under load the ring is never empty, and we want its events in batches. */
	int result = open_ring(&ebpf.pages, skeleton->maps.page_ring, take_page, EPOLLIN | EPOLLET);

	if (result >= 0)
		result = open_ring(&ebpf.life, skeleton->maps.life_ring, take_life_event, EPOLLIN);
	if (result >= 0)
		return 0;
	unload(ebpf.daemon);
	return mrc_fail(&ebpf.failure, -result, "cannot read BPF's events: %s", strerror(-result));
}

static bool load(struct daemon *daemon)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	const char *off = getenv("MRCD_NO_BPF");

	ebpf.daemon = daemon;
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

static void start_monitor(struct monitor *monitor)
{
	struct activity *activity;

	if (!load(monitor->daemon))
		return;
	activity = activity_new(monitor, &ebpf.programs);
	if (!activity) {
		mrc_error_set(&ebpf.failure, "BPF has no room for it: %s", strerror(errno));
		return;
	}
	ebpf.by_slot[activity->group.id % EBPF_MAX_GROUPS] = activity;
	*plugin_data(monitor, &ebpf_plugin) = activity;
	ebpf.programs.skeleton->bss->report_cgroup_moves += monitor->target.kind == TARGET_CGROUP;
}

static void stop_monitor(struct monitor *monitor)
{
	struct activity *activity = activity_of(monitor);

	if (!activity)
		return;
	ebpf.programs.skeleton->bss->report_cgroup_moves -= monitor->target.kind == TARGET_CGROUP;
	ebpf.by_slot[activity->group.id % EBPF_MAX_GROUPS] = NULL;
	*plugin_data(monitor, &ebpf_plugin) = NULL;
	activity_free(activity);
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
	struct monitor *monitor;
	unsigned int busy = 0;

	if (!ebpf.programs.skeleton)
		return;
	drain(&ebpf.pages);
	ebpf.ticks++;
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (activity_of(monitor))
			busy += activity_tick(activity_of(monitor), ebpf.ticks);
	ebpf.busy_targets = busy;
	ebpf.idle_ticks = daemon->nr_monitors ? 0 : ebpf.idle_ticks + 1;
	if (ebpf.idle_ticks > LINGER_TICKS)
		unload(daemon);
}

static void amend(struct monitor *monitor, struct curve *curve)
{
	struct activity *activity = activity_of(monitor);

	/* Cached data alone would pass for the whole of a target whose mapped data is unknown. */
	if (!curve->mrc.nr_points)
		return;
	if (!activity) {
		if (monitor->options.level == LEVEL_MEMORY)
			notes_add(&curve->notes,
				  "Data that read() and write() reach is not seen: %s.",
				  ebpf.failure.text);
		return;
	}
	drain(&ebpf.pages);
	activity_update(activity);
	activity_inspect_members(activity);
	document_add_parts(activity, &ebpf.programs, curve);
	document_add_faults(activity, &ebpf.programs, curve);
	document_add_switches(activity, curve);
	if (activity->nr_left_out)
		notes_add(&curve->notes,
			  "The switches, faults and reads of %zu processes are not counted: "
			  "eBPF follows up to %d processes, each for up to %d monitors.",
			  activity->nr_left_out, EBPF_MAX_PROCESSES, EBPF_GROUPS_PER_PROCESS);
}

/* The exits that ended a run must be told before its result is. */
static void finish_monitor(struct monitor *monitor UNUSED, struct curve *curve UNUSED)
{
	drain(&ebpf.life);
}

static void doctor(struct daemon *daemon, json_t *report)
{
	json_object_set_new(
		report, "ebpf",
		document_hooks(&ebpf.programs, load(daemon) ? NULL : ebpf.failure.text));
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
	.amend = amend,
	.monitor_result = finish_monitor,
};
PLUGIN(ebpf_plugin);
