// SPDX-License-Identifier: GPL-2.0
/* Checks a memory plan against the host, and turns it into settings. */
#include <string.h>

#include "apply/hysteresis.h"
#include "apply/memory.h"

/* Below this not even a shell can run, so the size is a mistake of units. */
#define MIN_LIMIT_BYTES MIB

static void add_prediction(const struct planning *planning, const struct plan_job *job,
			   struct setting *setting)
{
	const struct plan *plan = planning->plan;
	double pages = MAX((double)plan->block / (double)memory_whole_pages(1), 1);

	setting->max_pressure = planning->options->max_pressure;
	/* Rates per reference of a trace say nothing about a second of the live job. */
	if (!job->has_miss_rate || (plan->has_clock && plan->clock == MRC_CLOCK_REFERENCES))
		return;
	plan_set(setting, miss_rate, job->miss_rate * pages);
	setting->fault_cost = plan->fault_cost / pages;
}

/* With the same goal, the limit stays where the supervisor has taken it, backed off or not. */
static bool goes_on(const struct setting *in_force, uint64_t goal, uint64_t limit)
{
	return in_force && in_force->goal == goal && in_force->state != MEMORY_OVERRIDDEN &&
	       (in_force->state != MEMORY_SETTLED || limit == goal);
}

static int add_limit(struct planning *planning, size_t index, struct mrc_error *err)
{
	const struct plan_job *job = &planning->plan->jobs[index];
	struct setting setting = planning_setting(planning, index, SETTING_MEMORY_HIGH, NULL);
	struct setting *in_force = settings_find(&planning->journal.current, &setting);
	struct job_memory now;
	struct words value;
	int ret = job_memory(&setting.target, &now, err);

	if (ret)
		return ret;
	setting.goal = memory_whole_pages(job->size);
	add_prediction(planning, job, &setting);
	if (!now.has_stall_seconds)
		notes_add(
			planning->notes,
			"The kernel reports no memory pressure (boot with psi=1), so stalls cannot lift a limit. Refaults and usage still can.");
	if (goes_on(in_force, setting.goal, now.limit)) {
		value = memory_format(now.limit);
		setting.state = in_force->state;
		setting.reason = in_force->reason;
		if (setting.state == MEMORY_BACKED_OFF)
			notes_add(
				planning->notes,
				"The limit of %s has backed off from this size before, because %s. To try again, run mrcctl revert --only memory first.",
				job->name, setting.reason ?: "it hurt");
		if (!text_set(&in_force->value, value.text))
			return mrc_fail_memory(err);
	} else if (setting.goal < now.unreclaimable) {
		return mrc_fail(
			err, EINVAL,
			"%s is too little: it holds %s. Add swap that it may use, or advise again",
			format_size((double)setting.goal).text,
			memory_describe_unreclaimable(&now).text);
	} else {
		/* It starts at what the job holds. All reclaim is left to the supervisor. */
		value = memory_format(
			MAX(memory_whole_pages(MIN(now.usage, now.limit)), setting.goal));
		setting.state = MEMORY_LOWERING;
	}
	setting.value = value.text;
	settings_add(&planning->wanted, &setting);
	return 0;
}

static int check_sizes(const struct plan *plan, struct mrc_error *err)
{
	double host = (double)host_memory_bytes();

	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		uint64_t least = MAX(job->min_size, MIN_LIMIT_BYTES);

		if (job->size < least || job->size > (UINT64_C(1) << 60))
			return mrc_fail(err, EINVAL, "job %s: %s is no safe limit; the least is %s",
					job->name, format_size((double)job->size).text,
					format_size((double)least).text);
	}
	/* The kernel keeps some of the machine's nominal size for itself. */
	if (host && (double)plan->size * 0.9 > host)
		return mrc_fail(
			err, EINVAL,
			"the plan does not fit this host: it divides %s, and the host has %s",
			format_size((double)plan->size).text, format_size(host).text);
	return 0;
}

int plan_memory(struct planning *planning, struct mrc_error *err)
{
	const struct plan *plan = planning->plan;
	int ret = check_sizes(plan, err);

	if (!ret && !planning->options->supervised)
		ret = mrc_fail(err, EINVAL, "memory limits need a supervisor, to back off");
	ret = ret ?: bind_jobs(planning, BIND_CGROUP, err);
	for (size_t i = 0; !ret && i < plan->nr_jobs; i++)
		if ((ret = add_limit(planning, i, err)))
			return mrc_fail(err, -ret, "job %s: %s", plan->jobs[i].name, err->text);
	return ret ?: hysteresis_memory(planning);
}
