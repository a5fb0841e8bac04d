/* SPDX-License-Identifier: GPL-2.0 */
/* The one pass over a trace, and what it leaves to report. */
#ifndef MRCSIM_CURVE_PASS_H
#define MRCSIM_CURVE_PASS_H

#include "mrcsim/curve/caches.h"
#include "mrcsim/curve/simulation.h"

/* The trace as cut into blocks of one size. */
struct study {
	uint64_t block;		  /* as asked for; 1 for objects */
	uint64_t simulated_block; /* larger, if the trace is compacted to larger ones */
	const struct trace_compaction *compaction;
	struct stack stack;
	struct caches caches; /* none for a fully associative curve */
	struct batch *batch;  /* of its own, when there are several studies */
};

struct pass {
	const struct curve_request *request;
	struct trace *trace;
	struct study studies[MAX_BLOCK_SIZES];
	size_t nr_studies; /* 0 if every point is simulated */
	struct feed feed;
	struct simulation simulation;
};

/* -EDOM means wrong usage. Call pass_free() even after a failure. */
int pass_run(struct pass *pass, const struct curve_request *request, struct mrc_error *err);
void pass_free(struct pass *pass);

#endif
