/* SPDX-License-Identifier: GPL-2.0 */
/* The state of a simulation, and what each reference does to it. For machine.c's use. */
#ifndef MRCSIM_ACCESS_H
#define MRCSIM_ACCESS_H

#include "mrcsim/sim/machine.h"

struct repartition;

struct machine_cache {
	struct cache cache;
	/* The blocks filled since the last purge, so that purging costs no more than filling. */
	uint32_t *purgeable;
	size_t purgeable_count; /* when there are more than lines, they are no longer listed */
};

/* A job, or after the last of them the owner of lines that several jobs have used. */
struct machine_job {
	uint64_t references, misses; /* since the very start */
	struct machine_cache *cache; /* the first half, if it is split */
	uint64_t mask;
	uint16_t cpu; /* where it last ran */
	uint32_t lines;
	uint64_t lines_since;	 /* when that number last changed */
	double line_references;	 /* its integral up to then */
	uint32_t lines_at_sleep; /* 0 unless its half-life is being timed */
	uint64_t asleep_since;
};

struct machine {
	const struct mix_workload *workload;
	const struct mix_config *config;
	struct machine_cache *caches;
	uint32_t cache_count;
	uint32_t split_flag; /* references with it go to the second half; 0 if not split */
	struct machine_job *jobs;
	struct repartition *repartition;
	struct mix_counts counts; /* since the very start; `references` is the clock */
	uint64_t empty_lines, saturated_at;
	uint64_t until_flush;
	uint64_t random;
	uint16_t running[MIX_MAX_CPUS];
};

void machine_access(struct machine *machine, const struct mix_step *steps, size_t count);

/* Bring the job's line_references up to the present. */
void machine_settle(const struct machine *machine, struct machine_job *job);

#endif
