// SPDX-License-Identifier: GPL-2.0
/* From what a plan says of its jobs to the processes and cgroups that run now. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "apply/apply.h"
#include "base/json.h"
#include "host/unit.h"

static int replace_target(struct plan_job *job, json_t *target, struct mrc_error *err)
{
	if (!target)
		return mrc_fail(err, EINVAL, "its cgroup's name is not UTF-8");
	json_decref(job->target);
	job->target = target;
	return 0;
}

/* A cgroup may be spelled with its mount point, without its first slash, or with a last one. */
static void tidy_cgroup(const char *given, char *ret_cgroup)
{
	const char *mount = cgroup_v2_root();
	size_t length;

	if (mount && cgroup_contains(mount, given))
		given += strlen(mount);
	(void)snprintf(ret_cgroup, PATH_MAX, "/%s", given + strspn(given, "/"));
	for (length = strlen(ret_cgroup); length > 1 && ret_cgroup[length - 1] == '/';)
		ret_cgroup[--length] = '\0';
}

/* A unit is the same job after a restart. Any other cgroup is known by its inode. */
static int pin_cgroup(struct plan_job *job, const char *cgroup, const char *unit,
		      struct mrc_error *err)
{
	struct job_target target;
	struct stat directory;
	char dir[PATH_MAX];
	int status =
		replace_target(job, json_pack("{s:s, s:s*}", "cgroup", cgroup, "unit", unit), err);

	if (!status)
		status = job_target_read(job->target, &target, err);
	if (status)
		return status;
	status = job_cgroup_dir(&target, dir);
	if (status == -ENODEV)
		return mrc_fail(err, ENODEV, "cgroup v2 is not mounted");
	if (status || stat(dir, &directory) || !job_is_alive(&target))
		return mrc_fail(err, ESRCH, "cgroup %s is gone or empty", cgroup);
	if (!unit)
		json_set_count(job->target, "inode", directory.st_ino);
	return 0;
}

static int bind_cgroup(struct plan_job *job, const char *given, struct mrc_error *err)
{
	char cgroup[PATH_MAX], unit[UNIT_NAME_MAX], unit_cgroup[PATH_MAX] = "";
	const char *name;
	int status = 0;

	tidy_cgroup(given, cgroup);
	if (cgroup_contains("/sys/fs/cgroup", cgroup))
		return mrc_fail(err, EINVAL, "%s is not a group of cgroup v2", given);
	/* A unit's cgroup bears its name, after an underscore if that could clash with a file. */
	name = strrchr(cgroup, '/') + 1;
	name += *name == '_';
	if (unit_has_suffix(name))
		status = unit_find(name, unit, unit_cgroup, err);
	if (status && status != -ENOENT && status != -ENOTSUP && status != -EINVAL)
		return status;
	return pin_cgroup(job, cgroup, strcmp(cgroup, unit_cgroup) ? NULL : unit, err);
}

static int bind_unit(struct plan_job *job, const char *name, struct mrc_error *err)
{
	char unit[UNIT_NAME_MAX], cgroup[PATH_MAX];
	int status = unit_find(name, unit, cgroup, err);

	return status ? status : pin_cgroup(job, cgroup, unit, err);
}

static int bind_process(struct plan_job *job, enum bind_need need, struct mrc_error *err)
{
	json_t *given = json_pack("{s:O, s:O*}", "pid", json_object_get(job->target, "pid"),
				  "start_time", json_object_get(job->target, "start_time"));
	struct job_target target;
	char cgroup[PATH_MAX];
	int status = job_target_read(given, &target, err);

	json_decref(given);
	if (status)
		return status;
	if (job_check_process(&target))
		return mrc_fail(err, ESRCH, "process %d is gone", target.pid);
	if (need != BIND_CGROUP)
		return replace_target(job,
				      json_pack("{s:i, s:I, s:b}", "pid", target.pid, "start_time",
						(json_int_t)target.start_time, "children",
						json_get_bool(job->target, "children")),
				      err);
	if (job_cgroup_of(target.pid, cgroup) || !job_has_cgroup_alone(target.pid, cgroup))
		return mrc_fail(
			err, EINVAL,
			"this plan acts on cgroups, and process %d has none of its own. Start it with systemd-run, or in a cgroup v2 group",
			target.pid);
	return bind_cgroup(job, cgroup, err);
}

static int bind_job(struct plan_job *job, enum bind_need need, struct mrc_error *err)
{
	if (json_has(job->target, "pid"))
		return bind_process(job, need, err);
	if (*json_get_text(job->target, "unit"))
		return bind_unit(job, json_get_text(job->target, "unit"), err);
	if (*json_get_text(job->target, "cgroup"))
		return bind_cgroup(job, json_get_text(job->target, "cgroup"), err);
	if (job->target)
		return mrc_fail(err, EINVAL, "its target needs a pid, a cgroup or a unit");
	if (need == BIND_IF_KNOWN)
		return 0;
	return mrc_fail(
		err, EINVAL,
		"the plan does not say what it is. Give --job '%s=TARGET', with a pid, a /cgroup or a unit",
		job->name);
}

/* A path at which jobs nest as their threads do: a process lies just below its cgroup. */
static void place_of(const struct plan_job *job, char *ret_place)
{
	pid_t pid = (pid_t)json_get_count(job->target, "pid");
	char cgroup[PATH_MAX] = "";

	if (pid && job_cgroup_of(pid, cgroup))
		cgroup[0] = '\0';
	if (pid)
		(void)snprintf(ret_place, PATH_MAX, "%.*s/\n%d", PATH_MAX - 16, cgroup, pid);
	else
		(void)snprintf(ret_place, PATH_MAX, "%s", json_get_text(job->target, "cgroup"));
}

static int overlap(const char *name, const json_t *other, struct mrc_error *err)
{
	return mrc_fail(err, EINVAL, "jobs %s and %s are the same, or one contains the other",
			json_string_value(other), name);
}

static int check_overlaps(const struct apply_plan *plan, struct mrc_error *err)
{
	json_t *owners = json_object(), *name;
	char place[PATH_MAX];
	const char *key;
	int status = 0;

	for (size_t i = 0; !status && i < plan->job_count; i++) {
		if (!plan->jobs[i].target)
			continue;
		place_of(&plan->jobs[i], place);
		if (json_object_get(owners, place))
			status = overlap(plan->jobs[i].name, json_object_get(owners, place), err);
		else if (json_object_set_new_nocheck(owners, place,
						     json_string(plan->jobs[i].name)))
			status = mrc_fail_memory(err);
	}
	json_object_foreach(owners, key, name) {
		(void)snprintf(place, sizeof(place), "%s", key);
		for (char *slash; !status && (slash = strrchr(place, '/'));) {
			*slash = '\0';
			if (json_object_get(owners, place))
				status = overlap(json_string_value(name),
						 json_object_get(owners, place), err);
		}
	}
	json_decref(owners);
	return status;
}

int bind_jobs(struct apply_plan *plan, enum bind_need need, struct mrc_error *err)
{
	for (size_t i = 0; i < plan->job_count; i++) {
		int status = bind_job(&plan->jobs[i], need, err);

		if (status)
			return mrc_fail(err, -status, "job %s: %s", plan->jobs[i].name, err->text);
	}
	return check_overlaps(plan, err);
}
