// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/study/model.h"

#include <math.h>
#include <stdlib.h>

#include "mrcsim/mix/options.h"

static const struct parameters *parameters_of(const struct model *model, uint32_t job)
{
	return &model->parameters[job % model->trace_count];
}

static struct mrc_agarwal_blocks blocks_of(const struct model *model, uint32_t job,
					   enum block_method method)
{
	return parameters_blocks(parameters_of(model, job), method, model->block_words,
				 model->sub_block_words);
}

static json_t *trace_json(const struct model *model, uint32_t job)
{
	const struct parameters *p = parameters_of(model, job);
	const struct mrc_agarwal_program *program = &p->program;
	json_t *doc = json_object();

	json_set_text(doc, "name", model->workload.jobs[job].name);
	json_set_count(doc, "granule", (uint64_t)program->granule);
	json_set_count(doc, "granules", (uint64_t)program->granules);
	json_set_count(doc, "word", model->word_bytes);
	json_set_number(doc, "granule_words", program->granule_words);
	json_set_count(doc, "total_words", (uint64_t)program->total_words);
	json_set_number(doc, "new_share",
			mrc_agarwal_new_share(program->granule_words, program->total_words,
					      program->granules));
	json_set_count(doc, "calibration_sets", p->calibration_sets);
	json_set_number(doc, "collision_rate", program->collision_rate);
	json_set_number(doc, "run_starts", program->run_starts);
	json_set_number(doc, "run_continues", program->run_continues);
	json_set_number(doc, "run_length", mrc_agarwal_run_length(program));
	json_set_number(doc, "granule_blocks", p->granule_blocks);
	json_set_count(doc, "total_blocks", (uint64_t)p->total_blocks);
	json_set_number(doc, "blocks_from_runs",
			blocks_of(model, job, BLOCKS_FROM_RUNS).granule_blocks);
	json_set_number(doc, "blocks_from_gaps",
			blocks_of(model, job, BLOCKS_FROM_GAPS).granule_blocks);
	json_set_number(doc, "blocks_from_mean_gap",
			blocks_of(model, job, BLOCKS_FROM_MEAN_GAP).granule_blocks);
	return doc;
}

json_t *model_parameters_json(const struct model *model)
{
	json_t *traces = json_array();

	for (uint32_t job = 0; job < model->trace_count; job++)
		json_array_append_new(traces, trace_json(model, job));
	return traces;
}

static json_t *misses_json(struct mrc_agarwal_misses misses)
{
	json_t *doc = json_object();

	json_set_number(doc, "start_up", misses.start_up);
	json_set_number(doc, "non_stationary", misses.non_stationary);
	json_set_number(doc, "intrinsic", misses.intrinsic);
	json_set_number(doc, "extrinsic", misses.extrinsic);
	json_set_number(doc, "miss_ratio", misses.total);
	return doc;
}

/* Set a job's figures under @key, and add its share of them to the workload's @sum. */
static void set_misses(const struct model *model, json_t *jobs, uint32_t job, const char *key,
		       struct mrc_agarwal_misses misses, struct mrc_agarwal_misses *sum)
{
	double share = mix_ratio(model->workload.jobs[job].count,
				 mix_workload_references(&model->workload));

	json_object_set_new(json_array_get(jobs, job), key, misses_json(misses));
	sum->start_up += share * misses.start_up;
	sum->non_stationary += share * misses.non_stationary;
	sum->intrinsic += share * misses.intrinsic;
	sum->extrinsic += share * misses.extrinsic;
	sum->total += share * misses.total;
}

static void predict(const struct model *model, const struct mix_config *config, json_t *run,
		    json_t *jobs)
{
	uint64_t lines = config->size / mix_line_size(&model->workload);
	uint64_t ways = config->ways ? config->ways : lines;
	const struct mrc_agarwal_cache cache = { lines / ways, ways,
						 config->replacement == MIX_RANDOM };
	struct mrc_agarwal_misses whole = { 0 }, steady = { 0 };
	double all_blocks = 0;

	for (uint32_t job = 0; job < model->workload.job_count; job++)
		all_blocks += blocks_of(model, job, model->method).granule_blocks;
	for (uint32_t job = 0; job < model->workload.job_count; job++) {
		const struct mrc_agarwal_program *program = &parameters_of(model, job)->program;
		const struct mrc_agarwal_blocks blocks = blocks_of(model, job, model->method);
		const struct mrc_agarwal_turns turns = {
			.slice_granules = (double)model->quantum / program->granule,
			.other_blocks = all_blocks - blocks.granule_blocks,
			.purge = config->scheme == MIX_PURGE,
			.carry = model->carry,
		};
		json_t *entry = json_object();

		json_set_text(entry, "name", model->workload.jobs[job].name);
		json_set_number(entry, "colliding_blocks",
				mrc_agarwal_colliding(blocks.granule_blocks, &cache));
		json_set_number(entry, "carried_blocks",
				mrc_agarwal_carried(blocks.granule_blocks, &cache));
		json_set_number(entry, "flushed",
				turns.purge ?
					1 :
					mrc_agarwal_flushed_share(blocks.granule_blocks,
								  turns.other_blocks, &cache));
		json_array_append_new(jobs, entry);
		set_misses(model, jobs, job, "model",
			   mrc_agarwal_predict(program, &blocks, &cache, &turns, program->granules),
			   &whole);
		set_misses(model, jobs, job, "steady",
			   mrc_agarwal_predict(program, &blocks, &cache, &turns, INFINITY),
			   &steady);
	}
	json_set_number(run, "miss_ratio", whole.total);
	json_object_set_new(run, "model", misses_json(whole));
	json_object_set_new(run, "steady", misses_json(steady));
}

/* @seen_by has, for each sub-block, the number of the last job that touched it plus one. */
static struct mrc_agarwal_misses count_first_touches(const struct model *model, uint32_t job,
						     uint16_t *seen_by)
{
	const struct mix_job *trace = &model->workload.jobs[job];
	uint64_t granule = (uint64_t)parameters_of(model, job)->program.granule;
	uint64_t early = 0, late = 0;

	for (uint64_t i = 0; i < trace->count; i++) {
		uint16_t *seen = &seen_by[trace->refs[i] >> MIX_FLAG_BITS];

		if (*seen == job + 1)
			continue;
		*seen = (uint16_t)(job + 1);
		early += i < granule;
		late += i >= granule;
	}
	return (struct mrc_agarwal_misses){ .start_up = mix_ratio(early, trace->count),
					    .non_stationary = mix_ratio(late, trace->count) };
}

/* Intrinsic misses are those of a job alone, but for first touches. Extrinsic ones are the rest. */
static int split_misses(const struct model *model, const struct mix_result *alone,
			const struct mix_result *together, json_t *run, json_t *jobs,
			struct mrc_error *err)
{
	const struct mix_workload *workload = &model->workload;
	uint16_t *seen_by = calloc((size_t)workload->blocks.count << workload->sub_block_bits,
				   sizeof(*seen_by));
	struct mrc_agarwal_misses whole = { 0 };

	if (!seen_by)
		return mrc_fail_memory(err);
	for (uint32_t job = 0; job < workload->job_count; job++) {
		struct mrc_agarwal_misses misses = count_first_touches(model, job, seen_by);
		double own = mix_ratio(alone->jobs[job].misses, alone->jobs[job].references);

		misses.total =
			mix_ratio(together->jobs[job].misses, together->jobs[job].references);
		misses.intrinsic = own - misses.start_up - misses.non_stationary;
		if (misses.intrinsic < 0.5 / (double)workload->jobs[job].count)
			misses.intrinsic = 0; /* what rounding left */
		misses.extrinsic = misses.total - own;
		set_misses(model, jobs, job, "simulated", misses, &whole);
	}
	json_object_set_new(run, "simulated", misses_json(whole));
	json_set_number(run, "relative_error",
			json_get_number(run, "miss_ratio") / whole.total - 1);
	free(seen_by);
	return 0;
}

static int simulate(const struct model *model, struct mix_config config, json_t *run, json_t *jobs,
		    struct mrc_error *err)
{
	struct mix_result alone = { 0 }, together = { 0 };
	struct mix_place places[MIX_MAX_JOBS];
	uint64_t quanta[MIX_MAX_JOBS];
	int r;

	for (uint32_t job = 0; job < model->workload.job_count; job++) {
		places[job] = (struct mix_place){ .cache = job };
		quanta[job] = model->quantum;
	}
	config.order.cpus = 1;
	config.order.quanta = model->quantum ? quanta : NULL;
	r = mix_simulate(&model->workload, &config, &together, err);
	config.order.quanta = NULL;
	config.places = places;
	if (r >= 0 && model->quantum)
		r = mix_simulate(&model->workload, &config, &alone, err);
	if (r >= 0)
		r = split_misses(model, model->quantum ? &alone : &together, &together, run, jobs,
				 err);
	mix_result_free(&alone);
	mix_result_free(&together);
	return r;
}

int model_add_run(const struct model *model, const struct mix_config *config, json_t *runs,
		  struct mrc_error *err)
{
	json_t *run, *jobs;
	int r = mix_check_size(&model->workload, config, config->size, err);

	if (r < 0)
		return r;
	run = sim_cache_json(&model->workload, config);
	jobs = json_array();
	if (model->quantum)
		json_set_count(run, "quantum", model->quantum);
	predict(model, config, run, jobs);
	if (model->simulate)
		r = simulate(model, *config, run, jobs, err);
	json_object_set_new(run, "jobs", jobs);
	json_array_append_new(runs, run);
	return r;
}
