/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The names that the kubelet, Docker and Podman leave on the disk. Each of these takes a
 * container whose id is set, and says whether it has found and filled in its names.
 */
#ifndef HOST_CONTAINER_RECORDS_H
#define HOST_CONTAINER_RECORDS_H

#include "host/container.h"

#define KUBELET_LINKS "/var/log/containers"

/* Sets the namespace, the pod and the name. */
bool kubelet_names(struct container_records *records, const char *pod_uid,
		   struct container *container);
bool docker_name(struct container_records *records, struct container *container);
bool podman_name(struct container_records *records, struct container *container);

#endif
