/* SPDX-License-Identifier: GPL-2.0 */
/* Which container a control group is, without asking a runtime or an API server. */
#ifndef HOST_CONTAINER_H
#define HOST_CONTAINER_H

#include <stdbool.h>
#include <stddef.h>

#include "mrc/error.h"

#define CONTAINER_ID_LENGTH 64
#define CONTAINER_NAME_MAX 255
#define KUBERNETES_LABEL_MAX 63 /* the longest name of a namespace or a container */
#define KUBERNETES_NAME_MAX 253 /* of a pod or a workload */
#define CONTAINER_PATH_SIZE (KUBERNETES_LABEL_MAX + KUBERNETES_NAME_MAX + CONTAINER_NAME_MAX + 3)

/* What is unknown, or does not apply, is "". */
struct container {
	const char *runtime; /* "containerd", "cri-o", "docker" or "podman"; never NULL */
	char id[CONTAINER_ID_LENGTH + 1];
	char name[CONTAINER_NAME_MAX + 1]; /* its runtime's, or under Kubernetes that in its pod */

	/* Under Kubernetes. */
	char namespace[KUBERNETES_LABEL_MAX + 1];
	char workload[KUBERNETES_NAME_MAX + 1];
	char pod[KUBERNETES_NAME_MAX + 1];

	/* What a user calls it: NAMESPACE/POD/CONTAINER, or its name, or else its short id. */
	char title[CONTAINER_PATH_SIZE];
	/* What its successors will share: NAMESPACE/WORKLOAD/CONTAINER, or RUNTIME/TITLE. */
	char identity[CONTAINER_PATH_SIZE];
};

/* What has been read of the host's records, to name many groups at one time. It starts as zeroes. */
struct container_records {
	struct json_t *kubelet, *podman;
	char *docker_root;
};

void container_records_free(struct container_records *records);

/*
 * Whether the group at @directory is a container's. A pod's sandbox is not, nor is a group that
 * another user or a container could have made. A pod's container is one only once the kubelet has
 * linked its log, a moment after it starts.
 */
bool container_of_cgroup(struct container_records *records, const char *directory,
			 struct container *container);

struct running_container {
	struct container container;
	char *cgroup; /* its directory */
};

struct containers {
	struct running_container *items;
	size_t nr_items;
};

int containers_list(struct containers *all, struct mrc_error *err);
void containers_free(struct containers *all);

/* By Docker's or Podman's name for it, or else by the start of its id. */
int containers_find(const struct containers *all, const char *name_or_id,
		    const struct running_container **found, struct mrc_error *err);
/* By NAMESPACE/POD/CONTAINER, or by NAMESPACE/POD if that runs one container. */
int containers_find_in_pod(const struct containers *all, const char *path,
			   const struct running_container **found, struct mrc_error *err);

#endif
