// SPDX-License-Identifier: GPL-2.0
#include "apply/job.h"

#include <dirent.h>
#include <errno.h>
#include <fts.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/kfile.h"
#include "host/process.h"

static bool is_plain_path(const char *path)
{
	if (path[0] != '/' || strlen(path) >= PATH_MAX / 2)
		return false;
	while (*path) {
		size_t length = strcspn(++path, "/");

		if (length <= 2 && strspn(path, ".") == length)
			return false;
		path += length;
	}
	return true;
}

int job_target_read(const json_t *json, struct job_target *ret, struct mrc_error *err)
{
	json_int_t pid = 0, start_time = 0, inode = 0;
	json_error_t error;

	*ret = (struct job_target){ 0 };
	if (json_unpack_ex((json_t *)json, &error, 0, "{s?I, s?I, s?s, s?I, s?s}", "pid", &pid,
			   "start_time", &start_time, "cgroup", &ret->cgroup, "inode", &inode,
			   "unit", &ret->unit))
		return mrc_fail(err, EINVAL, "bad target: %s", error.text);
	if (pid < 0 || pid > INT_MAX || start_time < 0 || (!pid && !ret->cgroup && !ret->unit))
		return mrc_fail(err, EINVAL, "a target needs a pid, a cgroup or a unit");
	if (ret->cgroup && !is_plain_path(ret->cgroup))
		return mrc_fail(err, EINVAL, "'%s' is not a plain path to a cgroup below the root",
				ret->cgroup);
	ret->pid = (pid_t)pid;
	ret->children = json_is_true(json_object_get(json, "children"));
	ret->start_time = (uint64_t)start_time;
	ret->inode = (uint64_t)inode;
	return 0;
}

static int read_process(pid_t pid, struct process_stat *ret)
{
	struct process process;
	int status = process_open(pid, &process, NULL);

	/* -EINVAL: the id is a thread's. */
	if (status)
		return status == -EINVAL ? -ESRCH : status;
	status = process_has_ended(&process) ? -ESRCH : process_stat(&process, ret);
	process_close(&process);
	return status;
}

int job_check_process(struct job_target *target)
{
	struct process_stat process;
	int status = read_process(target->pid, &process);

	if (status)
		return status;
	if (!target->start_time)
		target->start_time = process.start_time;
	return target->start_time == process.start_time ? 0 : -ESRCH;
}

int job_cgroup_dir(const struct job_target *target, char *ret_dir)
{
	const char *root = cgroup_v2_root();
	struct stat status;

	if (!root)
		return -ENODEV;
	if (!target->cgroup || kfile_join(ret_dir, root, target->cgroup + 1))
		return -EINVAL;
	if (stat(ret_dir, &status))
		return errno == ENOENT ? -ESRCH : -errno;
	return target->inode && target->inode != status.st_ino ? -ESRCH : 0;
}

bool job_is_alive(const struct job_target *target)
{
	struct job_target process = *target;
	char dir[PATH_MAX], *events;
	uint64_t populated = 0;

	if (target->pid)
		return !job_check_process(&process);
	if (job_cgroup_dir(target, dir) || kfile_read(dir, "cgroup.events", &events))
		return false;
	(void)kfile_find_number(events, "populated", &populated);
	free(events);
	return populated;
}

int job_cgroup_of(pid_t pid, char *ret_cgroup)
{
	char dir[PATH_MAX];
	int status = cgroup_v2_of_pid(pid, dir);
	const char *path = status ? "" : dir + strlen(cgroup_v2_root());

	(void)snprintf(ret_cgroup, PATH_MAX, "%s", *path ? path : "/");
	return status;
}

static int process_threads(pid_t pid, struct id_list *list)
{
	const struct dirent *entry;
	char path[32];
	int status = 0;
	DIR *dir;

	(void)snprintf(path, sizeof(path), "/proc/%d/task", pid);
	dir = opendir(path);
	if (!dir)
		return errno == ENOENT ? -ESRCH : -errno;
	while (!status && (entry = readdir(dir)))
		if (entry->d_name[0] != '.')
			status = id_list_add(list, (pid_t)strtol(entry->d_name, NULL, 10));
	closedir(dir);
	return status;
}

/* Reads the ids in @file of a cgroup and of all below it. */
static int subtree_ids(const struct job_target *target, const char *file, struct id_list *list)
{
	char dir[PATH_MAX];
	int status = job_cgroup_dir(target, dir);
	const FTSENT *entry;
	FTS *walk;

	if (status)
		return status;
	walk = fts_open((char *[]){ dir, NULL }, FTS_PHYSICAL | FTS_NOCHDIR | FTS_NOSTAT, NULL);
	if (!walk)
		return -errno;
	while (!status && (entry = fts_read(walk))) {
		if (entry->fts_info == FTS_D)
			status = id_list_read(entry->fts_path, file, list);
		/* Removed meanwhile; or threaded, and then its domain lists the processes. */
		if (status == -ENOENT || status == -ENODEV || status == -EOPNOTSUPP)
			status = 0;
	}
	fts_close(walk);
	return status;
}

static int descendant_threads(pid_t pid, struct id_list *list)
{
	struct id_list family = { 0 };
	int status = job_children(pid, &family);

	for (size_t i = 0; status != -ENOMEM && i < family.count; i++) {
		status = process_threads(family.ids[i], list);
		if (!status)
			status = job_children(family.ids[i], &family);
	}
	free(family.ids);
	return status == -ENOMEM ? status : 0;
}

int job_threads(const struct job_target *target, struct id_list *list)
{
	struct job_target process = *target;
	int status;

	if (!target->pid)
		return subtree_ids(target, "cgroup.threads", list);
	status = job_check_process(&process);
	if (!status)
		status = process_threads(target->pid, list);
	return status || !target->children ? status : descendant_threads(target->pid, list);
}

struct child_search {
	struct id_list *list;
	int status;
};

static void add_child(pid_t child, void *data)
{
	struct child_search *search = data;

	if (!search->status)
		search->status = id_list_add(search->list, child);
}

int job_children(pid_t pid, struct id_list *list)
{
	struct child_search search = { list, 0 };
	struct process process;

	if (process_open(pid, &process, NULL))
		return 0;
	process_children(&process, add_child, &search);
	process_close(&process);
	return search.status;
}

static bool is_stranger(pid_t pid, pid_t ancestor)
{
	struct process_stat process;

	for (; pid > 0 && pid != ancestor; pid = process.parent)
		if (read_process(pid, &process))
			return false;
	return pid != ancestor;
}

bool job_has_cgroup_alone(pid_t pid, const char *cgroup)
{
	const struct job_target target = { .cgroup = cgroup };
	struct id_list members = { 0 };
	bool alone = is_plain_path(cgroup) && !subtree_ids(&target, "cgroup.procs", &members);

	for (size_t i = 0; alone && i < members.count; i++)
		alone = !is_stranger(members.ids[i], pid);
	free(members.ids);
	return alone;
}
