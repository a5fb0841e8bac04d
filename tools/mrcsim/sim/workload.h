/* SPDX-License-Identifier: GPL-2.0 */
/* Traces held in memory at four bytes a reference, so that they can be run in any order, often. */
#ifndef MRCSIM_WORKLOAD_H
#define MRCSIM_WORKLOAD_H

#include "base/json.h"
#include "mrcsim/sim/blockmap.h"
#include "mrcsim/trace/trace.h"

#define MIX_MAX_JOBS 4096U
#define MIX_MAX_CPUS MIX_MAX_JOBS
#define MIX_MAX_REFERENCES (1ULL << 32)

/* A reference is, from the top, its block's id, its sub-block's number, and these flags. */
#define MIX_WRITE 0x1U
#define MIX_FETCH 0x2U
#define MIX_SYSTEM 0x4U
#define MIX_AFTER_SWITCH 0x8U
#define MIX_FLAG_BITS 4U
#define MIX_FLAGS ((1U << MIX_FLAG_BITS) - 1)

struct mix_job {
	char *name;
	uint32_t *refs;
	uint64_t count, capacity;
};

/* Consecutive references of one job on one CPU. */
struct mix_turn {
	uint64_t start;
	uint32_t length;
	uint16_t job;
	uint16_t cpu;
};

struct mix_turns {
	struct mix_turn *turns;
	size_t count, capacity;
};

struct mix_workload;

/* Sees each batch of records as it is loaded, for measurements that need byte addresses. */
typedef int mix_record_visitor(void *context, const struct mix_workload *workload,
			       const struct trace_ref *records, size_t count,
			       struct mrc_error *err);

/* Where a user address means the same. A system address does everywhere. */
enum mix_sharing {
	MIX_SHARE_NOTHING,   /* within one process of one trace */
	MIX_SHARE_PROCESSES, /* within one process: the traces are samples of one workload */
	MIX_SHARE_ALL,	     /* everywhere: threads, or physical addresses */
};

struct mix_load_options {
	struct trace_options trace;
	uint64_t sub_block_bytes; /* 0 for whole blocks */
	enum mix_sharing sharing;
	bool split_processes; /* each process of a trace that names processes or CPUs is a job */
	mix_record_visitor *visit; /* or NULL */
	void *visit_context;
};

/* All zeroes is an empty workload. */
struct mix_workload {
	struct mix_job *jobs;
	uint32_t job_count;
	struct blockmap blocks;
	uint64_t block_bytes; /* 0 if the traces hold keys */
	unsigned int sub_block_bits;
	bool shares_blocks;	   /* two jobs may refer to one block */
	bool has_system;	   /* some reference is to system space */
	struct mix_turns recorded; /* the order in a trace that was split into processes */
	uint32_t recorded_cpus;
	json_t *remarks; /* a document whose notes say what was guessed about the traces */
};

/*
 * Add the trace at @path as a job called @name, or after its file if that is NULL. A name that is
 * taken gets "#2", "#3" and so on. -EDOM means that the options are at fault.
 */
int mix_workload_load(struct mix_workload *workload, const char *path, const char *name,
		      const struct mix_load_options *options, struct mrc_error *err);

/* For whatever reads a trace and needs the times between references: refuse a compacted one. */
int mix_check_uncompacted(const struct trace_info *info, struct mrc_error *err);
void mix_show_reading(const struct trace *trace);

/* For building a workload by hand: add an empty job, and add a read to the latest job. */
int mix_workload_add_job(struct mix_workload *workload, const char *name, struct mrc_error *err);
int mix_workload_append(struct mix_workload *workload, struct block block, struct mrc_error *err);

/* The address space that a record of job number @job refers to. */
uint64_t mix_space_of(const struct trace_ref *record, uint32_t job);

/* Add a job that does what job number @original does, in address spaces of its own. */
int mix_workload_copy_job(struct mix_workload *workload, uint32_t original, struct mrc_error *err);

void mix_workload_free(struct mix_workload *workload);

/* The number of the job with this name, or -1. */
int mix_workload_find(const struct mix_workload *workload, const char *name);
uint64_t mix_workload_references(const struct mix_workload *workload);

/* What a line holds: the block's bytes, or 1 for a key. */
static inline uint64_t mix_line_size(const struct mix_workload *workload)
{
	return workload->block_bytes ? workload->block_bytes : 1;
}

static inline uint32_t mix_block_id(const struct mix_workload *workload, uint32_t ref)
{
	return ref >> (MIX_FLAG_BITS + workload->sub_block_bits);
}

int mix_turns_add(struct mix_turns *turns, struct mix_turn turn, struct mrc_error *err);
void mix_turns_free(struct mix_turns *turns);

/* Lengthen @turn by @next if that carries straight on from it, and say whether it did. */
static inline bool mix_turn_extend(struct mix_turn *turn, struct mix_turn next)
{
	if (turn->job != next.job || turn->cpu != next.cpu ||
	    turn->start + turn->length != next.start || turn->length > UINT32_MAX - next.length)
		return false;
	turn->length += next.length;
	return true;
}

#endif
