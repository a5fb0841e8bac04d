// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>

#include "base/term.h"
#include "base/units.h"
#include "mrcsim/curve/pass.h"
#include "mrcsim/curve/pipeline.h"
#include "mrcsim/trace/compaction.h"

#define RECORDS_PER_BATCH 8192U
#define MIN_STACK_BYTES MIB

static int after_read(struct pass *pass, ssize_t count)
{
	const struct trace_info *info = trace_info(pass->trace);

	if (count <= 0)
		return count ? (int)count : PIPELINE_END;
	pass->progress += (uint64_t)count;
	progress_show(info->file_bytes ?
			      (double)trace_position_bytes(pass->trace) / (double)info->file_bytes :
			      -1,
		      "%s: %" PRIu64 " million references", info->name, pass->progress / 1000000);
	return 0;
}

static int read_keys(void *context, void *data, struct mrc_error *err)
{
	struct pass *pass = context;
	struct batch *batch = data;
	ssize_t count = trace_read_keys(pass->trace, batch->keys,
					pass->studies[0].stack.sized ? batch->sizes : NULL,
					MRC_LRU_BATCH, err);

	batch->count = (size_t)MAX(count, 0);
	return after_read(pass, count);
}

static int run_one_study(struct pass *pass, struct mrc_error *err)
{
	struct study *study = &pass->studies[0];
	const struct pipeline_stage stages[] = {
		{ read_keys, pass },
		{ stack_stamp, &study->stack },
		{ stack_count, &study->stack },
		{ caches_access, &study->caches },
	};

	return pipeline_run(stages, ARRAY_SIZE(stages) - !study->caches.count, sizeof(struct batch),
			    pass->request->threads, err);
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
	return after_read(pass, count);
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
	return stack_init(&study->stack, pass->request,
			  pass->request->trace.sized && !info->block_bytes, memory_bytes, err);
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

int pass_run(struct pass *pass, const struct curve_request *request, struct mrc_error *err)
{
	struct trace_options options = request->trace;
	uint64_t block;
	int rc;

	*pass = (struct pass){ .request = request };
	for (size_t i = 0; i < request->nr_shapes && !options.block_bytes; i++)
		options.block_bytes = request->shapes[i].block;
	rc = trace_open(request->path, &options, &pass->trace, err);
	if (rc)
		return rc;
	block = options.block_bytes ? options.block_bytes :
				      MAX(trace_info(pass->trace)->block_bytes, 1);
	if (request->ways.count || request->nr_shapes)
		rc = add_cache_studies(pass, block, err);
	else
		rc = add_study(pass, block, request->max_memory_bytes - OVERHEAD_BYTES, err);
	if (!rc && pass->nr_studies == 1 && pass->studies[0].block == block)
		rc = run_one_study(pass, err);
	else if (!rc)
		rc = run_studies(pass, err);
	progress_clear();
	return rc;
}

void pass_free(struct pass *pass)
{
	for (size_t i = 0; i < pass->nr_studies; i++) {
		stack_free(&pass->studies[i].stack);
		caches_free(&pass->studies[i].caches);
		free(pass->studies[i].batch);
	}
	trace_close(pass->trace);
}
