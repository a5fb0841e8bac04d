// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/fleet/fleet.h"

#include <stdlib.h>

static void workload_free(struct workload *workload)
{
	for (size_t i = 0; i < workload->nr_replicas; i++) {
		free(workload->replicas[i]->pod);
		free(workload->replicas[i]->owner_kind);
		free(workload->replicas[i]->owner_name);
		free(workload->replicas[i]);
	}
	free(workload->replicas);
	free(workload->namespace);
	free(workload->name);
	free(workload->container);
	free(workload->kind);
	free(workload->owner);
	free(workload);
}

void fleet_free(struct fleet *fleet)
{
	for (size_t i = 0; i < fleet->nr_workloads; i++)
		workload_free(fleet->workloads[i]);
	free(fleet->workloads);
	free(fleet->source);
	notes_free(&fleet->notes);
	*fleet = (struct fleet){ 0 };
}
