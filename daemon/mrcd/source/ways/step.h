/* SPDX-License-Identifier: GPL-2.0 */
/* One way count: wait for the job to fill its ways, then meter its misses. No I/O. */
#ifndef SOURCE_WAYS_STEP_H
#define SOURCE_WAYS_STEP_H

#include "source/ways/cache.h"
#include "source/ways/meter.h"

/* One poll of the counters. */
struct ways_reading {
	double progress; /* the share of the step's time that has passed */
	double cpu_seconds;
	double occupancy_bytes; /* NAN if missing, as are the others */
	size_t count;
	double misses[WAYS_MAX_DOMAINS];
};

struct ways_step {
	double way_bytes;
	unsigned int ways;
	bool metering;
	bool still_filling; /* when metering had to begin */
	unsigned int steady_polls;
	double occupancy_bytes;
	double polled_cpu_seconds;
	size_t count;
	struct ways_meter meters[WAYS_MAX_DOMAINS];
	bool in_use[WAYS_MAX_DOMAINS]; /* it has counted misses, in this step or an earlier */
};

struct ways_result {
	unsigned int ways;
	double miss_rate;
	double error;
	double cpu_seconds;
	double occupancy_bytes;
	unsigned int lost_readings;
	bool settled;
};

/* @step is all zeros but for way_bytes, or has been used for a smaller way count. */
void ways_step_begin(struct ways_step *step, unsigned int ways);
void ways_step_add(struct ways_step *step, const struct ways_reading *reading);
/* False if the job hardly ran, or a counter that matters was hardly ever there. */
bool ways_step_result(const struct ways_step *step, struct ways_result *result);

#endif
