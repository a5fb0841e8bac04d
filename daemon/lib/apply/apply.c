// SPDX-License-Identifier: GPL-2.0
#include "apply/apply.h"

#include "apply/transaction.h"
#include "base/json.h"

static int make_settings(struct planning *planning, struct mrc_error *err)
{
	if (!planning->wanted)
		return mrc_fail_memory(err);
	switch (planning->plan->slot) {
	case SLOT_MEMORY:
		return plan_memory(planning, err);
	case SLOT_SCHEDULE:
		return plan_schedule(planning, err);
	default:
		return plan_partition(planning, err);
	}
}

int apply_plan(const struct journal_dir *dir, struct apply_plan *plan,
	       const struct apply_options *options, json_t *report, struct mrc_error *err)
{
	struct host host = { 0 };
	struct journal journal;
	struct planning planning = { dir, plan, options, &journal, &host, json_object(), report };
	int status = journal_load(dir, plan->slot, &journal, err);

	if (status == -EACCES && options->dry_run) {
		json_add_note(report,
			      "Only root can read %s, so a plan in force is not allowed for.",
			      dir->path);
		status = 0;
	}
	if (!status && journal.state != JOURNAL_APPLIED)
		json_add_note(report, "An interrupted change would be undone first.");
	if (!status)
		status = make_settings(&planning, err);
	if (!status)
		status = transaction_run(dir, &journal, &host, planning.wanted, options->supervised,
					 options->dry_run, report, err);
	json_decref(planning.wanted);
	host_close(&host);
	journal_free(&journal);
	return status == PLANNING_KEEP ? 0 : status;
}
