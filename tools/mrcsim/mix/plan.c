// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/mix/plan.h"

#include <math.h>
#include <stdlib.h>

#include "format/plan.h"

/* The plan and the workload must have the same jobs. */
static int match_jobs(const struct plan *plan, const struct mix_workload *workload,
		      struct mrc_error *err)
{
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		if (mix_workload_find(workload, job->name) < 0)
			return mrc_fail(
				err, EINVAL,
				"no trace is called \"%s\"; NAME=FILE gives one another name",
				job->name);
		if (plan->nr_domains && job->domain == PLAN_NONE)
			return mrc_fail(err, EINVAL, "\"%s\" is missing from the plan's domains",
					job->name);
	}
	for (uint32_t job = 0; job < workload->job_count; job++)
		if (!plan_find_job(plan, workload->jobs[job].name))
			return mrc_fail(err, EINVAL, "\"%s\" is missing from the plan",
					workload->jobs[job].name);
	return 0;
}

/* Each domain that has a job is a cache of its own. */
static uint32_t cache_of(const struct plan *plan, const struct plan_job *job)
{
	uint32_t cache = 0;

	for (size_t d = 0; d < plan->nr_domains && d < job->domain; d++)
		cache += plan->domains[d].jobs.nr_names > 0;
	return cache;
}

static int take_places(const struct plan *plan, const struct mix_workload *workload,
		       struct mix_plan *mix, struct mrc_error *err)
{
	mix->sizes_jobs = !plan->nr_groups && !plan->nr_slices && !plan->nr_domains;
	if (!mix->sizes_jobs && !plan->nr_groups && !plan->nr_domains)
		return 0;
	mix->places = calloc(workload->job_count, sizeof(*mix->places));
	if (!mix->places)
		return mrc_fail_memory(err);
	for (uint32_t i = 0; i < workload->job_count; i++) {
		const struct plan_job *job = plan_find_job(plan, workload->jobs[i].name);

		if (mix->sizes_jobs && job->size < mix_line_size(workload))
			return mrc_fail(err, EINVAL, "the size of \"%s\" is less than one block",
					job->name);
		mix->places[i] = (struct mix_place){
			.cache = mix->sizes_jobs ? i : cache_of(plan, job),
			.size = mix->sizes_jobs ? job->size : 0,
			.mask = plan->nr_groups ? plan->groups[job->group].mask : 0,
		};
	}
	return 0;
}

static int take_slices(const struct plan *plan, const struct mix_workload *workload,
		       struct mix_plan *mix, struct mrc_error *err)
{
	size_t width = 1;

	for (size_t s = 0; s < plan->nr_slices; s++)
		width = MAX(width, plan->slices[s].nr_names);
	mix->slice_count = (uint32_t)plan->nr_slices;
	mix->slice_width = (uint32_t)width;
	mix->slices = calloc(plan->nr_slices * width, sizeof(*mix->slices));
	if (!mix->slices)
		return mrc_fail_memory(err);
	for (size_t s = 0; s < plan->nr_slices; s++)
		for (size_t cpu = 0; cpu < width; cpu++)
			mix->slices[s * width + cpu] =
				cpu < plan->slices[s].nr_names ?
					(uint16_t)mix_workload_find(workload,
								    plan->slices[s].names[cpu]) :
					MIX_NO_JOB;
	return 0;
}

static int take_settings(const struct plan *plan, struct mix_plan *mix, struct mrc_error *err)
{
	if (plan->cache.ways > MIX_MAX_LINES || plan->cpus > MIX_MAX_CPUS)
		return mrc_fail(err, EINVAL, "\"%s\" is too large",
				plan->cpus > MIX_MAX_CPUS ? "cpus" : "ways");
	mix->size = plan->cache.size ? plan->cache.size : plan->size;
	mix->ways = (uint32_t)plan->cache.ways;
	mix->cpus = (uint32_t)plan->cpus;
	/* Times in CPU seconds mean nothing to a trace, so they are left to the command line. */
	if (plan->has_clock && plan->clock == MRC_CLOCK_CPU_SECONDS)
		return 0;
	if (plan->has_quantum && (plan->quantum < 1 || plan->quantum > 0x1p62))
		return mrc_fail(err, EINVAL, "\"quantum\" must be a number of references, from 1");
	mix->quantum = (uint64_t)round(plan->quantum);
	mix->miss_cost = plan->miss_cost;
	return 0;
}

int mix_plan_from_json(const json_t *doc, const struct mix_workload *workload,
		       struct mix_plan *ret_plan, struct mrc_error *err)
{
	struct plan plan;
	int r = plan_decode(doc, &plan, err);

	*ret_plan = (struct mix_plan){ 0 };
	if (r == 0)
		r = take_settings(&plan, ret_plan, err);
	if (r == 0 && plan.kind != PLAN_QUANTUM) {
		r = match_jobs(&plan, workload, err);
		if (r == 0)
			r = take_places(&plan, workload, ret_plan, err);
		if (r == 0 && plan.nr_slices)
			r = take_slices(&plan, workload, ret_plan, err);
	}
	plan_free(&plan);
	return r;
}

void mix_plan_free(struct mix_plan *plan)
{
	free(plan->places);
	free(plan->slices);
	*plan = (struct mix_plan){ 0 };
}
