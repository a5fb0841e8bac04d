/* SPDX-License-Identifier: GPL-2.0 */
/* How often a monitor ticks, and how many samples it keeps, within its budget. Arithmetic alone. */
#ifndef MRC_PACE_H
#define MRC_PACE_H

#include <linux/types.h>

/**
 * struct mrc_pace - what a monitor's ticks cost
 * @budget_ppm: millionths of a core that they may use
 * @unit_ps: the median time for one unit of work, in picoseconds
 * @tick_cost_ns: the usual cost of a tick that reads members
 * @poll_cost_ns: that of one which finds them asleep
 * @tick_cpu_ns: the members' CPU time in recent ticks
 * @settled_ticks: ticks since the level changed
 */
struct mrc_pace {
	u32 budget_ppm;
	u64 unit_ps;
	u64 tick_cost_ns;
	u64 poll_cost_ns;
	u64 tick_cpu_ns;
	unsigned int settled_ticks;
};

/**
 * struct mrc_census - how large a sample is
 * @samples: sampled pages
 * @stacked: those that have been touched
 * @slots: their mappings
 * @seen_ns: the CPU time that they have been watched for
 */
struct mrc_census {
	unsigned int samples;
	unsigned int stacked;
	unsigned int slots;
	u64 seen_ns;
};

void mrc_pace_charge_tick(struct mrc_pace *pace, u64 took_ns, u64 work, unsigned int flushes);
void mrc_pace_note_cpu(struct mrc_pace *pace, u64 cpu_ns);
void mrc_pace_charge_poll(struct mrc_pace *pace, u64 took_ns);
u64 mrc_pace_tick_ns(const struct mrc_pace *pace);
u64 mrc_pace_poll_ns(const struct mrc_pace *pace, u64 idle_ns);

/* The lowest level that leaves room for a member with this much memory, or to start from. */
unsigned int mrc_pace_least_level(u64 pages, bool starting);

/* Whether the level should rise (1), fall (-1) or stay. */
int mrc_pace_level_step(const struct mrc_pace *pace, const struct mrc_census *census);

#endif
