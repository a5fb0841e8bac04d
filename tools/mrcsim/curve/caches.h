/* SPDX-License-Identifier: GPL-2.0 */
/* The set-associative caches of one block size, and what the estimates of them need. */
#ifndef MRCSIM_CURVE_CACHES_H
#define MRCSIM_CURVE_CACHES_H

#include "mrc/smith.h"
#include "mrcsim/curve/stack.h"

struct cache {
	struct set_geometry shape;
	struct mrc_shape sets;
	uint64_t warm_up_misses;
	/* Only for estimates. */
	struct mrc_way_counters counters;
	struct mrc_set_use *use;
};

struct caches {
	struct cache *list;
	size_t count;
	struct mrc_sets *engine;
};

/*
 * List the shapes that @request asks for, given the trace's block, by block, ways and size. If it
 * has ways but no sizes, the sets are powers of two. Fails with EDOM.
 */
int caches_list_shapes(const struct curve_request *request, uint64_t block,
		       struct set_geometry shapes[MAX_SHAPES], size_t *count,
		       struct mrc_error *err);

/* The memory that @shapes take when every set is full. */
uint64_t caches_bytes(const struct curve_request *request, const struct set_geometry *shapes,
		      size_t count);

/* @simulated_block is the shapes' own, unless the trace is compacted to larger ones. */
int caches_init(struct caches *caches, const struct curve_request *request,
		const struct set_geometry *shapes, size_t count, uint64_t simulated_block,
		struct mrc_error *err);
void caches_free(struct caches *caches);

/* After the warm-up. */
uint64_t caches_misses(const struct caches *caches, size_t index);

/* A stage of a pipeline that follows stack_count(). */
int caches_access(void *context, void *batch, struct mrc_error *err);

#endif
