// SPDX-License-Identifier: GPL-2.0
/* Checks a schedule against the host, and turns it into settings. */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "apply/freezer.h"
#include "apply/hysteresis.h"

static int add_placement(struct planning *planning, size_t index, const char *list,
			 struct mrc_error *err)
{
	struct setting setting = planning_setting(
		planning, index,
		planning->jobs[index].unit ? SETTING_ALLOWED_CPUS : SETTING_AFFINITY, NULL);
	struct cpu_mask cpus, online;

	if (cpu_list_parse(list, &cpus) || cpu_list_online(&online))
		return mrc_fail(err, EIO, "cannot tell which CPUs are on line");
	CPU_AND_S(sizeof(online), online.sets, online.sets, cpus.sets);
	if (!CPU_EQUAL_S(sizeof(online), online.sets, cpus.sets))
		return mrc_fail(err, EINVAL,
				"the plan does not fit this host: not all of CPUs %s are on line",
				list);
	if (!(setting.value = cpu_list_format(&cpus)))
		return mrc_fail_memory(err);
	settings_add(&planning->wanted, &setting);
	free(setting.value);
	return 0;
}

/* Freezing ourselves, or what we need in order to thaw, would never end. */
static int check_can_freeze(const struct job *target, struct mrc_error *err)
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

static int add_turns(struct planning *planning, size_t index, double quantum, struct mrc_error *err)
{
	struct setting setting = planning_setting(planning, index, SETTING_FREEZER, FREEZER_TURNS);
	bool frozen;

	setting.slice = planning->plan->jobs[index].slice;
	setting.quantum = quantum;
	settings_add(&planning->wanted, &setting);
	if (!job_get_frozen(&setting.target, &frozen, NULL) && frozen &&
	    !settings_find(&planning->journal.current, &setting))
		return mrc_fail(err, EBUSY, "cgroup %s was frozen by someone else",
				setting.target.cgroup);
	return check_can_freeze(&setting.target, err);
}

static int check_rotation(const struct planning *planning, double quantum, struct mrc_error *err)
{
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
	const struct plan *plan = planning->plan;
	/* A quantum counted in references says nothing about time. */
	bool timed = !plan->has_clock || plan->clock != MRC_CLOCK_REFERENCES;
	double quantum = planning->options->quantum_seconds ?: timed ? plan->quantum : 0;
	bool rotates = plan->nr_slices > 1;
	int status = bind_jobs(planning, rotates ? BIND_CGROUP : BIND_ANY, err);

	if (!status && rotates)
		status = check_rotation(planning, quantum, err);
	for (size_t i = 0; !status && i < plan->nr_jobs; i++) {
		size_t domain = plan->jobs[i].domain;

		if (domain != PLAN_NONE && plan->domains[domain].cpus)
			status = add_placement(planning, i, plan->domains[domain].cpus, err);
		if (!status && rotates)
			status = add_turns(planning, i, quantum, err);
	}
	if (!status && !planning->wanted.nr_items)
		notes_add(planning->notes, "All jobs run at once, and the plan names no CPUs.");
	return status ? status : hysteresis_schedule(planning);
}
