/* SPDX-License-Identifier: GPL-2.0 */
/* The one pass of `mrcsim switches` over a trace. */
#ifndef MRCSIM_SWITCH_PASS_H
#define MRCSIM_SWITCH_PASS_H

#include "mrc/susceptibility.h"
#include "mrcsim/curve/request.h"
#include "mrcsim/sim/blockmap.h"

/* A sample's depths are tallied by mrc_bin() with so many bits, plus one. */
#define SWITCH_DEPTH_BITS 8U

struct switch_request {
	struct curve_request curve;
	double intensities[MRC_MAX_INTENSITIES];
	size_t intensity_count;
	double flushed;
	bool ignore_marks;
};

/* The trace as cut into blocks of one size. */
struct switch_study {
	const struct switch_request *request;
	uint64_t block;			   /* 0 for keys */
	const struct set_geometry *shapes; /* none for a fully associative curve */
	size_t shape_count;

	/* Stack 0 of the tally is the LRU engine's, and stack n + 1 the set engine's shape n. */
	struct mrc_susceptibility *tally;
	uint16_t stack_of[MAX_SHAPES];
	struct mrc_lru *lru;
	struct mrc_sets *sets;
	size_t set_stacks;

	uint64_t references;
	uint64_t switches, last_switch; /* voluntary ones; it came before that reference, from 1 */
	struct blockmap blocks;
	uint64_t *last_use; /* by id */
	size_t capacity;

	/* Only when sampling. It gives the misses without switches, and chooses the keys. */
	struct mrc_shards *shards;
	uint64_t threshold;
	double *key_victims; /* by id and intensity */

	uint64_t keys[MRC_SUSCEPTIBILITY_BATCH], ages[MRC_SUSCEPTIBILITY_BATCH];
	size_t count;
};

struct switch_pass {
	const struct switch_request *request;
	struct trace *trace;
	struct set_geometry shapes[MAX_SHAPES];
	size_t shape_count;
	struct switch_study *studies;
	size_t study_count;
};

/* -EDOM means wrong usage. Free the pass even after a failure. */
int switch_pass_run(struct switch_pass *pass, const struct switch_request *request,
		    struct mrc_error *err);
void switch_pass_free(struct switch_pass *pass);

#endif
