// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/term.h"
#include "base/units.h"
#include "mrcsim/curve/pass.h"
#include "mrcsim/curve/pipeline.h"
#include "mrcsim/trace/compaction.h"

#define RECORDS_PER_BATCH 8192U
#define MIN_STACK_BYTES MIB

/* The tape that only serves caches smaller than an object gets this part of the memory, or less. */
#define OVERSIZE_TAPE_PART 4U
#define OVERSIZE_TAPE_BYTES GIB

static int run_stages(struct pass *pass, struct mrc_error *err)
{
	struct study *study = &pass->studies[0];
	struct pipeline_stage stages[5] = { { feed_read, &pass->feed } };
	size_t count = 1;

	if (pass->simulation.recorder)
		stages[count++] = (struct pipeline_stage){ simulation_record, &pass->simulation };
	if (pass->nr_studies) {
		stages[count++] = (struct pipeline_stage){ stack_stamp, &study->stack };
		stages[count++] = (struct pipeline_stage){ stack_count, &study->stack };
	}
	if (study->caches.count)
		stages[count++] = (struct pipeline_stage){ caches_access, &study->caches };
	return pipeline_run(stages, count, sizeof(struct batch), pass->request->threads, err);
}

/* With several block sizes the batches hold whole records, which each study cuts for itself. */
struct records {
	struct trace_ref refs[RECORDS_PER_BATCH];
	size_t count;
};

static int read_records(void *context, void *data, struct mrc_error *err)
{
	struct pass *pass = context;
	struct records *records = data;
	ssize_t count = trace_read(pass->trace, records->refs, RECORDS_PER_BATCH, err);

	records->count = (size_t)MAX(count, 0);
	return feed_progress(pass->trace, &pass->feed.entries, count);
}

static int flush_study(struct study *study, struct mrc_error *err)
{
	int rc = stack_stamp(&study->stack, study->batch, err);

	if (!rc)
		rc = stack_count(&study->stack, study->batch, err);
	if (!rc)
		rc = caches_access(&study->caches, study->batch, err);
	study->batch->count = 0;
	return rc;
}

static int study_records(void *context, void *data, struct mrc_error *err)
{
	const struct records *records = data;
	struct study *study = context;
	struct batch *batch = study->batch;
	int rc = 0;

	for (size_t i = 0; i < records->count; i++) {
		struct trace_extent extent =
			trace_extent(&records->refs[i], study->simulated_block);

		for (uint64_t k = 0; k < extent.count && !rc; k++) {
			batch->keys[batch->count++] = extent.first + k;
			if (batch->count == MRC_LRU_BATCH)
				rc = flush_study(study, err);
		}
	}
	return rc ? rc : flush_study(study, err);
}

static int run_studies(struct pass *pass, struct mrc_error *err)
{
	struct pipeline_stage stages[1 + MAX_BLOCK_SIZES] = { { read_records, pass } };

	for (size_t i = 0; i < pass->nr_studies; i++) {
		pass->studies[i].batch = calloc(1, sizeof(struct batch));
		if (!pass->studies[i].batch)
			return mrc_fail_memory(err);
		stages[1 + i] = (struct pipeline_stage){ study_records, &pass->studies[i] };
	}
	return pipeline_run(stages, 1 + pass->nr_studies, sizeof(struct records),
			    pass->request->threads, err);
}

static int add_study(struct pass *pass, uint64_t block, uint64_t memory_bytes,
		     struct mrc_error *err)
{
	const struct trace_info *info = trace_info(pass->trace);
	struct study *study = &pass->studies[pass->nr_studies++];

	study->block = study->simulated_block = block;
	study->compaction = info->compaction;
	if (info->compaction) {
		uint64_t unit = trace_compaction_unit_bytes(info->compaction);

		if (block & (block - 1))
			return mrc_fail(err, EDOM,
					"blocks of a compacted trace must be a power of two");
		study->simulated_block = MAX(block, unit);
	}
	return stack_init(&study->stack, pass->request, pass->feed.sized, memory_bytes, err);
}

static size_t count_alike_blocks(const struct set_geometry *shapes, size_t count)
{
	size_t alike = 1;

	while (alike < count && shapes[alike].block == shapes[0].block)
		alike++;
	return alike;
}

static int add_cache_studies(struct pass *pass, uint64_t block, struct mrc_error *err)
{
	const struct curve_request *request = pass->request;
	struct set_geometry shapes[MAX_SHAPES];
	size_t count, nr_blocks = 0, alike;
	int rc = caches_list_shapes(request, block, shapes, &count, err);
	uint64_t fixed_bytes = OVERHEAD_BYTES + caches_bytes(request, shapes, count);

	if (rc)
		return rc;
	for (size_t at = 0; at < count; at += count_alike_blocks(shapes + at, count - at))
		nr_blocks++;
	if (nr_blocks > MAX_BLOCK_SIZES)
		return mrc_fail(err, EDOM, "more than %u block sizes", MAX_BLOCK_SIZES);
	if (request->max_memory_bytes < fixed_bytes + nr_blocks * MIN_STACK_BYTES)
		return mrc_fail(
			err, ENOMEM,
			"these caches need %s, and sets cannot be sampled; ask for smaller --sizes, or raise --max-memory",
			format_size((double)(fixed_bytes + nr_blocks * MIN_STACK_BYTES)).text);
	for (size_t at = 0; at < count && !rc; at += alike) {
		struct study *study = &pass->studies[pass->nr_studies];

		alike = count_alike_blocks(shapes + at, count - at);
		rc = add_study(pass, shapes[at].block,
			       (request->max_memory_bytes - fixed_bytes) / MAX(nr_blocks, 1), err);
		if (!rc)
			rc = caches_init(&study->caches, request, shapes + at, alike,
					 study->simulated_block, err);
	}
	return rc;
}

static int prepare(struct pass *pass, uint64_t block, struct mrc_error *err)
{
	const struct curve_request *request = pass->request;
	const bool simulates = request_needs_simulation(request);
	uint64_t memory_bytes = request->max_memory_bytes - OVERHEAD_BYTES,
		 tape_bytes = memory_bytes;
	int rc;

	if (trace_info(pass->trace)->compaction && (simulates || request->warm_up.unit))
		return mrc_fail(
			err, EDOM,
			"a compacted trace keeps only what LRU misses from a cold start; give the whole trace");
	if (request_has_sets(request))
		return add_cache_studies(pass, block, err);
	if (!simulates) {
		tape_bytes = pass->feed.sized ?
				     MIN(memory_bytes / OVERSIZE_TAPE_PART, OVERSIZE_TAPE_BYTES) :
				     0;
		rc = add_study(pass, block, memory_bytes - tape_bytes, err);
		if (rc || !tape_bytes)
			return rc;
	}
	return simulation_init(&pass->simulation, request, &pass->feed, block, tape_bytes, err);
}

/* A share of the trace needs its length, and so a reading of its own. */
static int count_references(const struct curve_request *request,
			    const struct trace_options *options, uint64_t *references,
			    struct mrc_error *err)
{
	struct curve_request whole = *request;
	struct trace *trace = NULL;
	struct feed feed = { 0 };
	struct stat status;
	int rc;

	for (size_t i = 0; i < request->nr_paths; i++)
		if (!strcmp(request->paths[i], "-") ||
		    (!stat(request->paths[i], &status) && !S_ISREG(status.st_mode)))
			return mrc_fail(
				err, EDOM,
				"the length of a pipe is not known ahead; give --warm-up and --window in references or as a time");
	whole.warm_up = whole.window = (struct span){ 0 };
	rc = trace_open_all(request->paths, request->nr_paths, options, &trace, err);
	if (!rc)
		rc = feed_init(&feed, &whole, trace, 0, err);
	if (!rc)
		rc = pipeline_run(&(struct pipeline_stage){ feed_read, &feed }, 1,
				  sizeof(struct batch), 1, err);
	*references = feed.references;
	feed_free(&feed);
	trace_close(trace);
	return rc;
}

int pass_run(struct pass *pass, const struct curve_request *request, struct mrc_error *err)
{
	struct trace_options options = request->trace;
	uint64_t block, references = 0;
	int rc = 0;

	*pass = (struct pass){ .request = request };
	for (size_t i = 0; i < request->nr_shapes && !options.block_bytes; i++)
		options.block_bytes = request->shapes[i].block;
	if (request->warm_up.unit == SPAN_SHARE || request->window.unit == SPAN_SHARE)
		rc = count_references(request, &options, &references, err);
	if (!rc)
		rc = trace_open_all(request->paths, request->nr_paths, &options, &pass->trace, err);
	if (rc)
		return rc;
	block = options.block_bytes ? options.block_bytes :
				      MAX(trace_info(pass->trace)->block_bytes, 1);
	rc = feed_init(&pass->feed, request, pass->trace, references, err);
	if (!rc)
		rc = prepare(pass, block, err);
	if (!rc && pass->nr_studies <= 1 && (!pass->nr_studies || pass->studies[0].block == block))
		rc = run_stages(pass, err);
	else if (!rc && request->warm_up.unit)
		rc = mrc_fail(err, EDOM, "--warm-up needs shapes of one block size");
	else if (!rc)
		rc = run_studies(pass, err);
	progress_clear();
	return rc;
}

void pass_free(struct pass *pass)
{
	for (size_t i = 0; i < pass->nr_studies; i++) {
		stack_release(&pass->studies[i].stack);
		caches_free(&pass->studies[i].caches);
		free(pass->studies[i].batch);
	}
	simulation_free(&pass->simulation);
	feed_free(&pass->feed);
	trace_close(pass->trace);
}
