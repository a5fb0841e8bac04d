// SPDX-License-Identifier: GPL-2.0
#include "format/container_metrics.h"

const struct slowdown container_slowdowns[NR_SLOWDOWNS] = {
	{ 0.001, "0.001" },
	{ 0.01, "0.01" },
	{ 0.05, "0.05" },
	{ 0.25, "0.25" },
};

const char *const container_state_names[NR_STATES] = { "starting", "settled", "unsettled",
						       "growing", "unmeasured" };
const char *const qos_names[NR_QOS] = { "BestEffort", "Burstable", "Guaranteed" };
