/* SPDX-License-Identifier: GPL-2.0 */
/* The state of one mrcd. Everything runs in its one thread, from the event loop. */
#ifndef CORE_DAEMON_H
#define CORE_DAEMON_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>
#include <systemd/sd-event.h>

#include "base/log.h"
#include "core/config.h"

struct daemon {
	sd_event *event;
	struct config config;
	bool is_private;	  /* serves the one mrcctl that started it, and ends with it */
	const char *state_dir;	  /* may not exist yet */
	const char *resctrl_root; /* NULL for the host's own */
	TAILQ_HEAD(, monitor) monitors;
	size_t nr_monitors;
	uint64_t last_monitor_id;
};

/*
 * Makes *@timer, which starts as NULL, call @handler once after @seconds. Calling again moves it.
 * Free it with sd_event_source_disable_unref().
 */
int daemon_timer(struct daemon *daemon, sd_event_source **timer, double seconds,
		 sd_event_time_handler_t handler, void *data);

#endif
