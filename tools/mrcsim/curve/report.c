// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "base/units.h"
#include "format/curve.h"
#include "mrcsim/curve/points.h"
#include "mrcsim/curve/report.h"
#include "mrcsim/trace/options.h"

/* With fewer sampled keys, the error of the error bars is itself large. */
#define FEW_SAMPLED_KEYS 100U

static double ratio_of(const struct study *study, double misses)
{
	return study_point(study, 0, misses, 0).miss_ratio;
}

static struct mrc_point cache_point(const struct study *study, size_t index)
{
	const struct cache *cache = &study->caches.list[index];
	uint64_t misses = mrc_sets_misses(study->caches.engine, index, cache->sets.ways);

	return study_point(study, cache->shape.size, (double)misses, 0);
}

/* Sizes that nobody asked for end once the one before has no avoidable miss left. */
static bool is_worth_showing(const struct pass *pass, const struct study *study, size_t index)
{
	const struct cache *cache = &study->caches.list[index];

	if (pass->request->sizes.count || pass->request->nr_shapes || !index ||
	    cache[-1].shape.ways != cache->shape.ways || study->stack.shards)
		return true;
	return mrc_sets_misses(study->caches.engine, index - 1, cache->sets.ways) >
	       mrc_hits_at(&study->stack.hits, 0);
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
	struct mrc_point point = cache_point(study, index);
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

static void add_shapes(json_t *doc, const struct pass *pass)
{
	json_t *shapes = json_array();

	for (size_t i = 0; i < pass->nr_studies; i++)
		for (size_t index = 0; index < pass->studies[i].caches.count; index++)
			if (is_worth_showing(pass, &pass->studies[i], index))
				json_array_append_new(shapes,
						      shape_to_json(&pass->studies[i], index));
	json_set_count(doc, "ways", pass->studies[0].caches.list[0].shape.ways);
	json_object_set_new(doc, "shapes", shapes);
}

/* The curve is that of the smallest block and the fewest ways. */
static int add_cache_points(const struct pass *pass, struct mrc_curve *curve)
{
	const struct study *study = &pass->studies[0];
	const struct cache *list = study->caches.list;
	int rc = 0;

	for (size_t i = 0;
	     i < study->caches.count && list[i].shape.ways == list[0].shape.ways && !rc; i++) {
		struct mrc_point point = cache_point(study, i);

		if (is_worth_showing(pass, study, i))
			rc = mrc_curve_append(curve, &point);
	}
	curve->floor = study->compaction ?
			       MAX(curve->floor * list[0].shape.ways, list[0].shape.size) :
			       list[0].shape.size;
	return rc;
}

static void add_sampling(json_t *doc, const struct pass *pass)
{
	const struct curve_request *request = pass->request;
	const struct stack *stack = &pass->studies[0].stack;
	struct mrc_shards_state state;
	json_t *sampling;

	mrc_shards_get_state(stack->shards, &state);
	if (pass->studies[0].caches.count) {
		json_add_note(
			doc,
			"The footprint did not fit in memory and was sampled; the misses are exact.");
		return;
	}
	sampling = json_object();
	json_set_number(sampling, "rate", state.rate);
	json_set_count(sampling, "keys", state.keys);
	json_set_count(sampling, "references", state.samples);
	json_set_count(sampling, "exact_references", stack_exact_references(stack));
	json_set_count(sampling, "salt", request->salt);
	json_object_set_new(doc, "sampling", sampling);
	if (stack->ran_out_of_memory)
		json_add_note(
			doc,
			"The exact curve does not fit in %s, so after %s references the trace was sampled, in the end at %s. A higher --max-memory would keep it exact.",
			format_size((double)request->max_memory_bytes).text,
			format_count(stack_exact_references(stack)).text,
			format_percent(state.rate).text);
	else if (!request->max_samples && state.rate < request->sample_rate * 0.99)
		json_add_note(doc, "The rate of sampling was lowered to %s to fit in %s.",
			      format_percent(state.rate).text,
			      format_size((double)request->max_memory_bytes).text);
	if (state.keys < FEW_SAMPLED_KEYS)
		json_add_note(
			doc,
			"Only %s keys were sampled, too few to trust the curve or its errors; sample more, or not at all.",
			format_count(state.keys).text);
}

static void add_trace(json_t *doc, const struct pass *pass, const struct mrc_curve *curve)
{
	const struct trace_info *info = trace_info(pass->trace);
	const struct study *study = &pass->studies[0];
	json_t *trace = json_object();

	json_set_count(doc, "references", study_references(study));
	json_set_bool(doc, "exact",
		      !info->compaction && (!study->stack.shards || study->caches.count));
	json_set_text(trace, "format", info->format);
	json_set_bool(trace, "guessed", info->guessed);
	json_object_set_new(doc, "trace", trace);
	trace_add_notes(doc, pass->trace);
	if (info->compaction)
		json_add_note(
			doc,
			"The trace is compacted, so the misses are scaled estimates, and their error is nominal%s.",
			study->block < study->simulated_block ?
				"; with blocks smaller than its blocking size they can be twice the truth" :
				"");
	if (curve->points[0].size < curve->floor && (info->compaction || study->stack.shards))
		json_add_note(doc, "Sizes below %s are beyond what this %s resolves.",
			      format_amount((double)curve->floor, curve->unit).text,
			      info->compaction ? "compacted trace" : "sample");
}

static int make_curve(const struct pass *pass, struct mrc_curve *curve, struct mrc_error *err)
{
	const struct trace_info *info = trace_info(pass->trace);
	const struct study *study = &pass->studies[0];
	int rc;

	*curve = (struct mrc_curve){
		.source = "trace",
		.unit = info->block_bytes || study->stack.sized ? MRC_UNIT_BYTES : MRC_UNIT_OBJECTS,
		.clock = MRC_CLOCK_REFERENCES,
		.block = study->block,
		.elapsed = (double)study_references(study),
		.counted = true,
	};
	mrc_curve_set_name(curve, pass->request->name ? pass->request->name : info->name);
	study_describe(study, curve);
	if (!curve->footprint)
		return mrc_fail(err, ENODATA,
				"%s: the sample holds no key; sample more, or not at all",
				info->path);
	if (study->caches.count)
		rc = add_cache_points(pass, curve);
	else
		rc = study_add_points(study, &pass->request->sizes, curve);
	return rc ? mrc_fail_memory(err) : 0;
}

int report_make(const struct pass *pass, json_t **ret_doc, struct mrc_error *err)
{
	struct mrc_curve curve;
	int rc = make_curve(pass, &curve, err);
	json_t *doc = rc ? NULL : curve_to_json(&curve);

	if (doc) {
		add_trace(doc, pass, &curve);
		if (pass->studies[0].stack.shards)
			add_sampling(doc, pass);
		else if (!pass->studies[0].compaction)
			phases_record(&pass->studies[0].stack.phases, curve.block, doc);
		if (pass->studies[0].caches.count)
			add_shapes(doc, pass);
	}
	mrc_curve_free(&curve);
	*ret_doc = doc;
	return rc || doc ? rc : mrc_fail_memory(err);
}
