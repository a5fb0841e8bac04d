// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/workload.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/term.h"
#include "mrcsim/sim/cache.h"
#include "mrcsim/trace/options.h"

#define BATCH_RECORDS 2048
#define FIRST_CAPACITY 1024

/* The state of loading one trace. */
struct loader {
	struct mix_workload *workload;
	const struct mix_load_options *options;
	const char *name;
	uint64_t unit_bytes; /* of a sub-block, or else of a block */
	uint32_t first_job;
	bool splits; /* into a job for each process */
	bool has_processes;
	struct blockmap processes, cpus; /* number them as they appear */
};

int mix_turns_add(struct mix_turns *turns, struct mix_turn turn, struct mrc_error *err)
{
	if (turns->count == turns->capacity) {
		size_t capacity = MAX(FIRST_CAPACITY, 2 * turns->capacity);
		struct mix_turn *grown = reallocarray(turns->turns, capacity, sizeof(*grown));

		if (!grown)
			return mrc_fail_memory(err);
		turns->turns = grown;
		turns->capacity = capacity;
	}
	turns->turns[turns->count++] = turn;
	return 0;
}

void mix_turns_free(struct mix_turns *turns)
{
	free(turns->turns);
	*turns = (struct mix_turns){ 0 };
}

void mix_workload_free(struct mix_workload *workload)
{
	for (uint32_t job = 0; job < workload->job_count; job++) {
		free(workload->jobs[job].name);
		free(workload->jobs[job].refs);
	}
	free(workload->jobs);
	json_decref(workload->remarks);
	blockmap_free(&workload->blocks);
	mix_turns_free(&workload->recorded);
	*workload = (struct mix_workload){ 0 };
}

int mix_workload_find(const struct mix_workload *workload, const char *name)
{
	for (uint32_t job = 0; job < workload->job_count; job++)
		if (!strcmp(workload->jobs[job].name, name))
			return (int)job;
	return -1;
}

uint64_t mix_workload_references(const struct mix_workload *workload)
{
	uint64_t sum = 0;

	for (uint32_t job = 0; job < workload->job_count; job++)
		sum += workload->jobs[job].count;
	return sum;
}

static char *unique_name(const struct mix_workload *workload, const char *name)
{
	size_t length = strlen(name);
	unsigned long last = 0;
	char *numbered;

	if (mix_workload_find(workload, name) < 0)
		return strdup(name);
	for (uint32_t job = 0; job < workload->job_count; job++) {
		const char *other = workload->jobs[job].name;

		if (!strncmp(other, name, length) && other[length] == '#')
			last = MAX(last, strtoul(other + length + 1, NULL, 10));
	}
	return asprintf(&numbered, "%s#%lu", name, MAX(last, 1) + 1) < 0 ? NULL : numbered;
}

int mix_workload_add_job(struct mix_workload *workload, const char *name, struct mrc_error *err)
{
	if (workload->job_count == MIX_MAX_JOBS)
		return mrc_fail(err, E2BIG, "more than %u jobs", MIX_MAX_JOBS);
	if (!workload->jobs)
		workload->jobs = calloc(MIX_MAX_JOBS, sizeof(*workload->jobs));
	if (!workload->jobs)
		return mrc_fail_memory(err);
	workload->jobs[workload->job_count].name = unique_name(workload, name);
	if (!workload->jobs[workload->job_count].name)
		return mrc_fail_memory(err);
	workload->job_count++;
	return 0;
}

static int grow_job(struct mix_job *job, struct mrc_error *err)
{
	uint64_t capacity = MAX(FIRST_CAPACITY, 2 * job->capacity);
	uint32_t *refs;

	if (capacity > MIX_MAX_REFERENCES)
		return mrc_fail(err, E2BIG, "%s has more than %llu references", job->name,
				MIX_MAX_REFERENCES);
	refs = reallocarray(job->refs, capacity, sizeof(*refs));
	if (!refs)
		return mrc_fail(err, ENOMEM, "out of memory after %" PRIu64 " references of %s",
				job->count, job->name);
	job->refs = refs;
	job->capacity = capacity;
	return 0;
}

/* The rare part of append(): a new block, or no room. Returns the block's id. */
static __attribute__((noinline)) int prepare(struct mix_workload *workload, struct mix_job *job,
					     struct block block, struct mrc_error *err)
{
	uint32_t max_blocks = BLOCKMAP_MAX_BLOCKS >> workload->sub_block_bits;
	int r = job->count == job->capacity ? grow_job(job, err) : 0;

	if (r >= 0)
		r = blockmap_id(&workload->blocks, block, err);
	if (r >= 0 && (uint32_t)r >= max_blocks)
		return mrc_fail(err, E2BIG, "more than %u distinct blocks", max_blocks);
	return r;
}

/* @low_bits are those of the reference below the block's id. */
static inline __attribute__((always_inline)) int append(struct mix_workload *workload,
							struct mix_job *job, struct block block,
							uint32_t low_bits, struct mrc_error *err)
{
	int id = blockmap_find(&workload->blocks, block);

	if (id < 0 || job->count == job->capacity)
		id = prepare(workload, job, block, err);
	if (id < 0)
		return id;
	job->refs[job->count++] =
		(uint32_t)id << (MIX_FLAG_BITS + workload->sub_block_bits) | low_bits;
	return 0;
}

int mix_workload_append(struct mix_workload *workload, struct block block, struct mrc_error *err)
{
	return append(workload, &workload->jobs[workload->job_count - 1], block, 0, err);
}

/* The number of the job that the record belongs to, which is added if it is new. */
static int job_of_process(struct loader *l, const struct trace_ref *record, struct mrc_error *err)
{
	uint32_t process = l->has_processes ? record->process : record->cpu;
	int index = blockmap_id(&l->processes, (struct block){ process, 0 }, err);
	char name[300];
	int r;

	if (index < 0)
		return index;
	if (l->first_job + (uint32_t)index == l->workload->job_count) {
		snprintf(name, sizeof(name), "%.255s:%" PRIu32, l->name, process);
		r = mix_workload_add_job(l->workload, name, err);
		if (r < 0)
			return r;
	}
	return (int)l->first_job + index;
}

static int record_turn(struct loader *l, const struct trace_ref *record, struct mix_turn turn,
		       struct mrc_error *err)
{
	struct mix_turns *recorded = &l->workload->recorded;
	int cpu = blockmap_id(&l->cpus, (struct block){ record->cpu, 0 }, err);

	if (cpu < 0)
		return cpu;
	if (l->cpus.count > MIX_MAX_CPUS)
		return mrc_fail(err, E2BIG, "more than %u CPUs", MIX_MAX_CPUS);
	l->workload->recorded_cpus = l->cpus.count;
	turn.cpu = (uint16_t)cpu;
	if (recorded->count && mix_turn_extend(&recorded->turns[recorded->count - 1], turn))
		return 0;
	return mix_turns_add(recorded, turn, err);
}

static uint64_t user_space(uint32_t job, uint32_t process)
{
	return (uint64_t)(job + 1) << 32 | process;
}

uint64_t mix_space_of(const struct trace_ref *record, uint32_t job)
{
	return record->flags & TRACE_SYSTEM ? SYSTEM_SPACE : user_space(job, record->process);
}

static uint64_t space_of(const struct loader *l, struct trace_ref record)
{
	if (!l->has_processes || l->options->sharing == MIX_SHARE_ALL)
		record.process = 0;
	return mix_space_of(&record, l->options->sharing == MIX_SHARE_NOTHING ? l->first_job : 0);
}

static uint32_t flags_of(const struct trace_ref *record)
{
	return (record->operation & TRACE_WRITE ? MIX_WRITE : 0) |
	       (record->operation & TRACE_FETCH ? MIX_FETCH : 0) |
	       (record->flags & TRACE_SYSTEM ? MIX_SYSTEM : 0) |
	       (record->flags & TRACE_AFTER_SWITCH ? MIX_AFTER_SWITCH : 0);
}

static int load_record(struct loader *l, const struct trace_ref *record, struct mrc_error *err)
{
	struct mix_workload *workload = l->workload;
	struct trace_extent extent = trace_extent(record, l->unit_bytes);
	int job = l->splits ? job_of_process(l, record, err) : (int)l->first_job;
	uint32_t flags = flags_of(record);
	uint64_t space = space_of(l, *record);
	int r = 0;

	if (job < 0)
		return job;
	if (l->splits)
		r = record_turn(l, record,
				(struct mix_turn){ workload->jobs[job].count,
						   (uint32_t)extent.count, (uint16_t)job, 0 },
				err);
	workload->has_system |= space == SYSTEM_SPACE;
	for (uint64_t unit = extent.first; r >= 0 && unit - extent.first < extent.count; unit++) {
		uint32_t sub_block = (uint32_t)unit & ((1U << workload->sub_block_bits) - 1);

		r = append(workload, &workload->jobs[job],
			   (struct block){ unit >> workload->sub_block_bits, space },
			   sub_block << MIX_FLAG_BITS | flags, err);
		flags &= ~MIX_AFTER_SWITCH;
	}
	return r;
}

int mix_check_uncompacted(const struct trace_info *info, struct mrc_error *err)
{
	if (!info->compaction)
		return 0;
	return mrc_fail(err, EINVAL,
			"%s is compacted, so it has lost its timing: only `mrcsim curve` reads it",
			info->path);
}

void mix_show_reading(const struct trace *trace)
{
	const struct trace_info *info = trace_info(trace);

	progress_show(info->file_bytes ?
			      (double)trace_position_bytes(trace) / (double)info->file_bytes :
			      -1,
		      "reading %s", info->name);
}

static int load_records(struct loader *l, struct trace *trace, struct mrc_error *err)
{
	const struct mix_load_options *options = l->options;
	struct trace_ref records[BATCH_RECORDS];
	ssize_t count = 0;
	int r = 0;

	while (r >= 0 && (count = trace_read(trace, records, BATCH_RECORDS, err)) > 0) {
		for (ssize_t i = 0; r >= 0 && i < count; i++)
			r = load_record(l, &records[i], err);
		if (r >= 0 && options->visit)
			r = options->visit(options->visit_context, l->workload, records,
					   (size_t)count, err);
		mix_show_reading(trace);
	}
	progress_clear();
	return r < 0 ? mrc_fail(err, -r, "%s: %s", trace_info(trace)->path, err->text) : (int)count;
}

static int set_block(struct loader *l, const struct trace_info *info, struct mrc_error *err)
{
	uint64_t sub_bytes = l->options->sub_block_bytes;
	uint64_t sub_blocks = sub_bytes ? info->block_bytes / sub_bytes : 1;

	if (l->first_job && info->block_bytes != l->workload->block_bytes)
		return mrc_fail(
			err, EDOM,
			"%s is in a format with another default block size than the traces before it: give --block",
			info->path);
	if (!sub_blocks || sub_blocks > CACHE_MAX_SUB_BLOCKS || !powerof2(sub_blocks) ||
	    (sub_bytes && info->block_bytes % sub_bytes))
		return mrc_fail(err, EDOM,
				"--block must be 1, 2, 4, 8, 16 or 32 times --sub-block");
	l->workload->block_bytes = info->block_bytes;
	l->workload->sub_block_bits = (unsigned int)__builtin_ctzll(sub_blocks);
	l->unit_bytes = info->block_bytes / sub_blocks;
	return 0;
}

int mix_workload_load(struct mix_workload *workload, const char *path, const char *name,
		      const struct mix_load_options *options, struct mrc_error *err)
{
	struct loader l = { .workload = workload,
			    .options = options,
			    .first_job = workload->job_count };
	const struct trace_info *info;
	struct trace *trace;
	int r = trace_open(path, &options->trace, &trace, err);

	if (r < 0)
		return r;
	info = trace_info(trace);
	l.name = name ? name : info->name;
	/* The clients of a key-value store, which its traces call processes, share their keys. */
	l.has_processes = info->has_processes && info->block_bytes;
	l.splits = options->split_processes && (l.has_processes || info->has_cpus);
	r = mix_check_uncompacted(info, err);
	if (r >= 0)
		r = set_block(&l, info, err);
	if (r >= 0 && !l.splits)
		r = mix_workload_add_job(workload, l.name, err);
	if (r >= 0)
		r = load_records(&l, trace, err);
	workload->shares_blocks =
		workload->job_count > 1 && (options->sharing != MIX_SHARE_NOTHING ||
					    workload->has_system || (l.splits && !l.has_processes));
	if (!workload->remarks)
		workload->remarks = json_object();
	trace_add_notes(workload->remarks, trace);
	blockmap_free(&l.processes);
	blockmap_free(&l.cpus);
	trace_close(trace);
	return r;
}

int mix_workload_copy_job(struct mix_workload *workload, uint32_t original, struct mrc_error *err)
{
	uint32_t low_mask = (1U << (MIX_FLAG_BITS + workload->sub_block_bits)) - 1;
	uint32_t copy = workload->job_count;
	int r = mix_workload_add_job(workload, workload->jobs[original].name, err);

	for (uint64_t i = 0; r >= 0 && i < workload->jobs[original].count; i++) {
		uint32_t ref = workload->jobs[original].refs[i];
		struct block block = workload->blocks.blocks[mix_block_id(workload, ref)];

		if (block.space != SYSTEM_SPACE)
			block.space = user_space(copy, (uint32_t)block.space);
		r = append(workload, &workload->jobs[copy], block, ref & low_mask, err);
	}
	workload->shares_blocks |= workload->has_system;
	return r;
}
