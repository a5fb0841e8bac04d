// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>
#include <linux/minmax.h>
#include <linux/time64.h>

#include "pace.h"
#include "sample.h"

/* Costs that a tick cannot time: its timer and wake-up, and refilling a TLB. Estimates. */
#define WAKE_COST_NS (5 * NSEC_PER_USEC)
#define FLUSH_COST_NS (20 * NSEC_PER_USEC)
/* The work of a tick that reads nothing, and the time for a unit until one is measured. */
#define FIXED_WORK 512
#define FIRST_UNIT_PS 50000
/* A tick this many times slower than usual was interrupted, or lost its virtual CPU. */
#define OUTLIER 2
#define SMOOTHING 8

#define MIN_TICK_NS NSEC_PER_MSEC
#define MAX_POLL_NS (250 * NSEC_PER_MSEC)
/* A target that wakes is noticed within this fraction of the time that it slept. */
#define POLL_BACKOFF 16

/*
 * More samples narrow the error and, through longer ticks, raise the floor. MIN_STACKED keeps
 * the error of the benchmark's workloads near 1%; beyond it, samples are added while ticks
 * are quick. Each pair of limits is more than a doubling apart, so the level cannot flap.
 */
#define MIN_STACKED 640
#define PLENTY_STACKED 1536
#define QUICK_TICK_NS (6 * NSEC_PER_MSEC)
#define SLOW_TICK_NS (16 * NSEC_PER_MSEC)
/* Where ticks take this much of the members' CPU time, the floor is the greater harm. */
#define COARSE_TICK_CPU_NS (52 * NSEC_PER_MSEC)
#define FINE_TICK_CPU_NS (24 * NSEC_PER_MSEC)
#define SCANT_STACKED 384
#define ENOUGH_STACKED 896
#define ROOMY_SAMPLES 2304
#define CROWDED_SAMPLES 5376
#define ROOMY_SLOTS 7168
#define CROWDED_SLOTS 16384
#define SETTLE_TICKS 8
/* Until then a low count of touched samples says only that the monitor is young. */
#define WARM_UP_NS (2 * NSEC_PER_SEC)

/* A running mean gives each cost its full weight in the end, so the budget holds over time. */
static u64 smooth(u64 mean, u64 value)
{
	return (mean * (SMOOTHING - 1) + value) / SMOOTHING;
}

void mrc_pace_charge_tick(struct mrc_pace *pace, u64 took_ns, u64 work, unsigned int flushes)
{
	u64 usual_ps = pace->unit_ps ?: FIRST_UNIT_PS;
	u64 unit_ps;

	work += FIXED_WORK;
	unit_ps = min(div64_u64(took_ns * 1000, work), OUTLIER * usual_ps);
	/* Equal steps up and down settle on the median, which outliers do not move. */
	if (unit_ps > usual_ps)
		pace->unit_ps = usual_ps + usual_ps / SMOOTHING + 1;
	else
		pace->unit_ps = usual_ps - usual_ps / (SMOOTHING + 1);
	pace->tick_cost_ns = smooth(pace->tick_cost_ns,
				    unit_ps * work / 1000 + WAKE_COST_NS + flushes * FLUSH_COST_NS);
	pace->settled_ticks = min_t(unsigned int, pace->settled_ticks + 1, SETTLE_TICKS);
}

void mrc_pace_note_cpu(struct mrc_pace *pace, u64 cpu_ns)
{
	pace->tick_cpu_ns = (pace->tick_cpu_ns * 3 + cpu_ns) / 4;
}

void mrc_pace_charge_poll(struct mrc_pace *pace, u64 took_ns)
{
	took_ns = min_t(u64, took_ns, OUTLIER * (pace->poll_cost_ns + WAKE_COST_NS));
	pace->poll_cost_ns = smooth(pace->poll_cost_ns, took_ns + WAKE_COST_NS);
}

static u64 affordable_ns(const struct mrc_pace *pace, u64 cost_ns)
{
	return max_t(u64, div_u64(cost_ns * 1000000, pace->budget_ppm), MIN_TICK_NS);
}

u64 mrc_pace_tick_ns(const struct mrc_pace *pace)
{
	return affordable_ns(pace, pace->tick_cost_ns);
}

u64 mrc_pace_poll_ns(const struct mrc_pace *pace, u64 idle_ns)
{
	u64 wait_ns = max(mrc_pace_tick_ns(pace), idle_ns / POLL_BACKOFF);

	return max(min_t(u64, wait_ns, MAX_POLL_NS), affordable_ns(pace, pace->poll_cost_ns));
}

unsigned int mrc_pace_least_level(u64 pages, bool starting)
{
	u64 most_samples = starting ? PLENTY_STACKED : CROWDED_SAMPLES;
	unsigned int level = 0;

	while (level < MRC_MAX_LEVEL && pages >> level > most_samples)
		level++;
	return level;
}

int mrc_pace_level_step(const struct mrc_pace *pace, const struct mrc_census *census)
{
	unsigned int least = pace->tick_cpu_ns < FINE_TICK_CPU_NS ? MIN_STACKED : SCANT_STACKED;
	u64 tick_ns = mrc_pace_tick_ns(pace);

	if (census->samples > CROWDED_SAMPLES || census->slots > CROWDED_SLOTS)
		return 1;
	if (census->stacked > PLENTY_STACKED && tick_ns > SLOW_TICK_NS)
		return 1;
	if (census->stacked > ENOUGH_STACKED && pace->tick_cpu_ns > COARSE_TICK_CPU_NS &&
	    tick_ns > SLOW_TICK_NS)
		return 1;
	if (pace->settled_ticks < SETTLE_TICKS || census->samples > ROOMY_SAMPLES ||
	    census->slots > ROOMY_SLOTS)
		return 0;
	if (tick_ns < QUICK_TICK_NS || census->samples < least)
		return -1;
	return census->stacked < least && census->seen_ns > WARM_UP_NS ? -1 : 0;
}
