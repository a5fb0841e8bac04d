// SPDX-License-Identifier: GPL-2.0
/*
 * Which group holds each thread and CPU. Threads are this host's real ones. The model cannot see
 * who made a thread, so a new one starts in the root, where the kernel would put it with its maker.
 */
#include <errno.h>
#include <glob.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "model.h"

static struct group *control_of(struct group *group)
{
	return group->parent ? group->parent : group;
}

static struct member *find_member(pid_t tid)
{
	for (size_t i = 0; i < model.member_count; i++)
		if (model.members[i].tid == tid)
			return &model.members[i];
	return NULL;
}

struct group *model_group_of(pid_t tid)
{
	const struct member *member = find_member(tid);

	return member ? member->group : model.groups;
}

void model_release(const struct group *group)
{
	for (size_t i = 0; i < model.member_count; i++)
		if (model.members[i].group == group)
			model.members[i].group = group->parent ? group->parent : model.groups;
	for (int cpu = 0; cpu < MAX_CPUS; cpu++)
		if (model.cpu_owner[cpu] == group)
			model.cpu_owner[cpu] = NULL;
}

static int move_thread(pid_t tid, struct group *group)
{
	struct member *member = find_member(tid);

	if (!member) {
		member = reallocarray(model.members, model.member_count + 1, sizeof(*member));
		if (!member)
			return -ENOMEM;
		model.members = member;
		member += model.member_count++;
	}
	*member = (struct member){ .tid = tid, .group = group };
	return 0;
}

/* One id to a write, as in Linux 6.1. */
int model_write_tasks(struct group *group, const char *text, pid_t writer, uid_t uid)
{
	struct stat thread;
	char path[64], *end;
	long tid = strtol(text, &end, 0);

	if (end == text || end[strspn(end, " \n")] || tid < 0 || tid > INT_MAX)
		return -EINVAL;
	model_refuse(0, "ok");
	if (group->mode == MODE_LOCKSETUP || group->mode == MODE_LOCKED)
		return model_refuse(EINVAL, "Pseudo-locking in progress");
	tid = tid ? tid : writer;
	(void)snprintf(path, sizeof(path), "/proc/%ld", tid);
	if (stat(path, &thread))
		return model_refuse(ESRCH, "No task %ld", tid);
	if (uid && uid != thread.st_uid)
		return model_refuse(EPERM, "No permission to move task %ld", tid);
	if (group->parent && control_of(model_group_of((pid_t)tid)) != group->parent)
		return model_refuse(EINVAL, "Can't move task to different control group");
	return move_thread((pid_t)tid, group);
}

void model_show_tasks(const struct group *group, FILE *out)
{
	struct stat thread;
	char path[64];
	glob_t all;

	for (size_t i = 0; group != model.groups && i < model.member_count; i++) {
		const struct member *member = &model.members[i];

		(void)snprintf(path, sizeof(path), "/proc/%d", member->tid);
		if ((member->group == group || member->group->parent == group) &&
		    !stat(path, &thread))
			(void)fprintf(out, "%d\n", member->tid);
	}
	if (group != model.groups || glob("/proc/[0-9]*/task/[0-9]*", GLOB_NOSORT, NULL, &all))
		return;
	for (size_t i = 0; i < all.gl_pathc; i++) {
		pid_t tid = (pid_t)strtol(strrchr(all.gl_pathv[i], '/') + 1, NULL, 10);

		if (control_of(model_group_of(tid)) == group)
			(void)fprintf(out, "%d\n", tid);
	}
	globfree(&all);
}

static bool owns_cpu(const struct group *group, unsigned int cpu)
{
	return cpu < model.machine->cpus &&
	       (model.cpu_owner[cpu] ? model.cpu_owner[cpu] : model.groups) == group;
}

int model_write_cpus(struct group *group, const char *text)
{
	bool wanted[MAX_CPUS] = { false };

	model_refuse(0, "ok");
	if (model_parse_list(text, wanted, model.machine->cpus))
		return model_refuse(EINVAL, "Can only assign online CPUs");
	for (unsigned int cpu = 0; cpu < MAX_CPUS; cpu++)
		if (group == model.groups && owns_cpu(group, cpu) && !wanted[cpu])
			return model_refuse(EINVAL, "Can't drop CPUs from default group");
	for (unsigned int cpu = 0; cpu < MAX_CPUS; cpu++)
		if (wanted[cpu] || owns_cpu(group, cpu))
			model.cpu_owner[cpu] = wanted[cpu] ? group : NULL;
	return 0;
}

void model_show_cpus(const struct group *group, FILE *out)
{
	const char *separator = "";

	for (unsigned int cpu = 0; cpu < model.machine->cpus; cpu++) {
		unsigned int first = cpu;

		if (!owns_cpu(group, cpu))
			continue;
		while (owns_cpu(group, cpu + 1))
			cpu++;
		(void)fprintf(out, "%s%u", separator, first);
		if (cpu > first)
			(void)fprintf(out, "-%u", cpu);
		separator = ",";
	}
	(void)fputc('\n', out);
}
