/* SPDX-License-Identifier: GPL-2.0 */
/* What mrcsim curve found. */
#ifndef MRCSIM_CURVE_RESULT_H
#define MRCSIM_CURVE_RESULT_H

#include "mrcsim/curve/pass.h"

/* How many sizes each window has, unless they are asked for. */
#define WINDOW_SIZES 5U

struct result {
	const struct pass *pass;
	struct mrc_curve about; /* all that the policies' curves share; it has no points */
	struct series series[POLICY_COUNT];
	size_t nr_series;
	bool exact, sized;
	const struct window *windows; /* those after the warm-up, if they were asked for */
	size_t nr_windows;
	bool windows_by_time;
	double target;		/* a miss ratio; negative if there is nothing to compare */
	bool resolves_oversize; /* LRU caches smaller than the largest object were simulated */
};

/* -EDOM means wrong usage. Call result_free() even after a failure. */
int result_make(struct result *result, struct pass *pass, struct mrc_error *err);
void result_free(struct result *result);

/* Each fills in the series, at @sizes or else at sizes chosen to suit. Returns 0 or -ENOMEM. */
int result_from_stack(struct result *result, struct pass *pass, const struct size_list *sizes);
int result_from_simulation(struct result *result, const struct size_list *sizes);

/* LRU if it is among them, or else the first policy that can be built. */
const struct series *result_baseline(const struct result *result);

#endif
