/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The thread that runs a target. It has to sit on the target's CPUs, where the daemon's event loop
 * has no business to be. These functions are for the event loop.
 */
#ifndef SOURCE_LINES_SAMPLER_H
#define SOURCE_LINES_SAMPLER_H

#include "source/lines/target.h"

struct lines_sampler;

struct lines_tuning {
	double budget; /* share of one core */
	bool lenient;  /* it may be exceeded where rounds are slow: see pace.h */
	double ageing_delta;
	double ageing_period; /* CPU seconds of the target */
};

/* @trap_seconds is what lines_watch_self_test() found. */
int lines_sampler_start(const struct lines_tuning *tuning, double trap_seconds,
			struct lines_sampler **ret, struct mrc_error *err);
void lines_sampler_stop(struct lines_sampler *sampler);

void lines_sampler_tune(struct lines_sampler *sampler, const struct lines_tuning *tuning);
int lines_sampler_add(struct lines_sampler *sampler, const struct process *process,
		      struct mrc_error *err);
void lines_sampler_remove(struct lines_sampler *sampler, const struct process *process);

/* What was seen so far, or the error that ended the sampling. */
int lines_sampler_read(struct lines_sampler *sampler, struct lines_footprint *footprint,
		       struct lines_totals *totals, struct mrc_error *err);

/* CPU seconds of the thread, and of the target's traps. */
double lines_sampler_cost(struct lines_sampler *sampler);

#endif
