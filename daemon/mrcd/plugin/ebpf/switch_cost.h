/* SPDX-License-Identifier: GPL-2.0 */
/* The misses that context switches add to a running job's, after Hwu and Conte. No I/O. */
#ifndef PLUGIN_EBPF_SWITCH_COST_H
#define PLUGIN_EBPF_SWITCH_COST_H

#include <stddef.h>
#include <stdint.h>

#include "ebpf/shared.h"
#include "mrc/curve.h"

/* A neighbour whose curve is known, in the job's block size. */
struct switch_neighbour {
	const struct mrc_curve *curve;
	double share; /* of the time that others ran in between */
};

struct switch_setting {
	const struct mrc_curve *curve;
	const struct ebpf_counts *counts;
	const struct switch_neighbour *neighbours;
	size_t nr_neighbours;
	uint64_t cache_bytes;
	uint32_t cache_ways;
};

/* Misses are blocks of the job's curve per CPU second. */
struct switch_cost {
	double flushed; /* the mean share of the job's blocks that are gone when it comes back */
	double misses[EBPF_SWITCH_KINDS];
	/* The total under the kindest and the harshest guess at what was not measured. */
	double low;
	double high;
};

struct switch_cost switch_cost_estimate(const struct switch_setting *setting);

/* Where a bucket of the histograms starts, and the one before it ends. */
double ebpf_bucket_start_seconds(size_t bucket);

#endif
