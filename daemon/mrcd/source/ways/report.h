/* SPDX-License-Identifier: GPL-2.0 */
/* The steps' results as a curve, with what its reader should know. No I/O. */
#ifndef SOURCE_WAYS_REPORT_H
#define SOURCE_WAYS_REPORT_H

#include "format/curve.h"
#include "source/ways/step.h"

#define WAYS_MAX_STEPS 64

/* @results ascend by ways, and there are at least two. Returns 0 or -ENOMEM. */
int ways_report(const struct ways_cache *cache, const struct ways_result *results, size_t count,
		struct curve *curve);

#endif
