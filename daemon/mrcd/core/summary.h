/* SPDX-License-Identifier: GPL-2.0 */
/* A monitor's last curve, for views that must not measure. It never changes, so threads share it. */
#ifndef CORE_SUMMARY_H
#define CORE_SUMMARY_H

#include <stdatomic.h>
#include <stdlib.h>

#include "format/curve.h"

struct summary {
	atomic_uint references;
	struct curve curve;
	double made_at; /* on CLOCK_MONOTONIC */
};

/* Both take NULL too. */
static inline struct summary *summary_get(struct summary *summary)
{
	if (summary)
		summary->references++;
	return summary;
}

static inline void summary_put(struct summary *summary)
{
	if (!summary || --summary->references)
		return;
	curve_free(&summary->curve);
	free(summary);
}

#endif
