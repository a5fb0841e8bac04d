// SPDX-License-Identifier: GPL-2.0
#include "apply/apply.h"

#include <stdlib.h>
#include <string.h>

#include "apply/placement.h"
#include "apply/transaction.h"

int apply_check_plan(const struct plan *plan, enum slot *slot, struct mrc_error *err)
{
	struct cpu_mask mask;

	if (plan->kind == PLAN_MIXED)
		return mrc_fail(err, EINVAL, "it mixes the fields of several kinds; set \"kind\"");
	if (plan->kind > PLAN_SCHEDULE)
		return mrc_fail(err, EINVAL, "a plan of kind '%s' cannot be applied",
				plan_kind_names[plan->kind] ?: "prediction");
	if (plan->has_unit && plan->unit != MRC_UNIT_BYTES)
		return mrc_fail(err, EINVAL, "its sizes count objects, not bytes");
	for (size_t i = 0; i < plan->nr_domains; i++) {
		const char *cpus = plan->domains[i].cpus;

		if (cpus && (!*cpus || cpu_list_parse(cpus, &mask)))
			return mrc_fail(err, EINVAL,
					"domains[%zu]: \"cpus\" must be a list such as \"0-3,8\"",
					i);
	}
	*slot = plan->kind == PLAN_MEMORY   ? SLOT_MEMORY :
		plan->kind == PLAN_SCHEDULE ? SLOT_SCHEDULE :
					      SLOT_PARTITION;
	return 0;
}

int apply_set_target(struct plan *plan, const char *assignment, struct mrc_error *err)
{
	/* Names and cgroups may both hold '=', so try each. */
	for (const char *sign = assignment; (sign = strchr(sign, '=')); sign++) {
		char *name = strndup(assignment, (size_t)(sign - assignment));
		struct plan_job *job = plan_find_job(plan, name);

		free(name);
		if (!job || !sign[1])
			continue;
		record_free(&target_spec_type, &job->target);
		job->target.present = true;
		if (!parse_count(sign + 1, &job->target.pid, NULL) ||
		    text_set(sign[1] == '/' ? &job->target.cgroup : &job->target.unit, sign + 1))
			return 0;
		return mrc_fail_memory(err);
	}
	return mrc_fail(err, EINVAL, "'%s' is not NAME=TARGET for a job of the plan", assignment);
}

struct setting planning_setting(const struct planning *planning, size_t index,
				enum setting_kind kind, char *value)
{
	return (struct setting){ .kind = kind,
				 .name = planning->plan->jobs[index].name,
				 .target = planning->jobs[index],
				 .value = value };
}

static void warn_of_doubts(const struct plan *plan, struct notes *notes)
{
	if (plan->kind == PLAN_MEMORY && plan->size && plan_advises_nothing(plan))
		notes_add(
			notes,
			"Warning: this split is not expected to beat leaving the memory to the kernel.");
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++)
		if (job->growth > 0)
			notes_add(
				notes,
				"Warning: %s was growing by %s a second when it was measured, so it will outgrow this plan.",
				job->name, format_size(job->growth).text);
		else if (job->has_settled && !job->settled)
			notes_add(
				notes,
				"Warning: the curve of %s had not settled, so this plan may be far off. Measure for longer, and advise again.",
				job->name);
}

static int make_settings(struct planning *planning, struct mrc_error *err)
{
	switch (planning->journal.slot) {
	case SLOT_MEMORY:
		return plan_memory(planning, err);
	case SLOT_SCHEDULE:
		return plan_schedule(planning, err);
	default:
		return plan_partition(planning, err);
	}
}

int apply_plan(const struct journal_dir *dir, enum slot slot, const struct plan *plan,
	       const struct apply_options *options, struct apply_report *report,
	       struct mrc_error *err)
{
	struct planning planning = {
		.dir = dir, .plan = plan, .options = options, .notes = &report->notes
	};
	const struct setting *setting;
	int ret = journal_load(dir, slot, &planning.journal, err);

	if (ret == -EACCES && options->dry_run) {
		notes_add(&report->notes,
			  "Only root can read %s, so a plan in force is not allowed for.",
			  dir->path);
		ret = 0;
	}
	if (!ret && planning.journal.state != JOURNAL_APPLIED)
		notes_add(&report->notes, "An interrupted change would be undone first.");
	warn_of_doubts(plan, &report->notes);
	ret = ret ?: make_settings(&planning, err);
	if (!ret)
		ret = transaction_run(dir, &planning.journal, &planning.host, &planning.wanted,
				      options->supervised, options->dry_run, report, err);
	for_each_setting(setting, &planning.wanted)
		if (!ret && !options->dry_run)
			placement_note_drift(setting, &report->notes);
	for (size_t i = 0; planning.jobs && i < plan->nr_jobs; i++)
		record_free(&job_type, &planning.jobs[i]);
	free(planning.jobs);
	settings_clear(&planning.wanted);
	host_close(&planning.host);
	journal_clear(&planning.journal);
	return ret == PLANNING_KEEP ? 0 : ret;
}
