/* SPDX-License-Identifier: GPL-2.0 */
/* Which container a control group is, without asking a runtime or an API server. */
#ifndef HOST_CONTAINER_H
#define HOST_CONTAINER_H

#define CONTAINER_ID_LENGTH 64
#define KUBERNETES_LABEL_MAX 63 /* the longest name of a namespace or a container */
#define KUBERNETES_NAME_MAX 253 /* of a pod or a workload */

/* What is unknown, or does not apply, is "". */
struct container {
	const char *runtime; /* "containerd", "cri-o", "docker" or "podman"; never NULL */
	char id[CONTAINER_ID_LENGTH + 1];
	char name[256]; /* the runtime's name for it, or under Kubernetes its name in the pod */

	/* Under Kubernetes. */
	char namespace[KUBERNETES_LABEL_MAX + 1];
	char workload[KUBERNETES_NAME_MAX + 1];
	char pod[KUBERNETES_NAME_MAX + 1];
};

#endif
