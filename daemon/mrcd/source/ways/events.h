/* SPDX-License-Identifier: GPL-2.0 */
/* The total of one perf event over processes: all their threads, present and to come. */
#ifndef SOURCE_WAYS_EVENTS_H
#define SOURCE_WAYS_EVENTS_H

#include <stddef.h>

#include "host/process.h"

struct ways_events {
	uint32_t type; /* as in struct perf_event_attr */
	uint64_t config;
	int *fds;
	size_t count;
};

bool ways_events_exist(const struct ways_events *events);
int ways_events_add(struct ways_events *events, const struct process *process,
		    struct mrc_error *err);
/* Ended threads keep their counts. NAN if a counter had to be shared with another user of perf. */
double ways_events_read(struct ways_events *events);
void ways_events_close(struct ways_events *events);

#endif
