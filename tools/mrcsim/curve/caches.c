// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrcsim/curve/caches.h"

/* Unasked sizes stop here: 256 MiB of 64-byte lines. Sets take memory only once they are used. */
#define DEFAULT_MAX_BLOCKS (UINT64_C(1) << 22)

static int compare_shapes(const void *left, const void *right)
{
	const struct set_geometry *a = left, *b = right;

	if (a->block != b->block)
		return a->block < b->block ? -1 : 1;
	if (a->ways != b->ways)
		return a->ways < b->ways ? -1 : 1;
	return (a->size > b->size) - (a->size < b->size);
}

static int check_shape(struct set_geometry shape, uint64_t block, struct mrc_error *err)
{
	uint64_t set_bytes = block * shape.ways, sets = shape.size / set_bytes;

	if (sets > MRC_MAX_SETS)
		return mrc_fail(err, EDOM, "the size %" PRIu64 " has more than %u sets", shape.size,
				MRC_MAX_SETS);
	if (!sets || shape.size % set_bytes)
		return mrc_fail(err, EDOM,
				"the size %" PRIu64
				" is no whole number of sets of %u ways of %" PRIu64
				"; the next that is, is %" PRIu64,
				shape.size, shape.ways, block, (sets + 1) * set_bytes);
	return 0;
}

static int add_shape(struct set_geometry shape, struct set_geometry *shapes, size_t *count,
		     struct mrc_error *err)
{
	for (size_t i = 0; i < *count; i++)
		if (!compare_shapes(&shapes[i], &shape))
			return 0;
	if (*count == MAX_SHAPES)
		return mrc_fail(err, EDOM, "more than %u shapes of cache", MAX_SHAPES);
	shapes[(*count)++] = shape;
	return 0;
}

int caches_list_shapes(const struct curve_request *request, uint64_t block,
		       struct set_geometry shapes[MAX_SHAPES], size_t *count, struct mrc_error *err)
{
	int rc = 0;

	*count = 0;
	for (size_t i = 0; i < request->nr_shapes && !rc; i++) {
		struct set_geometry shape = request->shapes[i];

		shape.block = shape.block ? shape.block : block;
		rc = add_shape(shape, shapes, count, err);
	}
	for (size_t i = 0; i < request->ways.count; i++) {
		struct set_geometry shape = { 0, block, (uint32_t)request->ways.values[i] };

		for (size_t k = 0; k < request->sizes.count && !rc; k++) {
			shape.size = request->sizes.values[k];
			rc = add_shape(shape, shapes, count, err);
		}
		for (uint64_t blocks = shape.ways;
		     !request->sizes.count && blocks <= DEFAULT_MAX_BLOCKS && !rc; blocks *= 2) {
			shape.size = blocks * block;
			rc = add_shape(shape, shapes, count, err);
		}
	}
	qsort(shapes, *count, sizeof(*shapes), compare_shapes);
	return rc;
}

uint64_t caches_bytes(const struct curve_request *request, const struct set_geometry *shapes,
		      size_t count)
{
	const uint64_t batch_bytes = MRC_LRU_BATCH * (sizeof(uint16_t) + sizeof(size_t));
	uint64_t set_bytes =
		sizeof(uint16_t) + (request->estimates ? sizeof(struct mrc_set_use) : 0);
	uint64_t bytes = 0;

	for (size_t i = 0; i < count; i++) {
		uint64_t sets =
			MIN(shapes[i].size / shapes[i].block / shapes[i].ways, MRC_MAX_SETS);

		bytes += batch_bytes + sets * (set_bytes + shapes[i].ways * sizeof(uint64_t));
	}
	return bytes;
}

static int prepare_estimates(struct cache *cache, uint32_t groups)
{
	cache->use = calloc(cache->sets.sets, sizeof(*cache->use));
	if (!cache->use)
		return -ENOMEM;
	/* Groups are alike, so that each step of the counters is a whole number of blocks. */
	while (cache->sets.sets % groups)
		groups--;
	return mrc_way_counters_init(&cache->counters, cache->sets, groups);
}

int caches_init(struct caches *caches, const struct curve_request *request,
		const struct set_geometry *shapes, size_t count, uint64_t simulated_block,
		struct mrc_error *err)
{
	struct mrc_shape sets[MAX_SHAPES];

	*caches = (struct caches){ .list = calloc(count, sizeof(*caches->list)) };
	if (!caches->list)
		return mrc_fail_memory(err);
	for (size_t i = 0; i < count; i++) {
		struct cache *cache = &caches->list[caches->count++];

		if (check_shape(shapes[i], simulated_block, err))
			return -EDOM;
		sets[i].sets = (uint32_t)(shapes[i].size / simulated_block / shapes[i].ways);
		sets[i].ways = shapes[i].ways;
		*cache = (struct cache){ .shape = shapes[i], .sets = sets[i] };
		if (request->estimates && prepare_estimates(cache, request->set_groups))
			return mrc_fail_memory(err);
	}
	caches->engine = mrc_sets_new(sets, count);
	return caches->engine ? 0 : mrc_fail_memory(err);
}

void caches_free(struct caches *caches)
{
	for (size_t i = 0; i < caches->count; i++) {
		mrc_way_counters_free(&caches->list[i].counters);
		free(caches->list[i].use);
	}
	free(caches->list);
	mrc_sets_free(caches->engine);
}

static void count_use(struct cache *cache, const struct batch *batch)
{
	for (size_t i = 0; i < batch->count; i++) {
		struct mrc_set_use *use = &cache->use[batch->keys[i] % cache->sets.sets];

		use->references++;
		use->blocks += !batch->depths[i];
	}
}

uint64_t caches_misses(const struct caches *caches, size_t index)
{
	const struct cache *cache = &caches->list[index];

	return mrc_sets_misses(caches->engine, index, cache->sets.ways) - cache->warm_up_misses;
}

int caches_access(void *context, void *data, struct mrc_error *err)
{
	struct caches *caches = context;
	const struct batch *batch = data;

	if (batch->warm && mrc_sets_access(caches->engine, batch->keys, batch->warm))
		return mrc_fail_memory(err);
	for (size_t i = 0; batch->warm && i < caches->count; i++)
		caches->list[i].warm_up_misses += caches_misses(caches, i);
	if (mrc_sets_access(caches->engine, batch->keys + batch->warm, batch->count - batch->warm))
		return mrc_fail_memory(err);
	for (size_t i = 0; i < caches->count; i++) {
		struct cache *cache = &caches->list[i];

		if (!cache->use)
			continue;
		if (batch->sampled)
			return mrc_fail(
				err, ENOMEM,
				"--estimates needs the exact curve, which does not fit; raise --max-memory");
		mrc_way_counters_add(&cache->counters, batch->keys,
				     mrc_sets_depths(caches->engine, i), batch->count);
		count_use(cache, batch);
	}
	return 0;
}
