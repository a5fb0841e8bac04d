/* SPDX-License-Identifier: GPL-2.0 */
/* /proc sees only resident pages, so a target that is short of memory would seem to fit. */
#ifndef SOURCE_PROCFS_REFAULTS_H
#define SOURCE_PROCFS_REFAULTS_H

#include "format/curve.h"

struct refault_signs {
	uint64_t major_faults;
	double cpu_seconds;
	uint64_t resident, swapped, limit; /* in bytes; UINT64_MAX is no limit */
};

/* If the target is refaulting, carries @curve on past what is resident, and says so. */
int allow_for_refaults(const struct refault_signs *signs, struct curve *curve);

#endif
