/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The closed loop of Suh, Devadas and Rudolph. Way counters measure each job, the cache is divided
 * anew at the end of each period, and the replacement rule moves lines towards that division.
 */
#ifndef MRCSIM_REPARTITION_H
#define MRCSIM_REPARTITION_H

#include "mrcsim/sim/access.h"

int repartition_start(struct machine *machine, struct mrc_error *err);
void repartition_free(struct repartition *repartition);

/* End a period: bring the counters up to date, divide the cache, and age them. */
int repartition_update(struct machine *machine, struct mrc_error *err);

/* The line of @set that a miss of @job replaces. */
struct line *repartition_victim(const struct machine *machine, const struct cache *cache,
				uint32_t set, uint16_t job);

void repartition_report(const struct machine *machine, struct mix_result *result);

#endif
