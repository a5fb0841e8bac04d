/* SPDX-License-Identifier: GPL-2.0 */
/* The CPUs and caches that a schedule is made for. */
#ifndef ADVICE_TOPOLOGY_H
#define ADVICE_TOPOLOGY_H

#include "advice/options.h"

/* From the options "cpus" and "domains": how many caches there are, and the CPUs behind each. */
int advice_count_cpus(const struct advice_options *options, size_t *domains, size_t *cpus_each,
		      struct mrc_error *err);

#endif
