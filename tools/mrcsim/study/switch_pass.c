// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/study/switch_pass.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "mrc/bins.h"
#include "mrcsim/curve/caches.h"
#include "mrcsim/curve/pipeline.h"
#include "mrcsim/sim/workload.h"

#define BATCH_RECORDS 8192

struct records {
	struct trace_ref refs[BATCH_RECORDS];
	size_t count;
};

static int read_records(void *context, void *batch, struct mrc_error *err)
{
	struct records *records = batch;
	ssize_t count = trace_read(context, records->refs, BATCH_RECORDS, err);

	if (count <= 0)
		return count ? (int)count : PIPELINE_END;
	records->count = (size_t)count;
	mix_show_reading(context);
	return 0;
}

/* The sample may have grown past its budget with this batch, and lowered its threshold. */
static int follow_sample(struct switch_study *study, uint32_t *depths, double weight)
{
	struct mrc_shards_state state;

	for (size_t i = 0; i < study->count; i++)
		if (depths[i])
			depths[i] = 1 + (uint32_t)mrc_bin((uint64_t)(1 + (depths[i] - 1) * weight),
							  SWITCH_DEPTH_BITS);
	if (mrc_shards_access_hashed(study->shards, study->keys, study->count) < 0)
		return -ENOMEM;
	mrc_shards_get_state(study->shards, &state);
	if (state.threshold == study->threshold)
		return 0;
	study->threshold = state.threshold;
	return mrc_lru_forget_from(study->lru, state.threshold + 1);
}

/* What a followed reference stands for: 1 unless sampling. */
static double weight_of(const struct switch_study *study)
{
	return 0x1p64 / ((double)study->threshold + 1);
}

static int flush(struct switch_study *study, struct mrc_error *err)
{
	uint32_t depths[MRC_SUSCEPTIBILITY_BATCH];
	double weight = weight_of(study);
	int r = 0;

	mrc_susceptibility_add_ages(study->tally, study->ages, study->count, weight);
	if (study->lru) {
		r = mrc_lru_access(study->lru, study->keys, study->count, depths);
		if (r >= 0 && study->shards)
			r = follow_sample(study, depths, weight);
		if (r >= 0)
			r = mrc_susceptibility_add_depths(study->tally, 0, depths);
	}
	if (r >= 0 && study->sets)
		r = mrc_sets_access(study->sets, study->keys, study->count);
	for (size_t i = 0; r >= 0 && i < study->set_stacks; i++)
		r = mrc_susceptibility_add_set_depths(study->tally, i + 1,
						      mrc_sets_depths(study->sets, i));
	study->count = 0;
	return r < 0 ? mrc_fail_memory(err) : 0;
}

static int add_block(struct switch_study *study, uint64_t key, struct mrc_error *err)
{
	size_t width = study->request->intensity_count;

	if (study->blocks.count == study->capacity) {
		size_t capacity = 2 * study->capacity + 1024;
		uint64_t *last_use = reallocarray(study->last_use, capacity, sizeof(*last_use));
		double *victims = study->shards ? reallocarray(study->key_victims, capacity,
							       width * sizeof(*victims)) :
						  NULL;

		study->last_use = last_use ? last_use : study->last_use;
		study->key_victims = victims ? victims : study->key_victims;
		if (!last_use || (study->shards && !victims))
			return mrc_fail_memory(err);
		study->capacity = capacity;
	}
	study->last_use[study->blocks.count] = 0;
	if (study->shards)
		memset(&study->key_victims[study->blocks.count * width], 0, width * sizeof(double));
	return blockmap_add(&study->blocks, (struct block){ key, 0 }, err);
}

/* How unevenly the victims fall on the sampled keys tells the error of their sum. */
static void note_key_victims(struct switch_study *study, size_t id, uint64_t age)
{
	const struct switch_request *request = study->request;

	for (size_t i = 0; i < request->intensity_count; i++)
		study->key_victims[id * request->intensity_count + i] +=
			weight_of(study) *
			(age == MRC_AGE_VOLUNTARY ?
				 1 :
				 mrc_switch_chance(request->intensities[i], (double)age));
}

static inline int add_reference(struct switch_study *study, uint64_t key, struct mrc_error *err)
{
	uint64_t now = ++study->references, last, age;
	int id;

	if (study->shards) {
		key = mix64(key + mix64(study->request->curve.salt + 1));
		if (key > study->threshold)
			return 0;
	}
	id = blockmap_find(&study->blocks, (struct block){ key, 0 });
	if (id < 0 && (id = add_block(study, key, err)) < 0)
		return id;
	last = study->last_use[id];
	study->last_use[id] = now;
	age = last < study->last_switch ? MRC_AGE_VOLUNTARY : now - last;
	age = last ? age : MRC_AGE_FIRST_TOUCH;
	if (study->shards)
		note_key_victims(study, (size_t)id, age);
	study->keys[study->count] = key;
	study->ages[study->count++] = age;
	return study->count == MRC_SUSCEPTIBILITY_BATCH ? flush(study, err) : 0;
}

static int study_records(void *context, void *batch, struct mrc_error *err)
{
	const struct records *records = batch;
	struct switch_study *study = context;
	int r = 0;

	for (size_t i = 0; r >= 0 && i < records->count; i++) {
		struct trace_extent extent = trace_extent(&records->refs[i], study->block);

		if ((records->refs[i].flags & TRACE_AFTER_SWITCH) &&
		    !study->request->ignore_marks) {
			study->switches++;
			study->last_switch = study->references + 1;
		}
		for (uint64_t k = 0; r >= 0 && k < extent.count; k++)
			r = add_reference(study, extent.first + k, err);
	}
	return r;
}

/* Shapes with the same sets share a stack. A single set is left to the LRU engine, which is faster. */
static int plan_stacks(struct switch_study *study, struct mrc_shape *stacks, bool *needs_lru,
		       struct mrc_error *err)
{
	for (size_t i = 0; i < study->shape_count; i++) {
		const struct set_geometry *shape = &study->shapes[i];
		uint64_t sets = shape->size / shape->block / shape->ways;
		size_t stack = 0;

		if (!sets || sets > MRC_MAX_SETS ||
		    sets * shape->ways * shape->block != shape->size)
			return mrc_fail(err, EDOM,
					"the size %" PRIu64
					" is not from 1 to %u whole sets of %u ways of %" PRIu64,
					shape->size, MRC_MAX_SETS, shape->ways, shape->block);
		*needs_lru |= sets == 1;
		if (sets == 1)
			continue;
		while (stack < study->set_stacks && stacks[stack].sets != sets)
			stack++;
		stacks[stack] =
			(struct mrc_shape){ (uint32_t)sets, MAX(stacks[stack].ways, shape->ways) };
		study->set_stacks = MAX(study->set_stacks, stack + 1);
		study->stack_of[i] = (uint16_t)(stack + 1);
	}
	return 0;
}

static int start_sample(struct switch_study *study, struct mrc_error *err)
{
	const struct curve_request *curve = &study->request->curve;
	const struct mrc_shards_config config = { .rate = curve->sample_rate,
						  .max_keys = curve->max_samples,
						  .precision_bits = SWITCH_DEPTH_BITS };
	struct mrc_shards_state state;

	study->threshold = UINT64_MAX;
	if (curve->sample_rate >= 1 && !curve->max_samples)
		return 0;
	study->shards = mrc_shards_new(&config);
	if (!study->shards)
		return mrc_fail_memory(err);
	mrc_shards_get_state(study->shards, &state);
	study->threshold = state.threshold;
	return 0;
}

static int start_study(struct switch_study *study, struct mrc_error *err)
{
	const struct switch_request *request = study->request;
	struct mrc_shape stacks[MAX_SHAPES] = { 0 };
	bool needs_lru = !study->shape_count;
	int r = plan_stacks(study, stacks, &needs_lru, err);

	if (r < 0)
		return r;
	study->tally = mrc_susceptibility_new(request->intensities, request->intensity_count,
					      study->set_stacks + 1);
	study->lru = needs_lru ? mrc_lru_new() : NULL;
	study->sets = study->set_stacks ? mrc_sets_new(stacks, study->set_stacks) : NULL;
	if (!study->tally || (needs_lru && !study->lru) || (study->set_stacks && !study->sets))
		return mrc_fail_memory(err);
	return start_sample(study, err);
}

/* One study for each block size; the shapes come sorted by it. */
static int plan_studies(struct switch_pass *pass, struct mrc_error *err)
{
	uint64_t block = trace_info(pass->trace)->block_bytes;
	int r = caches_list_shapes(&pass->request->curve, MAX(block, 1), pass->shapes,
				   &pass->shape_count, err);
	size_t next = 0;

	pass->studies = calloc(MAX_BLOCK_SIZES, sizeof(*pass->studies));
	if (!pass->studies)
		return mrc_fail_memory(err);
	while (r >= 0 && (next < pass->shape_count || !pass->study_count)) {
		struct switch_study *study = &pass->studies[pass->study_count];

		if (pass->study_count == MAX_BLOCK_SIZES)
			return mrc_fail(err, EDOM, "more than %u block sizes", MAX_BLOCK_SIZES);
		pass->study_count++;
		study->request = pass->request;
		study->shapes = &pass->shapes[next];
		study->block = block && pass->shape_count ? study->shapes->block : block;
		for (; next < pass->shape_count && pass->shapes[next].block == study->shapes->block;
		     next++)
			study->shape_count++;
		r = start_study(study, err);
	}
	return r;
}

static int run_studies(struct switch_pass *pass, struct mrc_error *err)
{
	struct pipeline_stage stages[1 + MAX_BLOCK_SIZES] = { { read_records, pass->trace } };
	int r;

	for (size_t i = 0; i < pass->study_count; i++)
		stages[1 + i] = (struct pipeline_stage){ study_records, &pass->studies[i] };
	r = pipeline_run(stages, 1 + pass->study_count, sizeof(struct records),
			 pass->request->curve.threads, err);
	progress_clear();
	for (size_t i = 0; r >= 0 && i < pass->study_count; i++) {
		r = flush(&pass->studies[i], err);
		mrc_susceptibility_finish(pass->studies[i].tally);
	}
	return r;
}

int switch_pass_run(struct switch_pass *pass, const struct switch_request *request,
		    struct mrc_error *err)
{
	struct trace_options options = request->curve.trace;
	int r;

	*pass = (struct switch_pass){ .request = request };
	for (size_t i = 0; i < request->curve.nr_shapes && !options.block_bytes; i++)
		options.block_bytes = request->curve.shapes[i].block;
	r = trace_open(request->curve.paths[0], &options, &pass->trace, err);
	if (r >= 0)
		r = mix_check_uncompacted(trace_info(pass->trace), err);
	if (r >= 0)
		r = plan_studies(pass, err);
	return r < 0 ? r : run_studies(pass, err);
}

void switch_pass_free(struct switch_pass *pass)
{
	for (size_t i = 0; i < pass->study_count; i++) {
		struct switch_study *study = &pass->studies[i];

		mrc_susceptibility_free(study->tally);
		mrc_lru_free(study->lru);
		mrc_sets_free(study->sets);
		mrc_shards_free(study->shards);
		blockmap_free(&study->blocks);
		free(study->last_use);
		free(study->key_victims);
	}
	free(pass->studies);
	trace_close(pass->trace);
}
