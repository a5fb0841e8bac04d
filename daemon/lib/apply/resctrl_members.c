// SPDX-License-Identifier: GPL-2.0
/* Moving a job's threads between the root group and ours. Those in other groups stay there. */
#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apply/resctrl_settings.h"
#include "host/kfile.h"

/* Stands for any monitor group of the root, whose threads a move would take out of it. */
#define ROOT_MONITORS "mon_groups"

static int read_monitored(const struct resctrl *tree, struct id_list *list)
{
	const struct dirent *entry;
	char dir[PATH_MAX], name[PATH_MAX];
	int status = kfile_join(dir, tree->root, ROOT_MONITORS);
	DIR *groups = status ? NULL : opendir(dir);

	while (groups && status != -ENOMEM && (entry = readdir(groups)))
		if (strcmp(entry->d_name, "..") != 0 && !kfile_join(name, entry->d_name, "tasks"))
			status = id_list_read(dir, name, list);
	if (groups)
		closedir(groups);
	return status == -ENOMEM ? status : 0;
}

/* One sorted list for each control group, and a last one for the root's monitor groups. */
static int load_threads(struct host *host)
{
	const struct resctrl *tree = host->tree;
	char name[PATH_MAX];
	int status;

	if (host->group_threads)
		return 0;
	host->group_threads = calloc(tree->group_count + 1, sizeof(*host->group_threads));
	if (!host->group_threads)
		return -ENOMEM;
	host->group_thread_lists = tree->group_count + 1;
	status = read_monitored(tree, &host->group_threads[tree->group_count]);
	for (size_t i = 0; !status && i < tree->group_count; i++) {
		status = kfile_join(name, tree->groups[i].name, "tasks");
		if (!status)
			status = id_list_read(tree->root, name, &host->group_threads[i]);
		if (status == -ENOENT)
			status = 0;
	}
	for (size_t i = 0; i < host->group_thread_lists; i++)
		id_list_sort(&host->group_threads[i]);
	if (status)
		host_forget_threads(host);
	return status;
}

static const char *group_of(const struct host *host, pid_t tid)
{
	for (size_t i = 0; i < host->group_thread_lists; i++)
		if (id_list_has(&host->group_threads[i], tid))
			return i < host->tree->group_count ? host->tree->groups[i].name :
							     ROOT_MONITORS;
	return GROUP_ROOT;
}

static bool is_movable(const char *group)
{
	return !strcmp(group, GROUP_ROOT) || resctrl_is_own_name(group);
}

/*
 * Children that a process made while in one of our groups inherited it. They must follow when
 * the process moves, or they would be left with the ways of another job.
 */
static int add_heirs(const struct host *host, pid_t pid, struct id_list *threads)
{
	struct id_list family = { 0 };
	int status = job_children(pid, &family);

	for (size_t i = 0; status != -ENOMEM && i < family.count; i++) {
		const struct job_target child = { .pid = family.ids[i] };

		if (id_list_has(&host->job_pids, child.pid) ||
		    !resctrl_is_own_name(group_of(host, child.pid)))
			continue;
		status = job_threads(&child, threads);
		if (!status)
			status = job_children(child.pid, &family);
	}
	free(family.ids);
	return status == -ENOMEM ? status : 0;
}

static int list_threads(struct host *host, const struct setting *setting, struct id_list *ret,
			struct mrc_error *err)
{
	int status = load_threads(host);

	*ret = (struct id_list){ 0 };
	if (!status)
		status = job_threads(&setting->target, ret);
	if (!status && setting->target.pid && !setting->target.children)
		status = add_heirs(host, setting->target.pid, ret);
	if (!status)
		return 0;
	free(ret->ids);
	*ret = (struct id_list){ 0 };
	return mrc_fail(err, -status, "cannot list the threads of job %s: %s", setting->name,
			strerror(-status));
}

int members_check_unclaimed(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	struct id_list threads;
	int status = list_threads(host, setting, &threads, err);

	for (size_t i = 0; !status && i < threads.count; i++)
		if (!is_movable(group_of(host, threads.ids[i])))
			status = mrc_fail(
				err, EBUSY,
				"thread %d of job %s is in %s/%s, which belongs to someone else",
				threads.ids[i], setting->name, host->tree->root,
				group_of(host, threads.ids[i]));
	free(threads.ids);
	return status;
}

static int read_members(struct host *host, const struct setting *setting, struct reading *ret,
			struct mrc_error *err)
{
	const char *home = GROUP_ROOT;
	struct id_list threads;
	int status = list_threads(host, setting, &threads, err);

	if (status)
		return status;
	ret->holds = true;
	/* Backwards, so that the job's own first threads have the last word. */
	for (size_t i = threads.count; i--;) {
		const char *group = group_of(host, threads.ids[i]);

		if (is_movable(group) && strcmp(group, setting->value) != 0)
			ret->holds = false;
		if (resctrl_is_own_name(group))
			home = group;
	}
	free(threads.ids);
	ret->value = strdup(home);
	return ret->value ? 0 : mrc_fail_memory(err);
}

static int write_members(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	char dir[PATH_MAX], command[16];
	struct id_list threads;
	int status = list_threads(host, setting, &threads, err);

	if (status)
		return status;
	status = kfile_join(dir, host->tree->root, setting->value);
	for (size_t i = 0; !status && i < threads.count; i++) {
		const char *group = group_of(host, threads.ids[i]);

		if (!is_movable(group) || !strcmp(group, setting->value))
			continue;
		/* One id to a write: Linux 6.1 takes no list. */
		(void)snprintf(command, sizeof(command), "%d\n", threads.ids[i]);
		status = kfile_write(dir, "tasks", command);
		if (status == -ESRCH)
			status = 0;
	}
	free(threads.ids);
	return status ? resctrl_refusal(host->tree, "move a thread to", setting->value, status,
					err) :
			0;
}

static bool is_valid_members(const struct setting *setting)
{
	return is_movable(setting->value) && (setting->target.pid || setting->target.cgroup);
}

static json_t *describe_members(const struct setting *setting, const char *before)
{
	(void)before;
	if (!strcmp(setting->value, GROUP_ROOT))
		return json_sprintf("move the threads of %s back to the root group", setting->name);
	return json_sprintf("move the threads of %s to group %s", setting->name, setting->value);
}

const struct setting_kind setting_members = {
	.name = "members",
	.original = GROUP_ROOT,
	.per_thread = true,
	.is_valid = is_valid_members,
	.read = read_members,
	.write = write_members,
	.describe = describe_members,
};
