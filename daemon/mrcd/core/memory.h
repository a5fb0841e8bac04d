/* SPDX-License-Identifier: GPL-2.0 */
/* How much memory a target holds, beside how much it needs. */
#ifndef CORE_MEMORY_H
#define CORE_MEMORY_H

#include "core/monitor.h"

/* Notes the present use and the peaks, which must outlast the target. */
void memory_observe(struct monitor *monitor);
/* What it has in memory and in swap. */
uint64_t memory_held(const struct monitor *monitor);
/* The tightest limit on it, or UINT64_MAX. */
uint64_t memory_limit(const struct monitor *monitor);
struct curve_memory memory_describe(const struct monitor *monitor);

#endif
