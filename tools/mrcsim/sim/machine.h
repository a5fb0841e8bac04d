/* SPDX-License-Identifier: GPL-2.0 */
/* Simulating a workload, in some order, on some arrangement of caches. */
#ifndef MRCSIM_MACHINE_H
#define MRCSIM_MACHINE_H

#include "mrcsim/sim/cache.h"
#include "mrcsim/sim/order.h"

#define MIX_MAX_LINES (1U << 26) /* in all caches together */
#define MIX_MAX_BUS_CPUS 256U
#define MIX_MAX_SAMPLES 10000U

enum mix_replacement {
	MIX_LRU,
	MIX_FIFO,
	MIX_RANDOM
};

/* How a virtually addressed cache keeps processes apart. */
enum mix_scheme {
	MIX_TAGS,	/* each line is tagged with its process; a physical cache behaves alike */
	MIX_HASH,	/* and the process also perturbs the set index */
	MIX_PURGE,	/* a switch empties the cache */
	MIX_PURGE_USER, /* but for system lines */
};

enum mix_organisation {
	MIX_UNIFIED,
	MIX_REHASH,	  /* direct-mapped, and probed twice */
	MIX_SPLIT_CODE,	  /* one half for instructions, and one for data */
	MIX_SPLIT_SYSTEM, /* one half for system space, and one for user space */
};

enum mix_space {
	MIX_BOTH_SPACES,
	MIX_USER_ONLY,
	MIX_SYSTEM_ONLY
};

/* Where a job's blocks may go. */
struct mix_place {
	uint32_t cache; /* jobs with one number share a cache; numbers start at 0 and skip none */
	uint64_t size;	/* of that cache, if it is not the common size */
	uint64_t mask;	/* the ways that it may fill; 0 for all */
};

struct mix_config {
	struct mix_order order;
	uint64_t size;			/* of a cache: bytes, or objects if the traces hold keys */
	uint32_t ways;			/* 0 for fully associative */
	const struct mix_place *places; /* by job; NULL if all share one whole cache */
	bool bus;    /* instead each CPU has a cache, kept coherent by invalidation */
	bool pinned; /* job j runs on CPU j mod cpus, wherever the order has it */
	enum mix_replacement replacement;
	enum mix_scheme scheme;
	enum mix_organisation organisation;
	enum mix_space space;	     /* other references are left out */
	double flush_chance;	     /* of a switch that empties the cache, before each reference */
	bool flush_at_marks;	     /* and at each voluntary switch that the trace marks */
	uint64_t repartition_period; /* in references; 0 for never */
	double ageing;
	uint64_t warm_up;	/* references that are simulated but not counted */
	uint64_t sample_period; /* of the timeline, in references; 0 for none */
	bool half_lives;	/* follow the lines of jobs that are switched out */
};

struct mix_job_result {
	uint64_t references, misses;
	double mean_lines;	 /* held, and used by no other job */
	uint32_t dedicated_ways; /* by repartitioning, at the end */
};

struct mix_counts {
	uint64_t references, misses;
	uint64_t cold_misses;	/* those that filled an empty line */
	uint64_t second_probes; /* of a hash-rehash cache */
	uint64_t switches;	/* changes of job on a CPU, if anything depends on them */
	uint64_t flushes;
	uint64_t evictions, lifetimes; /* and the sum of references from fill to eviction */
	uint64_t write_backs;
	uint64_t bus_reads, ownership_reads, invalidations;
	uint64_t half_lives, half_life_sum; /* sleeps in which a job lost half of its lines */
	uint64_t sleeps;		    /* all that began with some */
};

/* Counts since the very start, warm-up included. */
struct mix_sample {
	uint64_t references, misses, cold_misses;
};

struct mix_result {
	struct mix_counts counts;
	struct mix_job_result *jobs;	  /* and after the last, the lines that several have used */
	uint64_t data_lines, dirty_lines; /* at the end */
	uint64_t saturated_at;		  /* the reference that filled the last empty line, or 0 */
	struct mix_sample *samples;
	uint32_t
		*sample_lines; /* for each sample, the lines of each job and then the shared ones */
	size_t sample_count;
	uint64_t repartitions; /* that changed something */
};

/* -EDOM means that the configuration is at fault. Free the result even after a failure. */
int mix_simulate(const struct mix_workload *workload, const struct mix_config *config,
		 struct mix_result *ret_result, struct mrc_error *err);
void mix_result_free(struct mix_result *result);

/* Whether @size is a whole number of sets; -EDOM if not. */
int mix_check_size(const struct mix_workload *workload, const struct mix_config *config,
		   uint64_t size, struct mrc_error *err);

/* mix_simulate() for callers that need only the totals. */
int mix_count(const struct mix_workload *workload, const struct mix_config *config,
	      struct mix_counts *ret_counts, struct mrc_error *err);

static inline double mix_ratio(uint64_t part, uint64_t whole)
{
	return whole ? (double)part / (double)whole : 0;
}

#endif
