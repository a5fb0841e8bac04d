// SPDX-License-Identifier: GPL-2.0
/* The set-associative caches in the document, with the estimates of each. */
#include "mrcsim/curve/points.h"
#include "mrcsim/curve/report.h"

static double ratio_of(const struct study *study, double misses)
{
	return study_point(study, 0, misses, 0).miss_ratio;
}

/* The counters' curve at every @stride steps, beside the exact fully associative one. */
static json_t *counters_to_json(const struct study *study, const struct cache *cache,
				uint32_t stride)
{
	const struct mrc_way_counters *counters = &cache->counters;
	uint64_t misses = study->stack.hits.references;
	json_t *points = json_array();
	size_t depth = 1;

	for (uint32_t step = stride; step <= cache->sets.ways * counters->groups; step += stride) {
		uint64_t blocks = (uint64_t)step * (cache->sets.sets / counters->groups);
		json_t *point = json_object();

		for (; depth <= blocks && depth < study->stack.hits.depths; depth++)
			misses -= mrc_hits_at(&study->stack.hits, depth);
		json_set_count(point, "size", blocks * study->simulated_block);
		json_set_number(point, "miss_ratio",
				ratio_of(study, mrc_way_counters_misses(counters, step)));
		json_set_number(point, "fully_associative", ratio_of(study, (double)misses));
		json_array_append_new(points, point);
	}
	return points;
}

static void add_estimates(json_t *shape, const struct study *study, const struct cache *cache)
{
	const struct mrc_hits *hits = &study->stack.hits;
	uint64_t blocks = (uint64_t)cache->sets.sets * cache->sets.ways, misses;

	mrc_hits_misses(hits, &blocks, 1, &misses);
	json_set_number(shape, "fully_associative", ratio_of(study, (double)misses));
	json_set_number(shape, "smith", ratio_of(study, mrc_smith_misses(hits, cache->sets)));
	json_set_number(shape, "smith_measured",
			ratio_of(study, mrc_smith_misses_measured(hits, cache->sets, cache->use)));
	json_set_count(shape, "set_groups", cache->counters.groups);
	json_object_set_new(shape, "way_counters",
			    counters_to_json(study, cache, cache->counters.groups));
	json_object_set_new(shape, "set_group_counters", counters_to_json(study, cache, 1));
}

static json_t *shape_to_json(const struct study *study, size_t index)
{
	const struct cache *cache = &study->caches.list[index];
	struct mrc_point point = study_cache_point(study, index);
	json_t *shape = json_object();

	json_set_count(shape, "size", cache->shape.size);
	json_set_count(shape, "block", cache->shape.block);
	json_set_count(shape, "ways", cache->shape.ways);
	json_set_count(shape, "sets", cache->shape.size / cache->shape.block / cache->shape.ways);
	json_set_count(shape, "references", study_references(study));
	json_set_count(shape, "misses", point.misses);
	json_set_number(shape, "miss_ratio", point.miss_ratio);
	json_set_number(shape, "error", point.error);
	if (cache->use)
		add_estimates(shape, study, cache);
	return shape;
}

json_t *shapes_encode(const struct pass *pass)
{
	json_t *shapes = json_array();

	for (size_t i = 0; i < pass->nr_studies; i++)
		for (size_t index = 0; index < pass->studies[i].caches.count; index++)
			if (study_shows_cache(&pass->studies[i], index))
				json_array_append_new(shapes,
						      shape_to_json(&pass->studies[i], index));
	return shapes;
}
