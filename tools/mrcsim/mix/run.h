/* SPDX-License-Identifier: GPL-2.0 */
/* One run of `mrcsim mix`: what was asked and planned becomes a simulation, and that a document. */
#ifndef MRCSIM_RUN_H
#define MRCSIM_RUN_H

#include "mrcsim/mix/plan.h"
#include "mrcsim/mix/studies.h"

/* What the command line leaves at 0 comes from the plan, or has a default. */
struct mix_request {
	struct mix_config config;      /* without the arrays that it points to */
	uint64_t quanta[MIX_MAX_JOBS]; /* one for all jobs, or one for each */
	size_t quantum_count;
	double weights[MIX_MAX_JOBS];
	size_t weight_count;
	uint64_t locks[MIX_MAX_LOCKS];
	size_t lock_count;
	double miss_cost; /* NAN for the plan's */
	bool private_caches, breakdown;
};

/* @plan is all zeroes if there is none. -EDOM means that the options are at fault. */
int mix_run(const struct mix_workload *workload, const struct mix_request *request,
	    const struct mix_plan *plan, json_t **ret_doc, struct mrc_error *err);

/* Prints one such document, or several under "runs", for a person. */
void mix_print(FILE *stream, const json_t *doc);

#endif
