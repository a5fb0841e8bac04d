/* SPDX-License-Identifier: GPL-2.0 */
/* Which object of the API a workload's pods come from. */
#ifndef MRCCTL_FLEET_OWNER_H
#define MRCCTL_FLEET_OWNER_H

#include "mrcctl/fleet/fleet.h"

/* "Deployment", say, going by what the name of @pod adds to that of its @workload; or NULL. */
const char *kind_by_name(const char *workload, const char *pod);

/*
 * Sets the workload's kind and owner, by what kube-state-metrics tells or else by its pods' names.
 * -EEXIST if they come from several objects, and so are no replicas of each other; or -ENOMEM.
 */
int workload_find_owner(struct workload *workload);

#endif
