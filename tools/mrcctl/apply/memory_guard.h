/* SPDX-License-Identifier: GPL-2.0 */
/* The supervisor's part in a memory limit: stepping down to it, and backing off when it hurts. */
#ifndef MRCCTL_APPLY_MEMORY_GUARD_H
#define MRCCTL_APPLY_MEMORY_GUARD_H

#include "apply/setting.h"

#define MEMORY_WINDOW_SECONDS 0.5

/* A cgroup's running totals, or their growth over a window. */
struct memory_counts {
	double wall_seconds, cpu_seconds;
	double stall_seconds; /* PSI: some thread waited for memory */
	double refaults;      /* pages read back after being evicted */
	double throttles;     /* times that memory.high was exceeded */
};

struct memory_prediction {
	double miss_rate;	   /* pages per CPU second; negative if the plan has none */
	double fault_cost_seconds; /* 0 if the plan has none */
	double max_pressure;
};

enum memory_strain {
	STRAIN_NONE,
	STRAIN_REFAULTS,
	STRAIN_PRESSURE,
};

enum memory_strain memory_judge(const struct memory_counts *window,
				const struct memory_prediction *prediction);

/* One for each job. Starts zeroed. */
struct memory_guard {
	struct memory_counts last;
	unsigned int bad_windows, windows_at_goal;
};

/*
 * Ends a window for @setting, whose limit before mrcd was @original_bytes. It may move the limit
 * and change the record's "state", and then adds a note to @report. -ESRCH: the job is gone.
 */
int memory_guard_step(struct memory_guard *guard, struct host *host, const struct setting *setting,
		      uint64_t original_bytes, json_t *report, struct mrc_error *err);

#endif
