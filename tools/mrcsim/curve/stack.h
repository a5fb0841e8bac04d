/* SPDX-License-Identifier: GPL-2.0 */
/* The fully associative cache of every size: exact for as long as it may be, and then sampled. */
#ifndef MRCSIM_CURVE_STACK_H
#define MRCSIM_CURVE_STACK_H

#include "mrc/curve.h"
#include "mrc/hits.h"
#include "mrc/lru.h"
#include "mrc/shards.h"
#include "mrcsim/curve/batch.h"
#include "mrcsim/curve/byte_hits.h"
#include "mrcsim/curve/phases.h"
#include "mrcsim/curve/request.h"

/* Steps an octave in which sampled depths are counted: 0.4% apart, well within their error. */
#define SAMPLED_PRECISION_BITS 8U

/* What the program takes besides its stacks and caches: libraries, buffers and the result. */
#define OVERHEAD_BYTES ((uint64_t)14 << 20)

struct stack {
	const struct curve_request *request;
	bool sized;
	uint64_t memory_bytes; /* its share */

	/* stack_stamp()'s alone. Changes are sizes or removals, which take a slower engine. */
	bool exact_is_over, has_changes;
	bool ran_out_of_memory;
	struct mrc_lru *lru; /* NULL once sampled */

	uint64_t references;	    /* after the warm-up */
	struct mrc_hits hits;	    /* of the exact part, unless sized */
	struct phases phases;	    /* likewise */
	struct byte_hits byte_hits; /* of the exact part, if sized */
	struct mrc_shards *shards;  /* NULL while exact */
};

int stack_init(struct stack *stack, const struct curve_request *request, bool sized,
	       uint64_t memory_bytes, struct mrc_error *err);
void stack_release(struct stack *stack);

/* Two stages of a pipeline, whose context is the stack. */
int stack_stamp(void *context, void *batch, struct mrc_error *err);
int stack_count(void *context, void *batch, struct mrc_error *err);

/* The references that were counted exactly. */
uint64_t stack_exact_references(const struct stack *stack);

#endif
