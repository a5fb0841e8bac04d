/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Counts of resident pages cannot rise past the memory that a target is allowed. Taken as they
 * are, they would say that a target which is thrashing needs no more than it has.
 */
#ifndef SOURCE_PROCFS_SQUEEZED_H
#define SOURCE_PROCFS_SQUEEZED_H

#include "core/monitor.h"

/* If the target is refaulting, carries @curve on past its present size, and says so in @fields. */
int allow_for_refaults(const struct monitor *monitor, struct curve *curve);

#endif
