// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/fleet/owner.h"

#include <fnmatch.h>
#include <string.h>

#include "base/record.h"
#include "base/util.h"

/* What the API server and the controllers add to a name. */
#define RANDOM "[bcdfghjklmnpqrstvwxz2456789]"
#define GENERATED RANDOM RANDOM RANDOM RANDOM RANDOM
#define HASH "+([456789bcdf])"
#define MINUTE "[2-3][0-9][0-9][0-9][0-9][0-9][0-9][0-9]"

/* The first that fits holds. A Job's pods look like a DaemonSet's, but seldom last for a day. */
static const struct {
	const char *suffix, *kind;
} suffixes[] = {
	{ "", "Pod" },
	{ "-" MINUTE "?(-+([0-9]))-" GENERATED, "CronJob" },
	{ "-" HASH "?(-)" GENERATED, "Deployment" }, /* a long name loses the end of its hash */
	{ "-" GENERATED, "DaemonSet" },
	{ "-+([0-9])", "StatefulSet" },
};

const char *kind_by_name(const char *workload, const char *pod)
{
	size_t length = strlen(workload);

	if (strncmp(pod, workload, length))
		return NULL;
	for (size_t i = 0; i < ARRAY_SIZE(suffixes); i++)
		if (!fnmatch(suffixes[i].suffix, pod + length, FNM_EXTMATCH))
			return suffixes[i].kind;
	return NULL;
}

int workload_find_owner(struct workload *workload)
{
	const char *kind = NULL, *owner = NULL;
	bool told = false;

	for (size_t i = 0; i < workload->nr_replicas; i++)
		if (workload->replicas[i]->owner_kind)
			told = true;
	for (size_t i = 0; i < workload->nr_replicas; i++) {
		const struct replica *replica = workload->replicas[i];
		const char *its_kind =
			told ? replica->owner_kind : kind_by_name(workload->name, replica->pod);
		const char *its_owner;

		if (!its_kind)
			continue;
		/* Each static pod belongs to its node. */
		its_owner = told && strcmp(its_kind, "Node") ? replica->owner_name : workload->name;
		if (kind && (strcmp(kind, its_kind) || strcmp(owner, its_owner)))
			return -EEXIST;
		kind = its_kind;
		owner = its_owner;
	}
	workload->is_kind_guessed = kind && !told;
	return text_set(&workload->kind, kind) && text_set(&workload->owner, owner) ? 0 : -ENOMEM;
}
