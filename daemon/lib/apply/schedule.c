// SPDX-License-Identifier: GPL-2.0
/* Checks a schedule against the host, and turns it into settings. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apply/apply.h"
#include "apply/cpus.h"
#include "apply/freezer.h"
#include "apply/hysteresis.h"
#include "base/json.h"
#include "base/units.h"

static int add_placement(struct planning *planning, const struct plan_job *job,
			 struct mrc_error *err)
{
	const struct setting_kind *kind =
		json_has(job->target, "unit") ? &setting_allowed_cpus : &setting_affinity;
	struct cpu_mask cpus, online;
	char *value;
	bool added;

	if (cpu_list_parse(job->cpus, &cpus) || cpu_list_online(&online))
		return mrc_fail(err, EIO, "cannot tell which CPUs are on line");
	CPU_AND_S(sizeof(online), online.sets, online.sets, cpus.sets);
	if (!CPU_EQUAL_S(sizeof(online), online.sets, cpus.sets))
		return mrc_fail(err, EINVAL,
				"the plan does not fit this host: not all of CPUs %s are on line",
				job->cpus);
	value = cpu_list_format(&cpus);
	added = value && settings_add(planning->wanted, kind, job->name, job->target, value);
	free(value);
	return added ? 0 : mrc_fail_memory(err);
}

/* Freezing ourselves, or what we need in order to thaw, would never end. */
static int check_can_freeze(const struct job_target *target, struct mrc_error *err)
{
	static const char *const vital_units[] = { "system.slice", "systemd-*.service",
						   "dbus.service", "dbus-broker.service",
						   "mrcd.service", "mrcd-apply*.service" };
	const pid_t vital[] = { 1, getpid() };
	char cgroup[PATH_MAX];

	for (size_t i = 0; i < ARRAY_SIZE(vital); i++)
		if (!job_cgroup_of(vital[i], cgroup) && cgroup_contains(target->cgroup, cgroup))
			return mrc_fail(err, EINVAL, "cgroup %s holds %s, and must not be frozen",
					target->cgroup, i ? "this command" : "process 1");
	for (size_t i = 0; target->unit && i < ARRAY_SIZE(vital_units); i++)
		if (!fnmatch(vital_units[i], target->unit, 0))
			return mrc_fail(err, EINVAL, "%s is no batch job, and must not be frozen",
					target->unit);
	return 0;
}

static int add_turns(struct planning *planning, const struct plan_job *job, struct mrc_error *err)
{
	json_t *json = settings_add(planning->wanted, &setting_freezer, job->name, job->target,
				    FREEZER_TURNS);
	struct setting setting;
	bool frozen;

	if (setting_read(json, &setting, NULL))
		return mrc_fail_memory(err);
	json_set_count(json, "slice", job->set);
	json_set_number(json, "quantum", planning->plan->quantum_seconds);
	if (!freezer_is_frozen(&setting.target, &frozen) && frozen &&
	    !settings_find(planning->journal->current, json))
		return mrc_fail(err, EBUSY, "cgroup %s was frozen by someone else",
				setting.target.cgroup);
	return check_can_freeze(&setting.target, err);
}

static int check_rotation(const struct planning *planning, struct mrc_error *err)
{
	double quantum = planning->plan->quantum_seconds;

	if (!planning->options->supervised)
		return mrc_fail(err, EINVAL, "jobs cannot take turns without a supervisor");
	if (!quantum)
		return mrc_fail(err, EINVAL, "the plan has no quantum in seconds. Give --quantum");
	if (quantum < FREEZER_MIN_QUANTUM_SECONDS || quantum > FREEZER_MAX_QUANTUM_SECONDS)
		return mrc_fail(
			err, EINVAL, "a quantum of %s is outside the freezer's range of %s to %s",
			format_time(quantum).text, format_time(FREEZER_MIN_QUANTUM_SECONDS).text,
			format_time(FREEZER_MAX_QUANTUM_SECONDS).text);
	return 0;
}

int plan_schedule(struct planning *planning, struct mrc_error *err)
{
	const struct apply_plan *plan = planning->plan;
	bool rotates = plan->set_count > 1;
	int status = bind_jobs(planning->plan, rotates ? BIND_CGROUP : BIND_ANY, err);

	if (!status && rotates)
		status = check_rotation(planning, err);
	for (size_t i = 0; !status && i < plan->job_count; i++) {
		if (plan->jobs[i].cpus)
			status = add_placement(planning, &plan->jobs[i], err);
		if (!status && rotates)
			status = add_turns(planning, &plan->jobs[i], err);
	}
	if (!status && !json_object_size(planning->wanted))
		json_add_note(planning->report,
			      "All jobs run at once, and the plan names no CPUs.");
	return status ? status : hysteresis_schedule(planning);
}
