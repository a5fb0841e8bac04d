/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Rounds on the processes of one target. To the estimator they are one address space, with a
 * process's place in the table above its own addresses. The caller keeps time and locks.
 */
#ifndef SOURCE_LINES_TARGET_H
#define SOURCE_LINES_TARGET_H

#include "source/lines/estimator.h"
#include "source/lines/pace.h"
#include "source/lines/tracee.h"

#define LINES_MAX_PROCESSES 1024

struct lines_place {
	bool used;
	struct lines_tracee tracee;
	double clock_seconds; /* of the process, at the last round */
	uint64_t scanned_resident_bytes;
	uint64_t scanned_mapped_bytes;
};

/* What the curve's reader should know. */
struct lines_totals {
	uint64_t rounds;
	uint64_t traps;
	double cpu_seconds;	     /* of the target, in those rounds */
	double armed_cpu_seconds;    /* of the processes that had watchpoints ... */
	double followed_cpu_seconds; /* ... and of their threads that had */
	double missed_memory_share;  /* at the last scan */
	size_t most_processes;
	bool yielded;
};

struct lines_target {
	struct lines_estimator *estimator;
	struct lines_place *places;
	size_t place_count;
	size_t thread_count;
	struct lines_round round;
	bool round_is_open;
	struct lines_sighting seen; /* while that round is being ended */
	double scanned_at;
	double scan_cost_seconds;
	bool members_changed;
	struct lines_totals totals;
};

int lines_target_open(struct lines_target *target, double resolution_seconds);
void lines_target_close(struct lines_target *target);
/* Lets go of every process, and keeps what was seen. */
void lines_target_release(struct lines_target *target);

int lines_target_add(struct lines_target *target, const struct process *process,
		     struct mrc_error *err);
void lines_target_remove(struct lines_target *target, const struct process *process);

/* Looks for debuggers that have come or gone. */
void lines_target_check(struct lines_target *target);

/* Scans for pages, if that is due and fits a share of @budget. Adds to @bill. */
int lines_target_rescan(struct lines_target *target, double budget, struct lines_bill *bill,
			struct mrc_error *err);

/* The target's CPU time since the round began. */
double lines_target_progress(const struct lines_target *target);

/* Ends the round, and starts the next if there is anything to watch. Adds to @bill. */
int lines_target_turn(struct lines_target *target, double affordable_window,
		      struct lines_bill *bill, struct mrc_error *err);

#endif
