/* SPDX-License-Identifier: GPL-2.0 */
/* What the eBPF plugin keeps for one monitor. */
#ifndef PLUGIN_EBPF_ACTIVITY_H
#define PLUGIN_EBPF_ACTIVITY_H

#include "core/monitor.h"
#include "plugin/ebpf/cached.h"
#include "plugin/ebpf/events.h"
#include "plugin/ebpf/groups.h"
#include "plugin/ebpf/overlap.h"
#include "plugin/ebpf/programs.h"
#include "plugin/ebpf/throttle.h"

struct activity {
	struct monitor *monitor;
	struct ebpf_group group;
	struct inbox inbox;
	struct task *tick;
	LIST_ENTRY(activity) link;
	size_t nr_left_out;		/* members for which the kernel's maps had no room */
	unsigned int changes_this_tick; /* forks, and moves between cgroups */

	/* As of the last activity_update(). Rates come from `recent`, which is aged. */
	struct ebpf_counts total, recent;
	double seconds_since_ageing;
	uint64_t memory_limit; /* UINT64_MAX if there is none */

	bool samples_pages;
	struct cached_stack cached;
	double cached_seconds; /* the CPU time that `cached` covers, aged like it */
	bool knows_pages_added;
	uint64_t pages_added; /* the last reading of cgroup_pages_added() */
	double brought_in;    /* pages that entered the group's cache, aged like `cached` */
	struct overlap *overlap;
	struct throttle throttle;
	uint64_t events, events_at_tick;
	uint64_t lost_events;
	uint32_t dropped_events; /* by its inbox, and not by the kernel */
	unsigned int underused_ticks;
};

/* NULL, with errno set, if the kernel has no room. */
struct activity *activity_new(struct monitor *monitor, const struct ebpf_programs *programs);
void activity_free(struct activity *activity);

/* @busy_targets share the budget for events. */
void activity_add_page(struct activity *activity, const struct ebpf_page_event *event,
		       unsigned int busy_targets);

/* Fetches the kernel's counts, and ages all counts if that is due. */
void activity_update(struct activity *activity);

/* Looks at what is not known once the members have gone: their limit, and their page tables. */
void activity_inspect_members(struct activity *activity);

/* Call once a second. Returns whether the target sent enough events to count as busy. */
bool activity_tick(struct activity *activity, unsigned int tick);

#endif
