/* SPDX-License-Identifier: GPL-2.0 */
/* Keeping a monitor's members in step with its target. */
#ifndef CORE_MEMBER_H
#define CORE_MEMBER_H

#include "core/monitor.h"

/* The share of a monitor's budget that looking for members may take, and likewise summaries. */
#define CHORE_SHARE 0.15

/* When to repeat a chore that took @cost_seconds. A young monitor cannot wait for its budget. */
static inline double chore_due(const struct monitor *monitor, double cost_seconds)
{
	double now = clock_seconds(CLOCK_MONOTONIC);

	return now + MIN(cost_seconds / (CHORE_SHARE * monitor->budget), now - monitor->started_at);
}

/* Takes in the target's processes and begins to follow them. Fails if none can be measured. */
int members_start(struct monitor *monitor, struct mrc_error *err);
/* Drops those that have exited or gone out of the owner's sight, ahead of events and scans. */
void members_reap(struct monitor *monitor);
/* Takes from the source those that other monitors have claimed. */
void members_lend(struct monitor *monitor);
void members_stop(struct monitor *monitor);

#endif
