/* SPDX-License-Identifier: GPL-2.0 */
/* What the sources and the eBPF programs add to a curve. The manual describes each field. */
#ifndef FORMAT_CURVE_DETAILS_H
#define FORMAT_CURVE_DETAILS_H

#include "base/record.h"

/* The mapped memory that has not been used for so long, by the wall clock. */
struct idle_memory {
	RECORD_HEAD;
	double seconds;
	uint64_t bytes;
};

/* From a source that keeps a sample of pages. */
struct curve_sampler {
	RECORD_HEAD;
	uint64_t samples, stride, ticks, entries_read, flushes, stalls, kernel_memory;
	double tick_seconds, busy_seconds, unseen_seconds;
	struct idle_memory *idle;
	size_t nr_idle;
};

struct curve_watchpoints {
	RECORD_HEAD;
	uint64_t rounds, hits;
	double window, size_error;
};

struct allocation_step {
	RECORD_HEAD;
	uint64_t ways, occupancy, lost_readings;
	double miss_rate, error;
	bool settled;
};

/* From the source that gives a job more and more ways of a cache. */
struct curve_allocation {
	RECORD_HEAD;
	char *cache, *counter;
	uint64_t way_size;
	struct allocation_step *steps;
	size_t nr_steps;
};

struct curve_faults {
	RECORD_HEAD;
	uint64_t minor, major, first_touches, refaults, limit;
	double first_touch_rate, refault_rate, predicted_refault_rate;
	bool has_first_touches, has_first_touch_rate, has_predicted_refault_rate, refaults_exact;
};

/* Of a histogram of times, in seconds. The last has no end. */
struct switch_bucket {
	RECORD_HEAD;
	double from, to;
	uint64_t count;
};

/* The misses a CPU second that context switches add in one of the processor's caches. */
struct switch_misses {
	RECORD_HEAD;
	char *cache;
	uint64_t size;
	bool resolved;
	double flushed, voluntary, involuntary, low, high;
};

/* A process that ran between the target's time slices. */
struct switch_process {
	RECORD_HEAD;
	char *name;
	uint64_t pid, slices;
	double seconds;
	bool watched;
};

struct curve_switches {
	RECORD_HEAD;
	uint64_t voluntary, involuntary, migrations;
	double cpu_seconds, mean_slice, mean_away, other_seconds;
	struct switch_bucket *slices, *away, *between;
	struct switch_misses *extra_misses;
	struct switch_process *neighbours;
	size_t nr_slices, nr_away, nr_between, nr_extra_misses, nr_neighbours;
};

/* The misses of a trace in one set-associative cache. */
struct shape_misses {
	RECORD_HEAD;
	uint64_t size, block, ways, sets, references, misses;
	double miss_ratio, error;
};

extern const struct record_type curve_sampler_type, curve_watchpoints_type, curve_allocation_type,
	curve_faults_type, curve_switches_type, shape_misses_type;

#endif
