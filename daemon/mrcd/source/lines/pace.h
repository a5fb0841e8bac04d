/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How long rounds must last for their cost to stay within a CPU budget. Times are in seconds.
 *
 * A curve takes about a thousand rounds. Where a round costs several times what it does on a real
 * processor, as under an emulator, keeping to the budget would give no curve at all. So a lenient
 * pace caps the charge for a round, and the curve says when that has let the cost exceed the budget.
 */
#ifndef SOURCE_LINES_PACE_H
#define SOURCE_LINES_PACE_H

#include <stdbool.h>
#include <stddef.h>

#include "model/budget.h"

/* All zeros, with a budget, is the start. */
struct lines_pace {
	struct budget budget;
	bool lenient;

	/* Sums that fade with each round. */
	double rounds;
	double wall;
	double target_cpu;
	double cost;
	double charge;
};

struct lines_bill {
	double wall;
	double target_cpu;
	double cost;	  /* CPU time of measuring ... */
	double scan_cost; /* ... and the part of it that went on finding pages */
	size_t threads_visited;
	size_t clocks_read; /* of the other threads and processes */
};

void lines_pace_account(struct lines_pace *pace, const struct lines_bill *bill);

/* The share of a core to spend: the budget, stretched as far as charges are being capped. */
double lines_pace_allowance(const struct lines_pace *pace);

/* The mean window, in CPU time of the target, that the budget pays for. */
double lines_pace_affordable_window(const struct lines_pace *pace);

/* The wall time in which the target is likely to run for @window. */
double lines_pace_wall(const struct lines_pace *pace, double window);

/* The wall time that must pass before the next round, whatever its window. */
double lines_pace_least_wall(const struct lines_pace *pace);

#endif
