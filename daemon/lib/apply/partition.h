/* SPDX-License-Identifier: GPL-2.0 */
/* The rules for a partition that hold whoever carries it out: we, or a container runtime. */
#ifndef APPLY_PARTITION_H
#define APPLY_PARTITION_H

#include "format/plan.h"
#include "host/resctrl.h"

/* Refuses a plan whose curves were too coarse for a cache. */
int partition_check_resolution(const struct plan *plan, struct mrc_error *err);
bool partition_divides_nothing(const struct plan *plan, const struct resctrl_offer *offer);
/* Why the cache cannot take @mask, as in "has a hole"; or NULL. */
const char *partition_mask_fault(uint64_t mask, const struct resctrl_offer *offer);
/* The ways for all that is in no group of the plan. */
uint64_t partition_root_mask(const struct plan *plan, const struct resctrl_offer *offer);

#endif
