/* SPDX-License-Identifier: GPL-2.0 */
/* The jobs' miss rates in each number of ways, as `mrcsim curve --shapes` measures them. */
#ifndef ADVICE_WAY_COUNTERS_H
#define ADVICE_WAY_COUNTERS_H

#include "advice/request.h"
#include "mrc/partition.h"

/* Gives mrc_partitioning's way_rates, to free; or NULL without the option "way_counters". */
int advice_way_rates(const struct advice *advice, const struct mrc_cache *cache, double **rates,
		     struct mrc_error *err);

#endif
