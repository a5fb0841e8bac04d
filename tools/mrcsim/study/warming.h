/* SPDX-License-Identifier: GPL-2.0 */
/* When a cache has warmed up, and its miss ratio before and after. */
#ifndef MRCSIM_WARMING_H
#define MRCSIM_WARMING_H

#include "base/json.h"
#include "mrcsim/sim/machine.h"
#include "view/table.h"

/*
 * Simulate @config, whose order has turns, from a cold cache, and set these fields of @doc:
 * references, misses, cold_start, warm, warm_up, warmed_by, warm_start, miss_ratio, and with
 * @with_curve cold_misses. The warm region begins at config->warm_up if that is not 0.
 */
int warming_measure(const struct mix_workload *workload, const struct mix_config *config,
		    bool with_curve, json_t *doc, struct mrc_error *err);

/* Those fields as cells of a table. */
#define WARMING_HEADINGS ">References|>Cold start|>Warm after|By|>Warm start"
void warming_cells(struct table *table, const json_t *doc);

/* A purged cache starts cold again and again, so it has no warm start: that is wrong usage. */
void warming_check_scheme(const struct mix_config *config);

/* Append turns that play @length references of @job from @start. */
int warming_add_stretch(struct mix_turns *turns, uint32_t job, uint64_t start, uint64_t length,
			struct mrc_error *err);

#endif
