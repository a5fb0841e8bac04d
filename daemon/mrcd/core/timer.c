// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "core/daemon.h"

int daemon_timer(struct daemon *daemon, sd_event_source **timer, double seconds,
		 sd_event_time_handler_t handler, void *data)
{
	double wait_usec = fmin(fmax(seconds, 0), 86400) * 1e6;
	uint64_t when = (uint64_t)(clock_seconds(CLOCK_MONOTONIC) * 1e6 + wait_usec);
	/* Slack lets timers share a wake-up; sd-event's default, 250 ms, is too much for sampling. */
	uint64_t slack = (uint64_t)(wait_usec / 20) + 1;
	int ret;

	if (!*timer) {
		ret = sd_event_add_time(daemon->event, timer, CLOCK_MONOTONIC, when, slack, handler,
					data);
		return MIN(ret, 0);
	}
	if ((ret = sd_event_source_set_time(*timer, when)) < 0 ||
	    (ret = sd_event_source_set_time_accuracy(*timer, slack)) < 0 ||
	    (ret = sd_event_source_set_enabled(*timer, SD_EVENT_ONESHOT)) < 0)
		return ret;
	return 0;
}
