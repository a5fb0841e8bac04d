// SPDX-License-Identifier: GPL-2.0
#include "host/cgroup.h"

#include <dirent.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "base/util.h"
#include "host/id_list.h"
#include "host/kfile.h"

#define DEPTH_MAX 32
#define MOUNTS_MAX 64

struct hierarchy {
	char *directory;
	char *top; /* the group that is mounted there, as /proc/PID/cgroup names it; "" is the root */
	bool is_v1;
};

static struct mounts {
	size_t count;
	struct hierarchy all[MOUNTS_MAX];
	const struct hierarchy *unified, *systemd, *memory; /* the last two are of version 1 */
	struct host_path usual_place;
} table;

bool cgroup_contains(const char *outer, const char *inner)
{
	size_t length = strlen(outer);

	return !strncmp(outer, inner, length) && (!inner[length] || inner[length] == '/');
}

/* Whether @word is among the first @length characters of a list with commas. */
static bool lists(const char *list, size_t length, const char *word)
{
	for (size_t at = 0, size; at < length; at += size + 1) {
		size = MIN(strcspn(list + at, ","), length - at);
		if (size == strlen(word) && !strncmp(list + at, word, size))
			return true;
	}
	return false;
}

/* A mount hides an earlier one in the same place. Otherwise the usual place is preferred. */
static void choose(const struct hierarchy **chosen, const struct hierarchy *mount)
{
	const char *usual = table.usual_place.text;

	if (!*chosen || !strcmp((*chosen)->directory, mount->directory) ||
	    (!cgroup_contains(usual, (*chosen)->directory) &&
	     cgroup_contains(usual, mount->directory)))
		*chosen = mount;
}

static void add_mount(const struct mount_entry *entry, void *data UNUSED)
{
	struct hierarchy *mount = &table.all[table.count];
	size_t length = strlen(entry->options);
	bool is_v1 = !strcmp(entry->type, "cgroup");

	if (table.count == MOUNTS_MAX || (!is_v1 && strcmp(entry->type, "cgroup2") != 0))
		return;
	*mount = (struct hierarchy){ strdup(host_path(entry->directory).text),
				     strdup(entry->root[1] ? entry->root : ""), is_v1 };
	if (!mount->directory || !mount->top)
		return;
	table.count++;
	if (!is_v1)
		choose(&table.unified, mount);
	if (is_v1 && lists(entry->options, length, "name=systemd"))
		choose(&table.systemd, mount);
	if (is_v1 && lists(entry->options, length, "memory"))
		choose(&table.memory, mount);
}

static void read_mounts(void)
{
	table.usual_place = host_path(CGROUP_BASE);
	kfile_each_mount(add_mount, NULL);
}

static const struct mounts *mounts(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, read_mounts);
	return &table;
}

const char *cgroup_v2_root(void)
{
	return mounts()->unified ? table.unified->directory : NULL;
}

const char *cgroup_root(void)
{
	const struct hierarchy *units = mounts()->unified ?: table.systemd ?: table.memory;

	return units ? units->directory : table.usual_place.text;
}

static const struct hierarchy *hierarchy_of(const char *directory)
{
	for (size_t i = mounts()->count; i--;)
		if (cgroup_contains(table.all[i].directory, directory))
			return &table.all[i];
	return NULL;
}

static bool leads_upward(const char *path)
{
	for (const char *at = path; (at = strstr(at, "..")); at++)
		if ((at == path || at[-1] == '/') && (!at[2] || at[2] == '/'))
			return true;
	return false;
}

static bool is_group(const char *directory)
{
	char path[PATH_MAX];

	return !kfile_join(path, directory, "cgroup.procs") && !access(path, F_OK);
}

int cgroup_find(const char *path, char directory[PATH_MAX], bool *is_v1, struct mrc_error *err)
{
	const struct hierarchy *roots[] = { mounts()->unified, table.systemd, table.memory }, *in;
	bool is_directory = hierarchy_of(path) || cgroup_contains(table.usual_place.text, path);

	/* A client must not learn through the daemon what exists elsewhere. */
	if (!*path || leads_upward(path))
		return mrc_fail(err, EINVAL, "'%s' is not the path of a control group", path);
	for (size_t i = 0; i < ARRAY_SIZE(roots); i++) {
		char joined[PATH_MAX];

		if (roots[i] &&
		    !kfile_join(joined, is_directory ? "" : roots[i]->directory, path) &&
		    realpath(joined, directory) && (in = hierarchy_of(directory)) &&
		    is_group(directory)) {
			*is_v1 = in->is_v1;
			return 0;
		}
	}
	return mrc_fail(err, ENOENT, "no such control group: %s; 'systemd-cgls' lists them", path);
}

/* Takes the line "ID:CONTROLLERS:PATH" for @in from the text of /proc/PID/cgroup. */
static int resolve(char *text, const struct hierarchy *in, char directory[PATH_MAX])
{
	for (char *line; in && (line = strsep(&text, "\n"));) {
		const char *names = strchr(line, ':'), *path = names ? strchr(++names, ':') : NULL;

		if (!path || path[1] != '/' ||
		    (in->is_v1 ? !lists(names, (size_t)(path - names), "memory") : path != names))
			continue;
		if (!cgroup_contains(in->top, ++path) || leads_upward(path + strlen(in->top)))
			return -EXDEV;
		path += strlen(in->top);
		if (snprintf(directory, PATH_MAX, "%s%s", in->directory,
			     strcmp(path, "/") ? path : "") >= PATH_MAX)
			return -ENAMETOOLONG;
		return 0;
	}
	return -ENODEV;
}

int cgroup_of_process(const struct process *process, char directory[PATH_MAX])
{
	char *text = NULL;
	int ret = file_read(process->proc_fd, "cgroup", MIB, &text, NULL, NULL);

	if (!ret)
		ret = resolve(text, mounts()->memory ?: table.unified, directory);
	free(text);
	return ret;
}

static int group_of_pid(pid_t pid, const struct hierarchy *in, char directory[PATH_MAX])
{
	char name[32], *text = NULL;
	int ret;

	snprintf(name, sizeof(name), "%d/cgroup", pid);
	ret = kfile_read(host_path("/proc").text, name, &text);
	if (!ret)
		ret = resolve(text, in, directory);
	free(text);
	return ret == -ENOENT ? -ESRCH : ret;
}

int cgroup_v2_of_pid(pid_t pid, char directory[PATH_MAX])
{
	return group_of_pid(pid, mounts()->unified, directory);
}

static int walk(char path[PATH_MAX], int depth, bool (*visit)(const char *directory, void *data),
		void *data)
{
	size_t length = strlen(path);
	DIR *directory = opendir(path);
	const struct dirent *entry;

	if (!directory)
		return -errno;
	if (visit(path, data) && depth < DEPTH_MAX)
		while ((entry = readdir(directory))) {
			if (entry->d_type != DT_DIR || !strcmp(entry->d_name, ".") ||
			    !strcmp(entry->d_name, "..") ||
			    length + 1 + strlen(entry->d_name) >= PATH_MAX)
				continue;
			snprintf(path + length, PATH_MAX - length, "/%s", entry->d_name);
			walk(path, depth + 1, visit, data);
			path[length] = '\0';
		}
	closedir(directory);
	return 0;
}

int cgroup_walk(const char *directory, bool (*visit)(const char *directory, void *data), void *data)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s", directory);
	return walk(path, 0, visit, data);
}

struct pid_search {
	void (*found)(pid_t pid, void *data);
	void *data;
};

static bool list_pids(const char *directory, void *data)
{
	const struct pid_search *search = data;
	char *text = NULL;

	if (!kfile_read(directory, "cgroup.procs", &text))
		proc_each_pid(text, search->found, search->data);
	free(text);
	return true;
}

int cgroup_each_pid(const char *directory, void (*found)(pid_t pid, void *data), void *data)
{
	struct pid_search search = { found, data };

	return cgroup_walk(directory, list_pids, &search);
}

/* Sets @data, which starts as "", to the memory group of the first process found. */
static bool find_member(const char *directory, void *data)
{
	struct id_list pids = { 0 };
	char *found = data;

	if (!*found)
		(void)id_list_read(directory, "cgroup.procs", &pids);
	for (size_t i = 0; i < pids.count && group_of_pid(pids.ids[i], table.memory, found); i++)
		*found = '\0';
	free(pids.ids);
	return !*found;
}

/*
 * systemd gives a unit the same path in each hierarchy, but without MemoryAccounting it leaves
 * the processes in a memory group further up. So ask one of them.
 */
int cgroup_memory_group(const char *directory, struct memory_group *group)
{
	const struct hierarchy *in = hierarchy_of(directory), *memory = table.memory ?: in;
	char member[PATH_MAX] = "";

	if (!in || snprintf(group->directory, PATH_MAX, "%s%s", memory->directory,
			    directory + strlen(in->directory)) >= PATH_MAX)
		return -ENOENT;
	if (in != memory)
		cgroup_walk(directory, find_member, member);
	group->root = memory->directory;
	group->is_v1 = memory->is_v1;
	group->is_wider = *member && !cgroup_contains(group->directory, member);
	if (group->is_wider)
		memcpy(group->directory, member, PATH_MAX);
	return 0;
}
