// SPDX-License-Identifier: GPL-2.0
/* Moving a job's threads between the root group and ours. Those in other groups stay there. */
#include <stdlib.h>
#include <string.h>

#include "apply/resctrl_settings.h"

static bool is_movable(const char *group)
{
	return !strcmp(group, RESCTRL_ROOT_GROUP) || resctrl_is_own_name(group);
}

/*
 * Children that a process made while in one of our groups inherited it. They must follow when
 * the process moves, or they would be left with the ways of another job.
 */
static int add_children(const struct host *host, pid_t pid, struct id_list *threads)
{
	struct id_list family = { 0 };

	job_children(pid, &family);
	for (size_t i = 0; i < family.count; i++) {
		pid_t child = family.ids[i];

		if (!id_list_has(&host->job_pids, child) &&
		    resctrl_is_own_name(resctrl_group_of(host->tree, child)) &&
		    !job_threads(&(struct job){ .pid = (uint64_t)child }, threads))
			job_children(child, &family);
	}
	free(family.ids);
	return family.error ?: threads->error;
}

static int list_threads(struct host *host, const struct setting *setting, struct id_list *ret,
			struct mrc_error *err)
{
	int status = resctrl_read_threads(host->tree);

	*ret = (struct id_list){ 0 };
	if (!status)
		status = job_threads(&setting->target, ret);
	if (!status && setting->target.pid && !setting->target.children)
		status = add_children(host, (pid_t)setting->target.pid, ret);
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
		if (!is_movable(resctrl_group_of(host->tree, threads.ids[i])))
			status = mrc_fail(
				err, EBUSY,
				"thread %d of job %s is in %s/%s, which belongs to someone else",
				threads.ids[i], setting->name, host->tree->root,
				resctrl_group_of(host->tree, threads.ids[i]));
	free(threads.ids);
	return status;
}

static int read_members(struct host *host, const struct setting *setting, struct reading *ret,
			struct mrc_error *err)
{
	const char *home = RESCTRL_ROOT_GROUP;
	struct id_list threads;
	int status = list_threads(host, setting, &threads, err);

	if (status)
		return status;
	ret->holds = true;
	/* Backwards, so that the job's own first threads have the last word. */
	for (size_t i = threads.count; i--;) {
		const char *group = resctrl_group_of(host->tree, threads.ids[i]);

		if (is_movable(group) && strcmp(group, setting->value) != 0)
			ret->holds = false;
		if (resctrl_is_own_name(group))
			home = group;
	}
	free(threads.ids);
	ret->value = strdup(home);
	return 0;
}

static int write_members(struct host *host, const struct setting *setting, struct mrc_error *err)
{
	struct id_list threads;
	int status = list_threads(host, setting, &threads, err);

	for (size_t i = 0; !status && i < threads.count; i++) {
		const char *group = resctrl_group_of(host->tree, threads.ids[i]);

		if (is_movable(group) && strcmp(group, setting->value) != 0)
			status = resctrl_move_thread(host->tree, setting->value, threads.ids[i],
						     err);
	}
	free(threads.ids);
	return status;
}

static bool is_valid_members(const struct setting *setting)
{
	return is_movable(setting->value) && (setting->target.pid || setting->target.cgroup);
}

static struct sentence describe_members(const struct setting *setting, const char *before UNUSED)
{
	if (!strcmp(setting->value, RESCTRL_ROOT_GROUP))
		return sentence_of("move the threads of %s back to the root group", setting->name);
	return sentence_of("move the threads of %s to group %s", setting->name, setting->value);
}

const struct setting_ops members_ops = {
	.original = RESCTRL_ROOT_GROUP,
	.per_thread = true,
	.is_valid = is_valid_members,
	.read = read_members,
	.write = write_members,
	.describe = describe_members,
};
