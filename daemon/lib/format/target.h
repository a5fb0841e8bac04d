/* SPDX-License-Identifier: GPL-2.0 */
/* How curves, plans and requests name what is measured. */
#ifndef FORMAT_TARGET_H
#define FORMAT_TARGET_H

#include "base/record.h"

/* A process, perhaps with its descendants; a control group; or a unit and its group. */
struct target_spec {
	RECORD_HEAD;
	char *unit, *cgroup;
	uint64_t pid;
	uint64_t start_time; /* clock ticks after boot, against a reused pid */
	bool has_start_time;
	bool children;
};

extern const struct record_type target_spec_type;

#endif
