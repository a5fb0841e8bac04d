// SPDX-License-Identifier: GPL-2.0
#include "host/cgroup.h"

#include <dirent.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "base/util.h"

#define CGROUP_FILE_MAX (32 * MIB)
#define DEPTH_MAX 32
/* Version 1 spells "no limit" as a number just under 2^63. */
#define V1_UNLIMITED (UINT64_C(1) << 62)

/* 1 or 2, or 0 if @directory is no control group. */
static int version_of(const char *directory)
{
	char path[PATH_MAX + 16];
	struct statfs fs;

	snprintf(path, sizeof(path), "%s/cgroup.procs", directory);
	if (statfs(path, &fs))
		return 0;
	return fs.f_type == CGROUP2_SUPER_MAGIC ? 2 : fs.f_type == CGROUP_SUPER_MAGIC;
}

static const char *const roots[] = { CGROUP_BASE, CGROUP_BASE "/unified", CGROUP_BASE "/systemd",
				     CGROUP_BASE "/memory" };

const char *cgroup_root(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(roots); i++)
		if (version_of(roots[i]))
			return roots[i];
	return CGROUP_BASE;
}

static bool is_below_base(const char *path)
{
	size_t length = strlen(CGROUP_BASE);

	return !strncmp(path, CGROUP_BASE, length) && (!path[length] || path[length] == '/');
}

static bool leads_upward(const char *path)
{
	for (const char *at = path; (at = strstr(at, "..")); at++)
		if ((at == path || at[-1] == '/') && (!at[2] || at[2] == '/'))
			return true;
	return false;
}

int cgroup_find(const char *path, char directory[PATH_MAX], bool *is_v1, struct mrc_error *err)
{
	/* A client must not learn through the daemon what exists elsewhere. */
	if (!*path || leads_upward(path))
		return mrc_fail(err, EINVAL, "'%s' is not the path of a control group", path);
	for (size_t i = 0; i < ARRAY_SIZE(roots); i++) {
		char joined[PATH_MAX];
		int version;

		if (snprintf(joined, sizeof(joined), "%s/%s", is_below_base(path) ? "" : roots[i],
			     path) >= PATH_MAX ||
		    !realpath(joined, directory))
			continue;
		version = version_of(directory);
		*is_v1 = version == 1;
		if (version)
			return 0;
	}
	return mrc_fail(err, ENOENT, "no such control group: %s; 'systemd-cgls' lists them", path);
}

int cgroup_of_process(const struct process *process, char directory[PATH_MAX])
{
	const char *v1, *v2;
	char *text;
	int ret = file_read(process->proc_fd, "cgroup", MIB, &text, NULL, NULL);

	if (ret)
		return ret;
	v1 = strstr(text, ":memory:/");
	v2 = strncmp(text, "0::/", 4) ? strstr(text, "\n0::/") : text;
	if (v1 || v2) {
		const char *path = strchr(v1 ? v1 : v2, '/');

		snprintf(directory, PATH_MAX, "%s%.*s", v1 ? CGROUP_BASE "/memory" : cgroup_root(),
			 (int)strcspn(path, "\n"), path);
	}
	ret = v1 || v2 ? 0 : -ENOENT;
	free(text);
	return ret;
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

/* NULL if the group has no such file. */
static char *read_attribute(const char *directory, const char *name)
{
	char path[PATH_MAX + 32], *text;

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	return file_read(AT_FDCWD, path, CGROUP_FILE_MAX, &text, NULL, NULL) ? NULL : text;
}

struct pid_search {
	void (*found)(pid_t pid, void *data);
	void *data;
};

static bool list_pids(const char *directory, void *data)
{
	const struct pid_search *search = data;
	char *text = read_attribute(directory, "cgroup.procs");

	if (text)
		proc_each_pid(text, search->found, search->data);
	free(text);
	return true;
}

int cgroup_each_pid(const char *directory, void (*found)(pid_t pid, void *data), void *data)
{
	struct pid_search search = { found, data };

	return cgroup_walk(directory, list_pids, &search);
}

/* UINT64_MAX for "max", or if there is no such file. */
static uint64_t read_bytes(const char *directory, const char *name)
{
	char *end = NULL, *text = read_attribute(directory, name);
	uint64_t bytes = text ? strtoull(text, &end, 10) : 0;

	if (end == text || bytes >= V1_UNLIMITED)
		bytes = UINT64_MAX;
	free(text);
	return bytes;
}

struct cgroup_limits cgroup_limits(const char *directory)
{
	static const char *const memory_files[] = { "memory.max", "memory.high",
						    "memory.limit_in_bytes" };
	struct cgroup_limits limits = { UINT64_MAX, UINT64_MAX };
	char path[PATH_MAX], *slash;

	snprintf(path, sizeof(path), "%s", directory);
	for (; is_below_base(path) && (slash = strrchr(path, '/')); *slash = '\0') {
		uint64_t bytes = read_bytes(path, "memory.swap.max");

		limits.swap = MIN(limits.swap, bytes);
		for (size_t i = 0; i < ARRAY_SIZE(memory_files); i++) {
			bytes = read_bytes(path, memory_files[i]);
			limits.memory = MIN(limits.memory, bytes);
		}
	}
	return limits;
}

int cgroup_memory(const char *directory, struct cgroup_memory *memory)
{
	uint64_t swap = read_bytes(directory, "memory.swap.current");
	char *stat;

	memory->charged = read_bytes(directory, "memory.current");
	if (memory->charged == UINT64_MAX || !(stat = read_attribute(directory, "memory.stat")))
		return -ENOENT;
	/* A page that has come back keeps its place in swap for a while. */
	memory->swapped =
		swap == UINT64_MAX ? 0 : swap - MIN(swap, proc_field(stat, "swapcached "));
	memory->anonymous =
		proc_field(stat, "anon ") + proc_field(stat, "shmem ") + memory->swapped;
	free(stat);
	return 0;
}

int cgroup_pages_added(const char *directory, uint64_t *pages)
{
	char *stat = version_of(directory) == 2 ? read_attribute(directory, "memory.stat") : NULL;

	if (!stat)
		return -ENOENT;
	*pages = proc_field(stat, "file ") / (uint64_t)getpagesize() + proc_field(stat, "pgsteal ");
	free(stat);
	return 0;
}
