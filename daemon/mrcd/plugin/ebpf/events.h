/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's rings hold the events of all monitors. Whoever drains them only sorts the events into
 * each monitor's inbox, and wakes its strand.
 */
#ifndef PLUGIN_EBPF_EVENTS_H
#define PLUGIN_EBPF_EVENTS_H

#include "core/monitor.h"
#include "plugin/ebpf/programs.h"

struct event_queue {
	void *items; /* of struct ebpf_page_event, or of struct ebpf_life_event */
	size_t count, room, lost;
};

struct inbox {
	uint32_t group;
	const char *cgroup; /* of the target, or NULL */
	struct task *task;
	struct event_queue pages, life;
};

/* The rings are drained in @strand as they fill. Close them there, once no inbox is left. */
int events_open(const struct ebpf_programs *programs, struct strand *strand);
void events_close(void);

/* The rest is for any thread. */
void events_subscribe(struct inbox *inbox);
void events_unsubscribe(struct inbox *inbox);
void events_drain(void);
void events_drain_pages(void);
/* Empties @queue, which is an inbox's. The caller frees the items. */
struct event_queue events_take(struct event_queue *queue);

#endif
