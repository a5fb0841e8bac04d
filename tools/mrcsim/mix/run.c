// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/mix/run.h"

#include <math.h>
#include <stdlib.h>

#include "mrc/agarwal.h"
#include "mrcsim/mix/options.h"

struct run {
	const struct mix_workload *workload;
	const struct mix_request *request;
	const struct mix_plan *plan;
	struct mix_config config;
	uint64_t quanta[MIX_MAX_JOBS];
	struct mix_place private_places[MIX_MAX_JOBS];
	uint32_t offered_cpus; /* a schedule may leave some of them empty throughout */
	struct mix_result result;
};

static int set_paces(struct run *run, struct mrc_error *err)
{
	const struct mix_request *request = run->request;
	uint32_t jobs = run->workload->job_count;

	if (request->quantum_count > 1 && request->quantum_count != jobs)
		return mrc_fail(err, EDOM, "--quantum has %zu values for %u jobs",
				request->quantum_count, jobs);
	if (request->weight_count && request->weight_count != jobs)
		return mrc_fail(err, EDOM, "--weights has %zu values for %u jobs",
				request->weight_count, jobs);
	for (uint32_t job = 0; job < jobs; job++)
		run->quanta[job] = request->quantum_count ?
					   request->quanta[job % request->quantum_count] :
					   run->plan->quantum;
	run->config.order.quanta = run->quanta[0] ? run->quanta : NULL;
	run->config.order.weights = request->weight_count ? request->weights : NULL;
	return 0;
}

static int set_order(struct run *run, struct mrc_error *err)
{
	const struct mix_workload *workload = run->workload;
	const struct mix_plan *plan = run->plan;
	struct mix_order *order = &run->config.order;
	uint32_t cpus = order->cpus ? order->cpus : plan->cpus;
	bool takes_turns;

	if (plan->slices) {
		if (order->cpus && order->cpus < plan->slice_width)
			return mrc_fail(err, EDOM,
					"a slice of the plan has %u jobs, more than --cpus",
					plan->slice_width);
		order->slices = plan->slices;
		order->slice_count = plan->slice_count;
		order->cpus = plan->slice_width;
	} else if (workload->recorded.count && !cpus && !order->quanta && !order->weights) {
		order->turns = &workload->recorded;
		order->cpus = workload->recorded_cpus;
	} else if (cpus) {
		order->cpus = cpus;
	} else {
		order->cpus = order->quanta ? 1 : workload->job_count;
	}
	run->offered_cpus = MAX(cpus, order->cpus);
	takes_turns = !order->turns && order->cpus < workload->job_count;
	if ((takes_turns || order->random_turns) && !order->quanta)
		return mrc_fail(err, EDOM, "jobs that take turns need --quantum, in references");
	if (order->weights && order->cpus == 1 && workload->job_count > 1)
		return mrc_fail(
			err, EDOM,
			"--weights paces jobs that run at once; on one CPU give each its own --quantum");
	return 0;
}

static int set_caches(struct run *run, struct mrc_error *err)
{
	const struct mix_plan *plan = run->plan;
	struct mix_config *config = &run->config;

	if (!config->size)
		config->size = plan->size;
	if (!config->ways)
		config->ways = plan->ways;
	config->places = plan->places;
	if (plan->sizes_jobs) {
		config->size = 0;
		for (uint32_t job = 0; job < run->workload->job_count; job++)
			config->size += plan->places[job].size;
	}
	if (!config->size)
		return mrc_fail(err, EDOM, "give the cache's --size");
	if (!run->request->private_caches)
		return 0;
	if (plan->places)
		return mrc_fail(err, EDOM,
				"--private and the plan both say where each job's blocks go");
	for (uint32_t job = 0; job < run->workload->job_count; job++)
		run->private_places[job].cache = job;
	config->places = run->private_places;
	return 0;
}

static void set_misses(json_t *doc, uint64_t misses, uint64_t references)
{
	json_set_count(doc, "references", references);
	json_set_count(doc, "misses", misses);
	json_set_number(doc, "miss_rate", mix_ratio(misses, references));
	json_set_number(doc, "miss_ratio", mix_ratio(misses, references));
}

static json_t *jobs_json(const struct run *run)
{
	json_t *jobs = json_array();

	for (uint32_t index = 0; index < run->workload->job_count; index++) {
		const struct mix_job_result *result = &run->result.jobs[index];
		json_t *job = json_object();

		json_set_text(job, "name", run->workload->jobs[index].name);
		set_misses(job, result->misses, result->references);
		json_set_number(job, "size",
				result->mean_lines * (double)mix_line_size(run->workload));
		if (run->config.order.quanta)
			json_set_count(job, "quantum", run->quanta[index]);
		if (run->config.repartition_period)
			json_set_count(job, "dedicated_ways", result->dedicated_ways);
		json_array_append_new(jobs, job);
	}
	return jobs;
}

/* As a plan has it: the time lost in one round of the slices, to misses and to empty places. */
static void set_idle(const struct run *run, json_t *doc)
{
	const struct mix_order *order = &run->config.order;
	uint32_t jobs = run->workload->job_count;
	double miss_cost =
		isnan(run->request->miss_cost) ? run->plan->miss_cost : run->request->miss_cost;
	double useful = 0, longest = 0, idle;

	if (!order->slices || !order->quanta)
		return;
	for (uint32_t slice = 0; slice < order->slice_count; slice++) {
		const uint16_t *first = &order->slices[(size_t)slice * order->cpus];
		uint64_t length = 0;

		for (const uint16_t *job = first; job < first + order->cpus && *job < jobs; job++) {
			length = MAX(length, run->quanta[*job]);
			useful += (double)run->quanta[*job];
		}
		longest += (double)length;
	}
	idle = json_get_number(doc, "miss_ratio") * useful * miss_cost +
	       longest * run->offered_cpus - useful;
	json_set_number(doc, "idle", idle);
	json_set_number(doc, "idle_share", idle / (idle + useful));
}

static void set_costs(const struct run *run, json_t *doc)
{
	const struct mix_counts *counts = &run->result.counts;
	uint64_t block_bytes = run->workload->block_bytes;
	uint64_t fetch_bytes = block_bytes >> run->workload->sub_block_bits;
	double miss_ratio = mix_ratio(counts->misses, counts->references);
	double second_probes = mix_ratio(counts->second_probes, counts->references);

	json_set_count(doc, "cold_misses", counts->cold_misses);
	json_set_number(doc, "line_lifetime",
			(double)counts->lifetimes / (double)counts->evictions);
	json_set_count(doc, "write_backs", counts->write_backs);
	json_set_number(doc, "dirty_share",
			mix_ratio(run->result.dirty_lines, run->result.data_lines));
	if (run->config.organisation == MIX_REHASH)
		json_set_number(doc, "first_probe_miss_ratio", second_probes);
	if (run->config.flush_at_marks || run->config.flush_chance > 0)
		json_set_count(doc, "flushes", counts->flushes);
	if (run->config.repartition_period)
		json_set_count(doc, "repartitions", run->result.repartitions);
	if (!block_bytes)
		return;
	json_set_number(doc, "write_back_traffic",
			mix_ratio(counts->write_backs, counts->references) * (double)block_bytes);
	json_set_number(doc, "cycles",
			mrc_agarwal_access_cycles(miss_ratio, second_probes,
						  mrc_agarwal_fetch_cycles(fetch_bytes, false)));
	json_set_number(doc, "cycles_early_delivery",
			mrc_agarwal_access_cycles(miss_ratio, second_probes,
						  mrc_agarwal_fetch_cycles(fetch_bytes, true)));
}

static json_t *timeline_json(const struct run *run)
{
	uint32_t jobs = run->workload->job_count;
	uint64_t line_size = mix_line_size(run->workload);
	json_t *points = json_array();

	for (size_t i = 0; i < run->result.sample_count; i++) {
		const uint32_t *lines = &run->result.sample_lines[i * (jobs + 1)];
		json_t *point = json_object(), *sizes = json_array();

		for (uint32_t job = 0; job < jobs; job++)
			json_array_append_new(sizes,
					      json_integer(lines[job] * (json_int_t)line_size));
		json_set_count(point, "references", run->result.samples[i].references);
		json_set_count(point, "misses", run->result.samples[i].misses);
		json_object_set_new(point, "sizes", sizes);
		json_set_count(point, "shared_size", lines[jobs] * line_size);
		json_array_append_new(points, point);
	}
	return points;
}

static const char *order_name(const struct run *run)
{
	if (run->config.order.turns)
		return "recorded";
	if (run->config.order.slices)
		return "schedule";
	return run->config.order.cpus < run->workload->job_count ? "turns" : "at-once";
}

static json_t *run_json(const struct run *run)
{
	const struct mix_workload *workload = run->workload;
	json_t *doc = sim_cache_json(workload, &run->config);

	json_set_text(doc, "order", order_name(run));
	json_set_count(doc, "cpus", run->offered_cpus);
	set_misses(doc, run->result.counts.misses, run->result.counts.references);
	set_idle(run, doc);
	set_costs(run, doc);
	if (workload->shares_blocks && run->result.jobs)
		json_set_number(doc, "shared_size",
				run->result.jobs[workload->job_count].mean_lines *
					(double)mix_line_size(workload));
	json_object_set_new(doc, "jobs", jobs_json(run));
	if (run->config.sample_period)
		json_object_set_new(doc, "timeline", timeline_json(run));
	return doc;
}

static int add_studies(const struct run *run, json_t *doc, struct mrc_error *err)
{
	const struct mix_request *request = run->request;
	const struct mix_counts *counts = &run->result.counts;
	int r = 0;

	if (request->breakdown)
		r = mix_study_breakdown(run->workload, &run->config, counts, doc, err);
	if (r >= 0 && run->config.bus)
		r = mix_study_bus(run->workload, &run->config, counts, doc, err);
	if (r >= 0 && run->config.half_lives)
		r = mix_study_switching(run->workload, &run->config, counts, doc, err);
	if (r >= 0 && request->lock_count)
		r = mix_study_locks(run->workload, &run->config, request->locks,
				    request->lock_count, doc, err);
	return r;
}

int mix_run(const struct mix_workload *workload, const struct mix_request *request,
	    const struct mix_plan *plan, json_t **ret_doc, struct mrc_error *err)
{
	struct run run = {
		.workload = workload, .request = request, .plan = plan, .config = request->config
	};
	json_t *doc = NULL;
	int r = set_paces(&run, err);

	if (r >= 0)
		r = set_order(&run, err);
	if (r >= 0)
		r = set_caches(&run, err);
	if (r >= 0)
		r = mix_simulate(workload, &run.config, &run.result, err);
	if (r >= 0) {
		doc = run_json(&run);
		r = doc ? add_studies(&run, doc, err) : mrc_fail_memory(err);
	}
	mix_result_free(&run.result);
	if (r < 0)
		json_decref(doc);
	else
		*ret_doc = doc;
	return r;
}
