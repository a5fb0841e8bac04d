/* SPDX-License-Identifier: GPL-2.0 */
/* Lowers a target's sampling rate until its page events fit a budget. No I/O. */
#ifndef PLUGIN_EBPF_THROTTLE_H
#define PLUGIN_EBPF_THROTTLE_H

#include <stdint.h>

/* An event costs about 0.4 us in kernel and daemon together, so these are 1% and 4% of a CPU. */
#define THROTTLE_EVENTS_PER_TARGET 25000.0
#define THROTTLE_EVENTS_IN_ALL 100000.0

/* The rate never rises again, so a burst shorter than this is let through. */
#define THROTTLE_WINDOW_EVENTS 16384

/* Below one page in 4,096 the curve would say nothing; events are lost instead. */
#define THROTTLE_LOWEST_RATE (1.0 / 4096)

struct throttle {
	double window_start_seconds;
	uint32_t events;
};

/*
 * Call once `events` has reached THROTTLE_WINDOW_EVENTS, with the number of targets that share the
 * overall budget. Returns the rate to sample at from now on.
 */
static inline double throttle_rate(struct throttle *throttle, double now_seconds, double rate,
				   unsigned int targets)
{
	double budget = THROTTLE_EVENTS_IN_ALL / targets, allowed;

	if (budget > THROTTLE_EVENTS_PER_TARGET)
		budget = THROTTLE_EVENTS_PER_TARGET;
	allowed = budget * (now_seconds - throttle->window_start_seconds) / throttle->events;
	*throttle = (struct throttle){ .window_start_seconds = now_seconds };
	if (allowed >= 1 || rate <= THROTTLE_LOWEST_RATE)
		return rate;
	/* By steps, because events that wait in the ring make the next window seem shorter. */
	rate *= allowed > 0.25 ? allowed : 0.25;
	return rate > THROTTLE_LOWEST_RATE ? rate : THROTTLE_LOWEST_RATE;
}

#endif
