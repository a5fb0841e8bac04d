/* SPDX-License-Identifier: GPL-2.0 */
/* What a pod is a replica of, as far as its name tells. */
#ifndef HOST_WORKLOAD_H
#define HOST_WORKLOAD_H

#include <stddef.h>

/*
 * Both give the length of the start of @pod that names its workload. This one takes off what
 * Deployments, StatefulSets, DaemonSets, Jobs and CronJobs add. Of a workload's name that has more
 * than 58 characters, its pods' names keep only those.
 */
size_t workload_of_pod(const char *pod);
/* A static pod has the name of its node added, which is @node with or without a domain. */
size_t workload_of_static_pod(const char *pod, const char *node);

#endif
