// SPDX-License-Identifier: GPL-2.0
#include "host/container.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/record.h"
#include "base/util.h"
#include "host/cgroup.h"
#include "host/container_records.h"
#include "host/kfile.h"
#include "host/workload.h"

#define HEX "0123456789abcdef"
#define SHORT_ID_LENGTH 12
#define UID_LENGTH 36
/* A static pod's uid is a hash of its manifest, without hyphens. */
#define STATIC_UID_LENGTH 32

/* A container's group is named PREFIX-ID, with ".scope" if systemd made it. */
static const struct {
	const char *prefix, *runtime;
} prefixes[] = {
	{ "cri-containerd-", "containerd" },
	{ "crio-", "cri-o" },
	{ "docker-", "docker" },
	{ "libpod-", "podman" },
	{ "libpod-payload-", "podman" }, /* within a service, as Quadlet runs it */
	{ "", "" },
};

static const char *last_part(const char *path)
{
	return strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
}

/* Gives the runtime, and the id in @id; or NULL. */
static const char *parse_group(const char *name, char id[CONTAINER_ID_LENGTH + 1])
{
	for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
		size_t length = strlen(prefixes[i].prefix);
		const char *rest;

		if (strncmp(name, prefixes[i].prefix, length) ||
		    strspn(name + length, HEX) != CONTAINER_ID_LENGTH)
			continue;
		rest = name + length + CONTAINER_ID_LENGTH;
		if (*rest && strcmp(rest, ".scope"))
			continue;
		snprintf(id, CONTAINER_ID_LENGTH + 1, "%.*s", CONTAINER_ID_LENGTH, name + length);
		return prefixes[i].runtime;
	}
	return NULL;
}

/* A pod's group is podUID, or under systemd ...-podUID.slice with underscores for hyphens. */
static bool parse_pod(const char *name, char uid[UID_LENGTH + 1])
{
	const char *suffix = strstr(name, ".slice"), *start = suffix ? strrchr(name, '-') : NULL;
	size_t length;

	start = start ? start + 1 : name;
	if (strncmp(start, "pod", strlen("pod")))
		return false;
	start += strlen("pod");
	length = strspn(start, HEX "-_");
	if ((length != UID_LENGTH && length != STATIC_UID_LENGTH) ||
	    strcmp(start + length, suffix ? ".slice" : ""))
		return false;
	snprintf(uid, UID_LENGTH + 1, "%.*s", (int)length, start);
	for (char *at = uid; (at = strchr(at, '_'));)
		*at = '-';
	return true;
}

/*
 * Whoever can write to a group can make any name below it: a user to whom it was delegated, or
 * root in a container. This cuts @path down to the top.
 */
static bool is_trusted_parent(char *path)
{
	const struct host_path top = host_path(CGROUP_BASE);
	char id[CONTAINER_ID_LENGTH + 1];
	struct stat group;

	for (; cgroup_contains(top.text, path); *strrchr(path, '/') = '\0')
		if (stat(path, &group) || (group.st_uid && group.st_uid != geteuid()) ||
		    group.st_mode & (S_IWGRP | S_IWOTH) || parse_group(last_part(path), id))
			return false;
	return true;
}

static size_t workload_length(const char *pod, const char *uid)
{
	char host[HOST_NAME_MAX + 1] = "";

	if (strlen(uid) != STATIC_UID_LENGTH)
		return workload_of_pod(pod);
	gethostname(host, sizeof(host));
	return workload_of_static_pod(pod, getenv("MRCD_NODE_NAME") ?: host);
}

static bool name_in_pod(struct container_records *records, const char *uid,
			struct container *container)
{
	struct container named = *container;

	if (!kubelet_names(records, uid, &named))
		return false;
	memcpy(named.workload, named.pod, workload_length(named.pod, uid));
	*container = named;
	snprintf(container->title, sizeof(container->title), "%s/%s/%s", named.namespace, named.pod,
		 named.name);
	snprintf(container->identity, sizeof(container->identity), "%s/%s/%s", named.namespace,
		 named.workload, named.name);
	return true;
}

/* Under the cgroupfs driver, Docker's groups bear the bare id. */
static bool name_by_runtime(struct container_records *records, bool in_docker_group,
			    struct container *container)
{
	if (!strcmp(container->runtime, "podman"))
		podman_name(records, container);
	else if (docker_name(records, container) || in_docker_group)
		container->runtime = "docker";
	else if (!*container->runtime)
		return false;
	snprintf(container->title, sizeof(container->title), "%.*s",
		 *container->name ? CONTAINER_NAME_MAX : SHORT_ID_LENGTH,
		 *container->name ? container->name : container->id);
	snprintf(container->identity, sizeof(container->identity), "%s/%.*s", container->runtime,
		 CONTAINER_NAME_MAX, container->title);
	return true;
}

bool container_of_cgroup(struct container_records *records, const char *directory,
			 struct container *container)
{
	char parent[PATH_MAX], uid[UID_LENGTH + 1];
	const char *name = last_part(directory);
	bool in_pod, in_docker_group;

	*container = (struct container){ 0 };
	container->runtime = parse_group(name, container->id);
	if (!container->runtime || !cgroup_contains(host_path(CGROUP_BASE).text, directory) ||
	    access(directory, F_OK))
		return false;
	snprintf(parent, sizeof(parent), "%.*s", (int)(name - directory - 1), directory);
	in_pod = parse_pod(last_part(parent), uid);
	in_docker_group = !strcmp(last_part(parent), "docker");
	if (!is_trusted_parent(parent))
		return false;
	return in_pod ? name_in_pod(records, uid, container) :
			name_by_runtime(records, in_docker_group, container);
}

struct listing {
	struct container_records records;
	struct containers *all;
	bool failed;
};

/* Without systemd, the group of a container that has stopped can stay behind. */
static bool has_stopped(const char *directory)
{
	char *events;
	bool empty;

	if (kfile_read(directory, "cgroup.events", &events))
		return false;
	empty = !proc_field(events, "populated ");
	free(events);
	return empty;
}

static bool add_container(const char *directory, void *data)
{
	struct listing *listing = data;
	struct running_container *item;
	struct container container;

	if (!container_of_cgroup(&listing->records, directory, &container))
		return true;
	if (has_stopped(directory))
		return false;
	item = list_append(listing->all, items);
	if (item)
		*item = (struct running_container){ container, strdup(directory) };
	listing->failed |= !item || !item->cgroup;
	return false;
}

int containers_list(struct containers *all, struct mrc_error *err)
{
	struct listing listing = { .all = all };

	*all = (struct containers){ 0 };
	cgroup_walk(cgroup_root(), add_container, &listing);
	container_records_free(&listing.records);
	if (!listing.failed)
		return 0;
	containers_free(all);
	return mrc_fail_memory(err);
}

void containers_free(struct containers *all)
{
	for (size_t i = 0; i < all->nr_items; i++)
		free(all->items[i].cgroup);
	free(all->items);
	*all = (struct containers){ 0 };
}

typedef bool container_test(const struct container *container, const char *text);

/* Counts those that pass, and gives the last. */
static size_t choose(const struct containers *all, container_test *passes, const char *text,
		     const struct running_container **found)
{
	size_t count = 0;

	for (size_t i = 0; *text && i < all->nr_items; i++)
		if (passes(&all->items[i].container, text)) {
			*found = &all->items[i];
			count++;
		}
	return count;
}

/* As it is, or as RUNTIME/NAME. `docker inspect` gives a name with a slash before it. */
static bool has_name(const struct container *container, const char *text)
{
	return !*container->pod && (!strcmp(container->name, text + (*text == '/')) ||
				    !strcmp(container->identity, text));
}

/* A pod's status gives an id as RUNTIME://ID. */
static bool has_id(const struct container *container, const char *text)
{
	const char *id = strstr(text, "://") ? strstr(text, "://") + strlen("://") : text;

	return *id && !strncmp(container->id, id, strlen(id));
}

static bool is_in_pod(const struct container *container, const char *text)
{
	return *container->pod && cgroup_contains(text, container->title);
}

int containers_find(const struct containers *all, const char *name_or_id,
		    const struct running_container **found, struct mrc_error *err)
{
	size_t count = strcmp(name_or_id, "/") ? choose(all, has_name, name_or_id, found) : 0;

	if (count > 1)
		return mrc_fail(err, ENOTUNIQ,
				"Docker and Podman both run a %s; say docker/%s or podman/%s",
				(*found)->container.name, (*found)->container.name,
				(*found)->container.name);
	count = count ?: choose(all, has_id, name_or_id, found);
	if (count > 1)
		return mrc_fail(err, ENOTUNIQ, "the ids of %zu containers begin with %s; give more",
				count, name_or_id);
	if (count)
		return 0;
	return mrc_fail(err, ENOENT, "no running container has the name or id '%s'; %s", name_or_id,
			geteuid() ? "only root can read their names" :
				    "name a pod's with --pod, and a rootless one with --cgroup");
}

static int explain_choice(const struct containers *all, const char *path, struct mrc_error *err)
{
	char names[160] = "";

	for (size_t i = 0, length; i < all->nr_items; i++)
		if (is_in_pod(&all->items[i].container, path)) {
			length = strlen(names);
			snprintf(names + length, sizeof(names) - length, "%s%.*s",
				 length ? ", " : "", KUBERNETES_LABEL_MAX,
				 all->items[i].container.name);
		}
	return mrc_fail(err, ENOTUNIQ,
			"each container has a limit of its own, so add /CONTAINER to %s: one of %s",
			path, names);
}

int containers_find_in_pod(const struct containers *all, const char *path,
			   const struct running_container **found, struct mrc_error *err)
{
	const struct host_path links = host_path(KUBELET_LINKS);
	size_t count;

	if (!strchr(path, '/'))
		return mrc_fail(err, EINVAL, "'%s' is not NAMESPACE/POD or NAMESPACE/POD/CONTAINER",
				path);
	count = choose(all, is_in_pod, path, found);
	if (count)
		return count > 1 ? explain_choice(all, path, err) : 0;
	if (access(links.text, R_OK))
		return mrc_fail(err, ENOENT, "cannot read %s, where a kubelet names its pods: %s",
				links.text, strerror(errno));
	return mrc_fail(
		err, ENOENT,
		"%s is not running on this node; 'kubectl get pods -o wide' shows where it is",
		path);
}
