// SPDX-License-Identifier: GPL-2.0
/* From what a plan says of its jobs to the processes and cgroups that run now. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apply/apply.h"
#include "host/unit.h"

static int bind_cgroup(const char *path, struct job *job, struct mrc_error *err)
{
	char unit[UNIT_NAME_MAX], unit_cgroup[PATH_MAX] = "";
	int ret = job_of_cgroup(path, NULL, job, err);
	const char *name;

	if (ret)
		return ret;
	if (!journal_can_hold(job->cgroup))
		return mrc_fail(err, EINVAL, "its cgroup's name is not UTF-8");
	/* A unit's cgroup bears its name, after an underscore if that could clash with a file. */
	name = strrchr(job->cgroup, '/') + 1;
	name += *name == '_';
	if (unit_has_suffix(name))
		ret = unit_find(name, unit, unit_cgroup, err);
	if (ret && ret != -ENOENT && ret != -ENOTSUP && ret != -EINVAL)
		return ret;
	if (strcmp(job->cgroup, unit_cgroup))
		return 0;
	record_free(&job_type, job);
	return job_of_cgroup(unit_cgroup, unit, job, err);
}

static int bind_process(const struct target_spec *target, enum bind_need need, struct job *job,
			struct mrc_error *err)
{
	int ret = job_of_process(target->pid, target->start_time, job, err);
	pid_t pid = (pid_t)job->pid;
	char cgroup[PATH_MAX];

	job->children = target->children;
	if (ret || need != BIND_CGROUP)
		return ret;
	ret = job_cgroup_of(pid, cgroup);
	if (ret == -EXDEV)
		return mrc_fail(
			err, EXDEV,
			"the cgroup of process %d lies outside this cgroup namespace. Run mrcctl on the host",
			pid);
	if (ret || !job_has_cgroup_alone(pid, cgroup))
		return mrc_fail(
			err, EINVAL,
			"this plan acts on cgroups, and process %d has none of its own. Start it with systemd-run, or in a cgroup v2 group",
			pid);
	return bind_cgroup(cgroup, job, err);
}

static int bind_job(const struct plan_job *planned, enum bind_need need, struct job *job,
		    struct mrc_error *err)
{
	struct target_spec target = planned->target;
	char unit[UNIT_NAME_MAX], cgroup[PATH_MAX];

	/* Such a name can mean only one thing, so a plan written by hand needs no target. */
	if (!target.present && planned->name[0] == '/')
		target.cgroup = planned->name;
	else if (!target.present && unit_has_suffix(planned->name))
		target.unit = planned->name;
	if (target.pid)
		return bind_process(&target, need, job, err);
	if (target.unit && *target.unit)
		return unit_find(target.unit, unit, cgroup, err) ?:
			       job_of_cgroup(cgroup, unit, job, err);
	if (target.cgroup && *target.cgroup)
		return bind_cgroup(target.cgroup, job, err);
	if (target.present)
		return mrc_fail(err, EINVAL, "its target needs a pid, a cgroup or a unit");
	if (need == BIND_IF_KNOWN)
		return 0;
	return mrc_fail(
		err, EINVAL,
		"the plan does not say what it is. Give --job '%s=TARGET', with a pid, a /cgroup or a unit",
		planned->name);
}

/* A path at which jobs nest as their threads do: a process lies just below its cgroup. */
struct place {
	char *path;
	const char *name;
};

static char *path_of(const struct job *job)
{
	char cgroup[PATH_MAX] = "", *path;

	if (job->pid)
		(void)job_cgroup_of((pid_t)job->pid, cgroup);
	if (job->pid ? asprintf(&path, "%s/\n%" PRIu64 "/", cgroup, job->pid) < 0 :
		       asprintf(&path, "%s/", job->cgroup) < 0)
		return NULL;
	return path;
}

static int compare_places(const void *a, const void *b)
{
	return strcmp(((const struct place *)a)->path, ((const struct place *)b)->path);
}

/* Once they are sorted, a path that begins any other begins the next. */
static int check_overlaps(const struct planning *planning, struct mrc_error *err)
{
	struct place *places = calloc(planning->plan->nr_jobs + 1, sizeof(*places));
	size_t count = 0;
	int ret = 0;

	if (!places)
		return mrc_fail_memory(err);
	for (size_t i = 0; !ret && i < planning->plan->nr_jobs; i++) {
		if (!planning->jobs[i].present)
			continue;
		places[count].name = planning->plan->jobs[i].name;
		if ((places[count].path = path_of(&planning->jobs[i])))
			count++;
		else
			ret = mrc_fail_memory(err);
	}
	qsort(places, count, sizeof(*places), compare_places);
	for (size_t i = 1; !ret && i < count; i++)
		if (!strncmp(places[i - 1].path, places[i].path, strlen(places[i - 1].path)))
			ret = mrc_fail(err, EINVAL,
				       "jobs %s and %s are the same, or one contains the other",
				       places[i - 1].name, places[i].name);
	while (count--)
		free(places[count].path);
	free(places);
	return ret;
}

int bind_jobs(struct planning *planning, enum bind_need need, struct mrc_error *err)
{
	const struct plan *plan = planning->plan;

	planning->jobs = calloc(plan->nr_jobs + 1, sizeof(*planning->jobs));
	if (!planning->jobs)
		return mrc_fail_memory(err);
	for (size_t i = 0; i < plan->nr_jobs; i++) {
		int ret = bind_job(&plan->jobs[i], need, &planning->jobs[i], err);

		if (ret)
			return mrc_fail(err, -ret, "job %s: %s", plan->jobs[i].name, err->text);
	}
	return check_overlaps(planning, err);
}
