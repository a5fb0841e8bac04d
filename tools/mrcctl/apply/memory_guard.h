/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The supervisor's rules for a memory limit: stepping down to it, and backing off when it hurts.
 * They do no I/O. docs/design/apply.md gives the reasons.
 */
#ifndef MRCCTL_APPLY_MEMORY_GUARD_H
#define MRCCTL_APPLY_MEMORY_GUARD_H

#include "apply/memory.h"

#define MEMORY_WINDOW_SECONDS 0.5

/* How much the totals of struct job_memory grew between two readings, and where it then stood. */
struct memory_window {
	double wall_seconds, cpu_seconds, stall_seconds, refaults, throttles;
	double usage, limit;
};

enum memory_strain {
	STRAIN_NONE,
	STRAIN_REFAULTS,
	STRAIN_PRESSURE,
	STRAIN_OVERAGE, /* reclaim cannot bring it down to the limit */
};

/* Judges a window by the predictions in @setting. */
enum memory_strain memory_judge(const struct memory_window *window, const struct setting *setting);

/* One for each job. Starts zeroed. */
struct memory_guard {
	struct job_memory last;
	double last_seconds;
	double last_growth;	     /* of unreclaimable bytes, in the last window */
	double excess_stall_seconds; /* stall beyond the allowance, less what has since been spared */
	uint64_t limit;		     /* as we have set it; 0 to take what is found */
	unsigned int good_windows, bad_windows, raises, foreign_windows; /* each in a row */
	unsigned int good_windows_at_goal;
};

struct memory_decision {
	enum memory_state state;
	uint64_t limit;		/* to be set; 0 to leave it */
	struct sentence reason; /* "" unless it backs off or is overridden */
};

/* Takes a reading made at @seconds. @original is the limit that the job had before mrcd. */
struct memory_decision memory_guard_decide(struct memory_guard *guard,
					   const struct setting *setting, uint64_t original,
					   const struct job_memory *now, double seconds);

#endif
