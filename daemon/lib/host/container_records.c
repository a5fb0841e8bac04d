// SPDX-License-Identifier: GPL-2.0
#include "host/container_records.h"

#include <dirent.h>
#include <fcntl.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"

#define KUBERNETES_LETTERS "abcdefghijklmnopqrstuvwxyz0123456789.-"
#define RUNTIME_LETTERS KUBERNETES_LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZ_"
#define LINK_SUFFIX ".log"
/* So much of an id tells apart the containers that one pod has had. */
#define LINK_ID_LEAST 8

/* Takes @name only if its maker could have accepted it. */
static bool take_name(char *to, size_t longest, const char *name, const char *letters)
{
	size_t length = name ? strspn(name, letters) : 0;

	if (!length || length > longest || name[length])
		return false;
	memcpy(to, name, length + 1);
	return true;
}

/* Cuts the last part off @path, and gives it. */
static char *cut_last(char *path, char separator)
{
	char *last = strrchr(path, separator);

	if (last)
		*last++ = '\0';
	return last;
}

/* The target is .../NAMESPACE_POD_UID/CONTAINER/N.log, and unlike the link's name it is whole. */
static void add_link(json_t *pods, int directory, const char *link)
{
	char target[PATH_MAX], *name, *namespace, *uid, *pod;
	ssize_t length = readlinkat(directory, link, target, sizeof(target) - 1);

	target[MAX(length, 0)] = '\0';
	if (!cut_last(target, '/') || !(name = cut_last(target, '/')) ||
	    !(namespace = cut_last(target, '/')) || !(uid = cut_last(namespace, '_')) ||
	    !(pod = cut_last(namespace, '_')))
		return;
	if (!json_has(pods, uid))
		json_object_set_new(pods, uid, json_array());
	json_array_append_new(json_object_get(pods, uid),
			      json_pack("[ssss]", link, namespace, pod, name));
}

/* For each pod's uid, a list of [link, namespace, pod, container]. */
static json_t *read_links(void)
{
	DIR *links = opendir(host_path(KUBELET_LINKS).text);
	json_t *pods = json_object();

	if (!links)
		return pods;
	for (const struct dirent *entry; (entry = readdir(links));)
		add_link(pods, dirfd(links), entry->d_name);
	closedir(links);
	return pods;
}

/* The kubelet names it POD_NAMESPACE_CONTAINER-ID.log, and cuts what would not fit a file name. */
static bool is_link_of(const char *link, const struct container *container)
{
	char whole[CONTAINER_PATH_SIZE + CONTAINER_ID_LENGTH + 1];
	int length = snprintf(whole, sizeof(whole), "%s_%s_%s-%s", container->pod,
			      container->namespace, container->name, container->id);
	size_t kept = MIN((size_t)length, NAME_MAX - strlen(LINK_SUFFIX));

	return (size_t)length - kept <= CONTAINER_ID_LENGTH - LINK_ID_LEAST &&
	       !strncmp(link, whole, kept) && !strcmp(link + kept, LINK_SUFFIX);
}

bool kubelet_names(struct container_records *records, const char *pod_uid,
		   struct container *container)
{
	json_t *entry;
	size_t i;

	records->kubelet = records->kubelet ?: read_links();
	json_array_foreach(json_object_get(records->kubelet, pod_uid), i, entry) {
		const char *link, *namespace, *pod, *name;

		if (!json_unpack(entry, "[ssss]", &link, &namespace, &pod, &name) &&
		    take_name(container->namespace, KUBERNETES_LABEL_MAX, namespace,
			      KUBERNETES_LETTERS) &&
		    take_name(container->pod, KUBERNETES_NAME_MAX, pod, KUBERNETES_LETTERS) &&
		    take_name(container->name, KUBERNETES_LABEL_MAX, name, KUBERNETES_LETTERS) &&
		    is_link_of(link, container))
			return true;
	}
	return false;
}

/* NULL if it is absent or faulty: the container then goes by its id. */
static json_t *read_record(const char *path)
{
	struct mrc_error ignored;
	json_t *doc;

	return json_read(path, &doc, &ignored) ? NULL : doc;
}

static char *read_docker_root(void)
{
	json_t *settings = read_record(host_path("/etc/docker/daemon.json").text);
	const char *set = json_get_text(settings, "data-root");
	char *root = strdup(host_path(*set == '/' ? set : "/var/lib/docker").text);

	json_decref(settings);
	return root;
}

bool docker_name(struct container_records *records, struct container *container)
{
	char path[PATH_MAX];
	const char *name;
	json_t *config;
	bool found;

	records->docker_root = records->docker_root ?: read_docker_root();
	if (!records->docker_root)
		return false;
	snprintf(path, sizeof(path), "%s/containers/%s/config.v2.json", records->docker_root,
		 container->id);
	config = read_record(path);
	name = json_get_text(config, "Name");
	found = take_name(container->name, CONTAINER_NAME_MAX, name + (*name == '/'),
			  RUNTIME_LETTERS);
	json_decref(config);
	return found;
}

/* The storage has a folder for its driver, with two lists: one is of those run with --rm. */
static void add_podman_lists(json_t *names, const char *storage)
{
	char pattern[PATH_MAX];
	glob_t lists;

	if (kfile_join(pattern, host_path(storage).text, "*-containers/*containers.json") ||
	    glob(pattern, GLOB_NOESCAPE, NULL, &lists))
		return;
	for (size_t at = 0, i; at < lists.gl_pathc; at++) {
		json_t *list = read_record(lists.gl_pathv[at]), *entry;

		json_array_foreach(list, i, entry)
			json_object_set(names, json_get_text(entry, "id"),
					json_array_get(json_object_get(entry, "names"), 0));
		json_decref(list);
	}
	globfree(&lists);
}

/* For each id, its name. */
static json_t *read_podman_names(void)
{
	char graph_root[PATH_MAX] = "/var/lib/containers/storage", *text = NULL;
	json_t *names = json_object();

	/* Of that file's TOML, only a line graphroot = "PATH" matters. */
	if (!text_read(host_path("/etc/containers/storage.conf").text, MIB, &text, NULL, NULL))
		for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
			if (sscanf(line, " graphroot = %*1[\"']%4095[^\"']", graph_root) == 1)
				break;
	free(text);
	add_podman_lists(names, graph_root);
	add_podman_lists(names, "/run/containers/storage"); /* under --transient-store */
	return names;
}

bool podman_name(struct container_records *records, struct container *container)
{
	records->podman = records->podman ?: read_podman_names();
	return take_name(container->name, CONTAINER_NAME_MAX,
			 json_get_text(records->podman, container->id), RUNTIME_LETTERS);
}

void container_records_free(struct container_records *records)
{
	json_decref(records->kubelet);
	json_decref(records->podman);
	free(records->docker_root);
	*records = (struct container_records){ 0 };
}
