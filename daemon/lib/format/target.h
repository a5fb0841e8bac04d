/* SPDX-License-Identifier: GPL-2.0 */
/* How curves, plans and requests name what is measured. */
#ifndef FORMAT_TARGET_H
#define FORMAT_TARGET_H

#include "base/record.h"

/* A container as its runtime knows it. */
struct container_spec {
	RECORD_HEAD;
	char *runtime, *id, *name;
};

/* A container as Kubernetes knows it. The workload is what its pod is a replica of. */
struct kubernetes_spec {
	RECORD_HEAD;
	char *namespace, *workload, *pod, *container;
};

/* A process, perhaps with its descendants; a control group; or a unit and its group. */
struct target_spec {
	RECORD_HEAD;
	char *unit, *cgroup;
	uint64_t pid;
	uint64_t start_time; /* clock ticks after boot, against a reused pid */
	bool has_start_time;
	bool children;
	struct container_spec container; /* if the group is one */
	struct kubernetes_spec kubernetes;
};

extern const struct record_type target_spec_type;

#endif
