// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "daemon/apply/job.h"
#include "daemon/apply/plan.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	json_t *doc = json_loadb((const char *)data, size, JSON_DECODE_ANY, NULL);
	struct job_target target;
	struct apply_plan plan;
	struct mrc_error err;

	if (!plan_from_json(doc, &plan, &err)) {
		(void)plan_set_target(&plan, "a=/b=c", &err);
		for (size_t i = 0; i < plan.job_count; i++) {
			const struct plan_job *job = &plan.jobs[i];

			(void)job_target_read(job->target, &target, &err);
			if (plan_job(&plan, job->name) != job ||
			    (plan.slot != SLOT_MEMORY && job->set >= plan.set_count))
				abort();
		}
	}
	plan_free(&plan);
	json_decref(doc);
	return 0;
}
