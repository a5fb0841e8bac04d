// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/activity.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "core/source.h"
#include "host/cgroup.h"

#define COUNTERS (sizeof(struct ebpf_counts) / sizeof(__u64))

/* With more monitors than this, new stacks are small, so that 500 stay under 30 MiB. */
#define FULL_STACKS 32

#define BUSY_EVENTS_PER_TICK 1000
#define TICKS_PER_IDLE_UPDATE 8

/* Every program reads the headers of the libraries that it maps; that is not worth a look. */
#define OVERLAP_WORTH_CHECKING (256 * KIB)
#define OVERLAP_MEMBERS 8

/* A watch starts its stack afresh after five minutes of sampling far less than it could. */
#define THIN_SAMPLE_RATE (1.0 / 64)
#define UNDERUSED_TICKS 300

static void count_pages_added(struct activity *activity)
{
	const char *cgroup = activity->monitor->target.cgroup;
	uint64_t pages;

	if (!cgroup || !activity->samples_pages || cgroup_pages_added(cgroup, &pages))
		return;
	if (activity->knows_pages_added && pages > activity->pages_added)
		activity->brought_in += (double)(pages - activity->pages_added);
	activity->pages_added = pages;
	activity->knows_pages_added = true;
}

struct activity *activity_new(struct monitor *monitor, const struct ebpf_programs *programs)
{
	struct activity *activity = calloc(1, sizeof(*activity));
	int result = activity ? ebpf_group_create(&activity->group, programs->skeleton) : -ENOMEM;

	if (result) {
		free(activity);
		errno = -result;
		return NULL;
	}
	activity->monitor = monitor;
	activity->memory_limit = UINT64_MAX;
	activity->samples_pages =
		monitor->options.level == LEVEL_MEMORY &&
		(ebpf_has(programs, HOOK_GET_PAGES) || ebpf_has(programs, HOOK_FILEMAP_READ));
	activity->throttle.window_start_seconds = clock_seconds(CLOCK_MONOTONIC);
	activity->group.config->follows_children = monitor->target.kind != TARGET_PROCESS;
	activity->group.config->unprivileged = !peer_is_root(&monitor->owner);
	activity->group.config->threshold = activity->samples_pages ? EBPF_SAMPLE_ALL : 0;
	count_pages_added(activity);
	return activity;
}

static void forget_pages(struct activity *activity)
{
	cached_free(&activity->cached);
	activity->cached_seconds = 0;
	activity->brought_in = 0;
	free(activity->overlap);
	activity->overlap = NULL;
}

void activity_free(struct activity *activity)
{
	ebpf_group_destroy(&activity->group);
	forget_pages(activity);
	free(activity);
}

/* The kernel may have lowered it further meanwhile, which its next event will tell. */
static void lower_kernel_threshold(struct activity *activity)
{
	uint32_t threshold = cached_threshold(&activity->cached);

	if (threshold < activity->group.config->threshold)
		activity->group.config->threshold = threshold;
}

static int throttle_events(struct activity *activity, unsigned int busy_targets)
{
	double rate = throttle_rate(&activity->throttle, clock_seconds(CLOCK_MONOTONIC),
				    cached_sample_rate(&activity->cached), busy_targets);

	return cached_lower(&activity->cached, (uint32_t)ceil(rate * EBPF_SAMPLE_ALL));
}

static int record_page(struct activity *activity, const struct ebpf_page_event *event)
{
	bool small = activity->monitor->daemon->nr_monitors > FULL_STACKS;

	if (!activity->cached.shards && cached_start(&activity->cached, small))
		return -ENOMEM;
	if (event->mapped_inode) {
		if (!activity->overlap)
			activity->overlap = calloc(1, sizeof(*activity->overlap));
		if (!activity->overlap)
			return -ENOMEM;
		overlap_add(activity->overlap, event);
	}
	return cached_add(&activity->cached, event);
}

void activity_add_page(struct activity *activity, const struct ebpf_page_event *event,
		       unsigned int busy_targets)
{
	struct monitor *monitor = activity->monitor;
	int result;

	if (!activity->samples_pages)
		return;
	result = record_page(activity, event);
	activity->events++;
	if (!result && ++activity->throttle.events >= THROTTLE_WINDOW_EVENTS)
		result = throttle_events(activity, busy_targets);
	if (!result) {
		lower_kernel_threshold(activity);
		if (monitor->source->touch_cached)
			monitor->source->touch_cached(monitor, event->key,
						      cached_sample_rate(&activity->cached));
		return;
	}
	log_warning("%s: out of memory; its reads and writes are no longer sampled",
		    monitor->target.name);
	forget_pages(activity);
	activity->samples_pages = false;
	activity->group.config->threshold = 0;
}

/* recent = (recent + now - total) * factor, and total = now. */
static void take_counts(struct activity *activity, const struct ebpf_counts *now, double factor)
{
	__u64 recent[COUNTERS], before[COUNTERS], after[COUNTERS];

	memcpy(recent, &activity->recent, sizeof(recent));
	memcpy(before, &activity->total, sizeof(before));
	memcpy(after, now, sizeof(after));
	for (size_t i = 0; i < COUNTERS; i++) {
		recent[i] += after[i] - before[i];
		if (factor < 1)
			recent[i] = (__u64)((double)recent[i] * factor);
	}
	memcpy(&activity->recent, recent, sizeof(recent));
	activity->total = *now;
}

void activity_update(struct activity *activity)
{
	const struct monitor_options *options = &activity->monitor->options;
	uint32_t lost = activity->group.config->lost_pages + activity->dropped_events -
			(uint32_t)activity->lost_events;
	double seconds, factor = 1;
	struct ebpf_counts now;

	if (ebpf_group_read(&activity->group, &now))
		return;
	activity->lost_events += lost;
	cached_add_lost(&activity->cached, lost);
	seconds = (double)(now.cpu_ns - activity->total.cpu_ns) * 1e-9;
	activity->cached_seconds += seconds;
	count_pages_added(activity);
	activity->seconds_since_ageing += seconds;
	if (options->ageing_delta < 1 && options->ageing_period > 0 &&
	    activity->seconds_since_ageing >= options->ageing_period) {
		/* Once, however many periods have passed: their counts cannot be told apart. */
		factor = options->ageing_delta;
		activity->seconds_since_ageing = 0;
		activity->cached_seconds *= factor;
		activity->brought_in *= factor;
		cached_age(&activity->cached, factor);
	}
	take_counts(activity, &now, factor);
}

static bool overlap_is_in_doubt(const struct activity *activity)
{
	return activity->overlap &&
	       overlap_pages(activity->overlap, cached_sample_rate(&activity->cached), false) *
			       getpagesize() >=
		       (double)OVERLAP_WORTH_CHECKING;
}

void activity_inspect_members(struct activity *activity)
{
	const struct member *member = TAILQ_FIRST(&activity->monitor->members);
	const char *cgroup = activity->monitor->target.cgroup;
	char directory[PATH_MAX];

	if (cgroup)
		activity->memory_limit = cgroup_limits(cgroup).memory;
	else if (member && !cgroup_of_process(&member->process, directory))
		activity->memory_limit = cgroup_limits(directory).memory;
	for (int i = 0; member && i < OVERLAP_MEMBERS && overlap_is_in_doubt(activity); i++) {
		overlap_check(activity->overlap, &member->process, (uint64_t)getpagesize());
		member = TAILQ_NEXT(member, link);
	}
}

/*
 * The sampling rate cannot rise without forgetting the stack. One burst, or one backup that read
 * the whole disk, would otherwise leave a watch coarse for good.
 */
static void renew_if_underused(struct activity *activity, uint64_t events)
{
	bool underused = activity->monitor->options.standing &&
			 cached_sample_rate(&activity->cached) < THIN_SAMPLE_RATE &&
			 (double)events < THROTTLE_EVENTS_PER_TARGET / 8 &&
			 !cached_is_well_used(&activity->cached);

	activity->underused_ticks = underused ? activity->underused_ticks + 1 : 0;
	if (activity->underused_ticks < UNDERUSED_TICKS)
		return;
	forget_pages(activity);
	activity->group.config->threshold = EBPF_SAMPLE_ALL;
}

bool activity_tick(struct activity *activity, unsigned int tick)
{
	uint64_t events = activity->events - activity->events_at_tick;
	bool due = (tick + activity->group.id) % TICKS_PER_IDLE_UPDATE == 0;
	bool busy = events >= BUSY_EVENTS_PER_TICK;

	activity->events_at_tick = activity->events;
	activity->changes_this_tick = 0;
	if (busy || due)
		activity_update(activity);
	/* A watch is inspected when its curve is asked for. Any other target may end first. */
	if (!activity->monitor->options.standing)
		activity_inspect_members(activity);
	renew_if_underused(activity, events);
	return busy;
}
