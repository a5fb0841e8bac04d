// SPDX-License-Identifier: GPL-2.0
/* Checks a memory plan against the host, and turns it into settings. */
#include <stdlib.h>
#include <string.h>
#include <sys/sysinfo.h>

#include "apply/apply.h"
#include "apply/hysteresis.h"
#include "apply/memory.h"
#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"

/* Below this not even a shell can run, so the size is a mistake of units. */
#define MIN_LIMIT_BYTES MIB

/* The swap that the host has free, and that no cgroup on the way up forbids. */
static uint64_t swap_room(const struct job_target *target)
{
	struct sysinfo host;
	uint64_t room = sysinfo(&host) ? 0 : (uint64_t)host.freeswap * host.mem_unit;
	char dir[PATH_MAX];

	if (job_cgroup_dir(target, dir))
		return 0;
	for (; strlen(dir) > strlen(cgroup_v2_root()); *strrchr(dir, '/') = '\0') {
		uint64_t most, used;

		if (!kfile_read_number(dir, "memory.swap.max", 10, &most) &&
		    !kfile_read_number(dir, "memory.swap.current", 10, &used))
			room = MIN(room, most - MIN(most, used));
	}
	return room;
}

static uint64_t stat_field(const char *text, const char *key)
{
	uint64_t value = 0;

	(void)kfile_find_number(text, key, &value);
	return value;
}

/* A job held under what the kernel cannot take from it is throttled to a standstill. */
static int read_usage(const struct job_target *target, uint64_t *ret_usage, uint64_t *ret_pinned,
		      struct mrc_error *err)
{
	char dir[PATH_MAX], *stat = NULL;
	uint64_t swappable;

	if (job_cgroup_dir(target, dir) ||
	    kfile_read_number(dir, "memory.current", 10, ret_usage) ||
	    kfile_read(dir, "memory.stat", &stat))
		return mrc_fail(
			err, ENOENT,
			"cgroup %s lacks the memory controller of cgroup v2, so it cannot be limited",
			target->cgroup);
	swappable = stat_field(stat, "active_anon") + stat_field(stat, "inactive_anon");
	*ret_pinned = swappable - MIN(swappable, swap_room(target)) +
		      stat_field(stat, "unevictable") + stat_field(stat, "slab_unreclaimable") +
		      stat_field(stat, "kernel_stack") + stat_field(stat, "pagetables");
	free(stat);
	return 0;
}

static void note_missing_pressure(const struct planning *planning, const struct job_target *target)
{
	char dir[PATH_MAX], *text = NULL;

	if (job_cgroup_dir(target, dir) || kfile_read(dir, "memory.pressure", &text))
		json_add_note(
			planning->report,
			"The kernel reports no memory pressure (boot with psi=1), so only refaults above a predicted rate can lift a limit.");
	free(text);
}

/* Rates per reference of a trace say nothing about a second of the live job. */
static void add_prediction(const struct planning *planning, const struct plan_job *job,
			   json_t *json)
{
	const json_t *doc = planning->plan->doc;
	double block = json_get_number(doc, "block"), page = (double)memory_whole_pages(1);

	json_set_number(json, "max_pressure", planning->options->max_pressure);
	if (!json_has(job->entry, "miss_rate") ||
	    !strcmp(json_get_text(doc, "clock"), "references"))
		return;
	block = MAX(block, page);
	json_set_number(json, "miss_rate", json_get_number(job->entry, "miss_rate") * block / page);
	if (json_get_number(doc, "fault_cost") > 0)
		json_set_number(json, "fault_cost",
				json_get_number(doc, "fault_cost") * page / block);
}

/*
 * With the same goal, the limit stays where the supervisor has taken it, backed off or not,
 * unless someone has moved it since it settled.
 */
static bool continue_descent(json_t *json, json_t *in_force, uint64_t limit)
{
	const char *state = json_get_text(in_force, "state");
	uint64_t goal = json_get_count(json, "goal");

	if (!in_force || json_get_count(in_force, "goal") != goal ||
	    (!strcmp(state, MEMORY_SETTLED) && limit != goal))
		return false;
	json_set_text(json, "state", state);
	if (json_has(in_force, "reason"))
		json_set_text(json, "reason", json_get_text(in_force, "reason"));
	json_set_text(json, "value", memory_format(limit).text);
	json_set_text(in_force, "value", memory_format(limit).text);
	return true;
}

static int add_limit(struct planning *planning, const struct plan_job *job, struct mrc_error *err)
{
	uint64_t goal = memory_whole_pages(job->size_bytes), usage = 0, pinned = 0, limit = 0;
	json_t *json = settings_add(planning->wanted, &setting_memory_high, job->name, job->target,
				    memory_format(goal).text);
	struct setting setting;
	int status = setting_read(json, &setting, err);

	if (!status)
		status = read_usage(&setting.target, &usage, &pinned, err);
	if (!status)
		status = memory_get_high(planning->host, &setting.target, &limit, err);
	if (status)
		return status;
	json_set_count(json, "goal", goal);
	add_prediction(planning, job, json);
	note_missing_pressure(planning, &setting.target);
	if (continue_descent(json, settings_find(planning->journal->current, json), limit))
		return 0;
	if (goal < pinned)
		return mrc_fail(
			err, EINVAL,
			"%s is less than the %s that it holds and the kernel can neither drop nor swap out. Add swap, or advise again",
			format_size((double)goal).text, format_size((double)pinned).text);
	json_set_text(json, "state", MEMORY_LOWERING);
	json_set_text(json, "value", memory_format(memory_next_step(MIN(usage, limit), goal)).text);
	return 0;
}

static int check_sizes(const struct apply_plan *plan, struct mrc_error *err)
{
	double planned = json_get_number(plan->doc, "size");
	struct sysinfo host;

	for (size_t i = 0; i < plan->job_count; i++) {
		const struct plan_job *job = &plan->jobs[i];
		double least =
			MAX(json_get_number(job->entry, "min_size"), (double)MIN_LIMIT_BYTES);

		if ((double)job->size_bytes < least || job->size_bytes > (UINT64_C(1) << 60))
			return mrc_fail(err, EINVAL, "job %s: %s is no safe limit; the least is %s",
					job->name, format_size((double)job->size_bytes).text,
					format_size(least).text);
	}
	/* The kernel keeps some of the machine's nominal size for itself. */
	if (!sysinfo(&host) && planned * 0.9 > (double)host.totalram * host.mem_unit)
		return mrc_fail(
			err, EINVAL,
			"the plan does not fit this host: it divides %s, and the host has %s",
			format_size(planned).text,
			format_size((double)host.totalram * host.mem_unit).text);
	return 0;
}

int plan_memory(struct planning *planning, struct mrc_error *err)
{
	const struct apply_plan *plan = planning->plan;
	int status = check_sizes(plan, err);

	if (!status && !planning->options->supervised)
		status = mrc_fail(err, EINVAL, "memory limits need a supervisor, to back off");
	if (!status)
		status = bind_jobs(planning->plan, BIND_CGROUP, err);
	for (size_t i = 0; !status && i < plan->job_count; i++)
		if ((status = add_limit(planning, &plan->jobs[i], err)))
			return mrc_fail(err, -status, "job %s: %s", plan->jobs[i].name, err->text);
	return status ? status : hysteresis_memory(planning);
}
