/* SPDX-License-Identifier: GPL-2.0 */
/* Further questions about a run. Each adds one field, named like itself, to the run's @doc. */
#ifndef MRCSIM_STUDIES_H
#define MRCSIM_STUDIES_H

#include "base/json.h"
#include "mrcsim/sim/machine.h"

#define MIX_MAX_LOCKS 64

/* "breakdown": the misses of user and system references alone, and their interference. */
int mix_study_breakdown(const struct mix_workload *workload, const struct mix_config *config,
			const struct mix_counts *total, json_t *doc, struct mrc_error *err);

/* "bus": the traffic, and the parts due to switching, to sharing and to migration. */
int mix_study_bus(const struct mix_workload *workload, const struct mix_config *config,
		  const struct mix_counts *total, json_t *doc, struct mrc_error *err);

/* "switching": the lengths of time slices, who runs next, and how long a sleeper's lines last. */
int mix_study_switching(const struct mix_workload *workload, const struct mix_config *config,
			const struct mix_counts *total, json_t *doc, struct mrc_error *err);

/* "locks": how often in a row one CPU touches each block that holds one of the @addresses. */
int mix_study_locks(const struct mix_workload *workload, const struct mix_config *config,
		    const uint64_t *addresses, size_t count, json_t *doc, struct mrc_error *err);

#endif
