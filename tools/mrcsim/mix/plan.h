/* SPDX-License-Identifier: GPL-2.0 */
/* What a plan document (docs/reference/plans.md) means to the simulator. */
#ifndef MRCSIM_PLAN_H
#define MRCSIM_PLAN_H

#include "base/json.h"
#include "mrcsim/sim/machine.h"

/* What the plan leaves open is NULL or 0. */
struct mix_plan {
	struct mix_place *places;
	uint16_t *slices;
	uint32_t slice_count, slice_width;
	uint32_t cpus;
	uint64_t size;
	uint32_t ways;
	uint64_t quantum;
	double miss_cost;
	bool sizes_jobs; /* each has a cache of its own, of the size in its place */
};

/* Free the plan even after a failure. */
int mix_plan_from_json(const json_t *doc, const struct mix_workload *workload,
		       struct mix_plan *ret_plan, struct mrc_error *err);
void mix_plan_free(struct mix_plan *plan);

#endif
