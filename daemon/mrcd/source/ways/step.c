// SPDX-License-Identifier: GPL-2.0
#include "source/ways/step.h"

#include <math.h>
#include <string.h>

/* Shares of a step's time. Without an occupancy counter, all of the longer wait is taken. */
#define LEAST_WAIT 0.15
#define LONGEST_WAIT 0.5
/* Occupancy has settled when it has set no new record, by this share of a way, for some polls. */
#define GROWTH_WAYS 0.02
#define STEADY_POLLS 3
#define LEAST_CPU_SECONDS 0.005

void ways_step_begin(struct ways_step *step, unsigned int ways)
{
	step->ways = ways;
	step->metering = false;
	step->still_filling = false;
	step->steady_polls = 0;
	step->occupancy_bytes = 0;
	memset(step->meters, 0, sizeof(step->meters));
}

static void await_settling(struct ways_step *step, const struct ways_reading *reading)
{
	/* A job that did not run has shown nothing. */
	if (!isnan(reading->occupancy_bytes) && reading->cpu_seconds > step->polled_cpu_seconds) {
		step->steady_polls++;
		if (reading->occupancy_bytes >
		    step->occupancy_bytes + GROWTH_WAYS * step->way_bytes) {
			step->occupancy_bytes = reading->occupancy_bytes;
			step->steady_polls = 0;
		}
	}
	if (step->steady_polls >= STEADY_POLLS && reading->progress >= LEAST_WAIT) {
		step->metering = true;
	} else if (reading->progress >= LONGEST_WAIT) {
		step->metering = true;
		step->still_filling =
			step->occupancy_bytes > 0 &&
			step->occupancy_bytes < (step->ways - 2 * GROWTH_WAYS) * step->way_bytes;
	}
}

void ways_step_add(struct ways_step *step, const struct ways_reading *reading)
{
	if (!step->metering)
		await_settling(step, reading);
	step->polled_cpu_seconds = reading->cpu_seconds;
	if (!step->metering)
		return;
	step->count = reading->count;
	for (size_t i = 0; i < reading->count; i++) {
		ways_meter_add(&step->meters[i], reading->misses[i], reading->cpu_seconds);
		step->in_use[i] |= reading->misses[i] > 0;
	}
}

bool ways_step_result(const struct ways_step *step, struct ways_result *result)
{
	*result = (struct ways_result){ .ways = step->ways,
					.occupancy_bytes = step->occupancy_bytes,
					.settled = !step->still_filling };
	for (size_t i = 0; i < step->count; i++) {
		const struct ways_meter *meter = &step->meters[i];
		double rate;
		double error;

		/* On AMD, a domain where the job has never run has no counter for it. */
		if (!ways_meter_rate(meter, &rate, &error)) {
			if (step->in_use[i])
				return false;
			continue;
		}
		result->miss_rate += rate;
		result->error = hypot(result->error, error);
		result->cpu_seconds = fmax(result->cpu_seconds, meter->cpu_seconds);
		result->lost_readings += meter->lost;
	}
	return result->cpu_seconds >= LEAST_CPU_SECONDS;
}
