// SPDX-License-Identifier: GPL-2.0
#include "host/job.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "host/kfile.h"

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

int job_check(const struct job *job, struct mrc_error *err)
{
	if (job->pid > INT_MAX || (!job->pid && !job->cgroup && !job->unit))
		return mrc_fail(err, EINVAL, "a target needs a pid, a cgroup or a unit");
	if (job->cgroup && !is_plain_path(job->cgroup))
		return mrc_fail(err, EINVAL, "'%s' is not a plain path to a cgroup below the root",
				job->cgroup);
	return 0;
}

static int open_process(uint64_t pid, uint64_t start_time, struct process *process)
{
	int ret = pid > INT_MAX ? -ESRCH : process_open((pid_t)pid, process, NULL);

	/* -EINVAL: the id is a thread's. */
	if (ret)
		return ret == -EINVAL ? -ESRCH : ret;
	if (!process_has_ended(process) && (!start_time || start_time == process->start_time))
		return 0;
	process_close(process);
	return -ESRCH;
}

int job_of_process(uint64_t pid, uint64_t start_time, struct job *job, struct mrc_error *err)
{
	struct process process;

	if (open_process(pid, start_time, &process))
		return mrc_fail(err, ESRCH, "process %" PRIu64 " is gone", pid);
	*job = (struct job){ .present = true, .pid = pid, .start_time = process.start_time };
	process_close(&process);
	return 0;
}

int job_of_cgroup(const char *path, const char *unit, struct job *job, struct mrc_error *err)
{
	const char *root = cgroup_v2_root();
	const char *below = root && cgroup_contains(root, path) ? path + strlen(root) : path;
	char text[PATH_MAX];
	struct stat directory;
	int ret;

	(void)snprintf(text, sizeof(text), "/%s", below + strspn(below, "/"));
	for (size_t length = strlen(text); length > 1 && text[length - 1] == '/';)
		text[--length] = '\0';
	*job = (struct job){ .present = true };
	if (cgroup_contains(CGROUP_BASE, text))
		return mrc_fail(err, EINVAL, "%s is not a group of cgroup v2", path);
	if (!text_set(&job->cgroup, text) || !text_set(&job->unit, unit))
		return mrc_fail_memory(err);
	if ((ret = job_check(job, err)))
		return ret;
	if (!root)
		return mrc_fail(err, ENODEV, "cgroup v2 is not mounted");
	if (job_cgroup_dir(job, text) || stat(text, &directory) || !job_is_alive(job))
		return mrc_fail(err, ESRCH, "cgroup %s is gone or empty", job->cgroup);
	job->inode = unit ? 0 : directory.st_ino;
	return 0;
}

int job_cgroup_dir(const struct job *job, char directory[PATH_MAX])
{
	struct stat status;

	if (!cgroup_v2_root())
		return -ENODEV;
	if (!job->cgroup || kfile_join(directory, cgroup_v2_root(), job->cgroup + 1))
		return -EINVAL;
	if (stat(directory, &status))
		return errno == ENOENT ? -ESRCH : -errno;
	return job->inode && job->inode != status.st_ino ? -ESRCH : 0;
}

bool job_is_alive(const struct job *job)
{
	char directory[PATH_MAX];
	struct job now;

	if (job->pid)
		return !job_of_process(job->pid, job->start_time, &now, NULL);
	return !job_cgroup_dir(job, directory) &&
	       kfile_read_field(directory, "cgroup.events", "populated ");
}

int job_cgroup_of(pid_t pid, char cgroup[PATH_MAX])
{
	char directory[PATH_MAX];
	int ret = cgroup_v2_of_pid(pid, directory);

	(void)snprintf(cgroup, PATH_MAX, "%s", ret ? "" : directory + strlen(cgroup_v2_root()));
	return ret;
}

void job_children(pid_t pid, struct id_list *list)
{
	struct process process;

	if (process_open(pid, &process, NULL))
		return;
	process_children(&process, id_list_collect, list);
	process_close(&process);
}

static bool add_threads(const char *directory, void *data)
{
	struct id_list *list = data;
	int ret = id_list_read(directory, "cgroup.threads", list);

	/* A group may be removed meanwhile. */
	if (ret && ret != -ENOENT && ret != -ENODEV)
		list->error = ret;
	return true;
}

int job_threads(const struct job *job, struct id_list *list)
{
	struct id_list family = { 0 };
	char directory[PATH_MAX];
	int ret = 0;

	if (!job->pid) {
		if (!(ret = job_cgroup_dir(job, directory)))
			ret = cgroup_walk(directory, add_threads, list);
		return ret == -ENOENT ? -ESRCH : ret ?: list->error;
	}
	id_list_add(&family, (pid_t)job->pid);
	for (size_t i = 0; !ret && i < family.count; i++) {
		struct process process;
		int gone = open_process((uint64_t)family.ids[i], i ? 0 : job->start_time, &process);

		if (gone) {
			ret = i ? 0 : gone;
			continue;
		}
		process_each_thread(&process, id_list_collect, list);
		if (job->children)
			process_children(&process, id_list_collect, &family);
		process_close(&process);
	}
	free(family.ids);
	return ret ?: family.error ?: list->error;
}

/* A process that has gone stands in nobody's way, and so counts as one. */
static bool is_descendant(pid_t pid, pid_t ancestor)
{
	for (struct process_stat stat; pid > 0 && pid != ancestor; pid = stat.parent) {
		struct process process;
		int gone = open_process((uint64_t)pid, 0, &process);

		if (gone)
			return true;
		gone = process_stat(&process, &stat);
		process_close(&process);
		if (gone)
			return true;
	}
	return pid == ancestor;
}

bool job_has_cgroup_alone(pid_t pid, char *cgroup)
{
	struct id_list members = { 0 };
	char directory[PATH_MAX];
	bool alone = is_plain_path(cgroup) &&
		     !job_cgroup_dir(&(struct job){ .cgroup = cgroup }, directory) &&
		     !cgroup_each_pid(directory, id_list_collect, &members) && !members.error;

	for (size_t i = 0; alone && i < members.count; i++)
		alone = is_descendant(members.ids[i], pid);
	free(members.ids);
	return alone;
}
