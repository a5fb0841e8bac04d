// SPDX-License-Identifier: GPL-2.0
/* A plan, through its three readers: mrcctl apply, mrcsim mix and mrcctl report. */
#include "apply/apply.h"
#include "mrcctl/advice/report_page.h"
#include "mrcsim/mix/plan.h"
#include "tests/fuzz/support/fuzz.h"

static void read_to_apply(json_t *doc)
{
	struct mrc_error err;
	struct plan plan;
	enum slot slot;

	if (!plan_decode(doc, &plan, &err) && !apply_check_plan(&plan, &slot, &err)) {
		(void)apply_set_target(&plan, "a=/b=c", &err);
		for (const struct plan_job *job = plan.jobs; job < plan.jobs + plan.nr_jobs; job++)
			if (plan_find_job(&plan, job->name) != job ||
			    (slot == SLOT_PARTITION && job->group >= plan.nr_groups) ||
			    (slot == SLOT_SCHEDULE && job->slice >= plan.nr_slices))
				abort();
	}
	plan_free(&plan);
}

static void read_to_simulate(const json_t *doc)
{
	static struct mix_workload workload;
	struct mrc_error err;
	struct mix_plan plan;

	while (workload.job_count < 3)
		if (mix_workload_add_job(&workload, (char[]){ "abc"[workload.job_count], 0 }, &err))
			abort();
	if (!mix_plan_from_json(doc, &workload, &plan, &err))
		for (size_t i = 0; i < (size_t)plan.slice_count * plan.slice_width; i++)
			if (plan.slices[i] >= workload.job_count && plan.slices[i] != MIX_NO_JOB)
				abort();
	mix_plan_free(&plan);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	struct mrc_error err;
	json_t *doc, *report;
	int status = json_read(path, &doc, &err);

	fuzz_check_refusal(status, &err, path);
	if (status)
		return 0;
	read_to_apply(doc);
	read_to_simulate(doc);
	report = json_pack("{s[o]}", "plans", doc);
	report_page(fuzz_sink(), report);
	json_decref(report);
	return 0;
}
