// SPDX-License-Identifier: GPL-2.0
#include "source/ways/meter.h"

#include <math.h>

#include "model/stats.h"

#define LEAST_INTERVALS 3
/* No core misses a line every 0.1 ns: more is a counter's wrap, made good wrongly. */
#define MOST_MISSES_PER_CPU_SECOND 1e10
/* The CPU time of a running thread is brought up to date at each tick. */
#define TICK_SECONDS 0.01

void ways_meter_add(struct ways_meter *meter, double misses, double cpu_seconds)
{
	double missed = misses - meter->last_misses;
	double ran = cpu_seconds - meter->last_cpu_seconds;
	bool had_last = meter->has_last;

	/* A counter that was away may have started again, so no interval spans a gap. */
	meter->has_last = !isnan(misses);
	meter->last_misses = misses;
	meter->last_cpu_seconds = cpu_seconds;
	if (meter->has_last && !had_last)
		return;
	if (!(missed >= 0 && missed <= MOST_MISSES_PER_CPU_SECOND * (ran + TICK_SECONDS))) {
		/* From a total near zero, a second restart would pass for an interval without misses. */
		meter->has_last = false;
		meter->lost++;
		return;
	}
	meter->intervals += ran > 0;
	meter->misses += missed;
	meter->cpu_seconds += ran;
	meter->misses_squared += missed * missed;
	meter->cpu_squared += ran * ran;
	meter->product += missed * ran;
}

bool ways_meter_rate(const struct ways_meter *meter, double *ret_rate, double *ret_error)
{
	double count = meter->intervals;
	double residuals;
	double rate;

	if (meter->intervals < LEAST_INTERVALS)
		return false;
	rate = meter->misses / meter->cpu_seconds;
	residuals = meter->misses_squared - 2 * rate * meter->product +
		    rate * rate * meter->cpu_squared;
	*ret_rate = rate;
	*ret_error = student_95(count - 1) * sqrt(fmax(0, residuals) * count / (count - 1)) /
		     meter->cpu_seconds;
	return true;
}
