// SPDX-License-Identifier: GPL-2.0
#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrc/bins.h"
#include "mrcsim/curve/points.h"
#include "mrcsim/curve/thinning.h"
#include "mrcsim/trace/compaction.h"

/* Compaction has no interval of its own. These are the worst errors seen on a synthetic trace. */
#define COMPACTED_ERROR 0.2
#define COMPACTED_SMALL_BLOCK_ERROR 1.0

/* From this many times its filter's size up, a recording is as near to the truth as this. */
#define RECORDED_FLOOR_FILTERS 8
#define RECORDED_ERROR 0.03

#define MAX_SIZE 0x1p62

/* Thinning leaves 0.0001 of its promise unused. */
#define NEGLIGIBLE_PART 16384U

uint64_t study_references(const struct study *study)
{
	return study->compaction ? study->compaction->references : study->stack.references;
}

struct mrc_point study_point(const struct study *study, uint64_t size, double misses, double error)
{
	double references = (double)study_references(study);
	struct mrc_point point = { .size = size };

	if (trace_compaction_is_recording(study->compaction)) {
		error += misses * RECORDED_ERROR;
	} else if (study->compaction) {
		double scale = trace_compaction_miss_scale(study->compaction, study->block);

		misses *= scale;
		error = error * scale + misses * (study->block < study->simulated_block ?
							  COMPACTED_SMALL_BLOCK_ERROR :
							  COMPACTED_ERROR);
	}
	point.misses = (uint64_t)(MIN(MAX(misses, 0), references) + 0.5);
	point.miss_rate = point.miss_ratio = (double)point.misses / references;
	point.error = MIN(error / references, 1);
	return point;
}

/* Saturating: a huge block times many keys must not wrap. */
static uint64_t size_of_depth(const struct study *study, double depth)
{
	return (uint64_t)MIN(ceil(depth) * (double)study->simulated_block, MAX_SIZE);
}

static uint64_t filter_floor(const struct study *study)
{
	double bytes = (double)study->compaction->filter_sets * (double)study->simulated_block;

	if (trace_compaction_is_recording(study->compaction))
		bytes *= RECORDED_FLOOR_FILTERS;
	return (uint64_t)MIN(bytes, MAX_SIZE);
}

void study_describe(const struct study *study, struct mrc_curve *curve)
{
	const struct stack *stack = &study->stack;
	struct mrc_shards_state sample = { .floor = 1 };
	uint64_t first_touches =
		stack->sized ? stack->byte_hits.first_touches : mrc_hits_at(&stack->hits, 0);

	if (stack->shards)
		mrc_shards_get_state(stack->shards, &sample);
	else
		sample.footprint = (double)mrc_lru_footprint(stack->lru);
	curve->footprint = size_of_depth(study, sample.footprint);
	curve->floor = size_of_depth(study, sample.floor);
	if (study->compaction)
		curve->floor = MAX(curve->floor, filter_floor(study));
	curve->first_touch_rate =
		study_point(study, 0, (double)first_touches + sample.first_touches, 0).miss_rate;
}

struct workspace {
	uint64_t *depths, *exact;
	double *sampled, *errors;
};

static int evaluate_in(const struct study *study, const uint64_t *sizes, size_t count,
		       uint64_t floor, const struct workspace *work, struct mrc_point *points)
{
	const struct stack *stack = &study->stack;
	double sampled_references = (double)(stack->references - stack_exact_references(stack));

	for (size_t i = 0; i < count; i++)
		work->depths[i] = sizes[i] / study->simulated_block;
	if (stack->sized)
		byte_hits_misses(&stack->byte_hits, work->depths, count, work->exact, NULL);
	else
		mrc_hits_misses(&stack->hits, work->depths, count, work->exact);
	if (stack->shards &&
	    mrc_shards_misses(stack->shards, work->depths, count, work->sampled, work->errors))
		return -ENOMEM;
	for (size_t i = 0; i < count; i++) {
		double misses = work->depths[i] ? MIN(work->sampled[i], sampled_references) :
						  sampled_references;
		double error = work->errors[i];

		/* Hot keys outside the sample may miss here, and nothing in it tells. */
		if (sizes[i] < floor)
			error = MAX(error, sampled_references - misses);
		points[i] = study_point(study, sizes[i], (double)work->exact[i] + misses, error);
	}
	return 0;
}

/* Offer the points at @sizes to @thinning, or without one, append them all. */
static int add_at(const struct study *study, const uint64_t *sizes, size_t count,
		  struct mrc_curve *curve, struct thinning *thinning)
{
	struct mrc_point *points = calloc(count, sizeof(*points));
	uint64_t *integers = calloc(2 * count, sizeof(*integers));
	double *reals = calloc(2 * count, sizeof(*reals));
	int rc = -ENOMEM;

	if (points && integers && reals)
		rc = evaluate_in(
			study, sizes, count, curve->floor,
			&(struct workspace){ integers, integers + count, reals, reals + count },
			points);
	for (size_t i = 0; i < count && !rc; i++)
		if (thinning)
			thinning_offer(thinning, &points[i]);
		else
			rc = mrc_curve_append(curve, &points[i]);
	free(points);
	free(integers);
	free(reals);
	return rc;
}

/* At the ends of the sample's bins, on to where the last of its depths can lie. */
static int offer_sampled(const struct study *study, struct thinning *thinning)
{
	const struct mrc_curve *curve = thinning->curve;
	uint64_t deepest = MAX(curve->footprint, curve->floor) / study->simulated_block;
	size_t first = mrc_bin(curve->floor / study->simulated_block, SAMPLED_PRECISION_BITS);
	size_t count = mrc_bin(deepest + deepest / 16, SAMPLED_PRECISION_BITS) + 1 - first;
	uint64_t *sizes = calloc(count, sizeof(*sizes));
	int rc;

	if (!sizes)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++)
		sizes[i] = size_of_depth(
			study, (double)mrc_bin_start(first + i + 1, SAMPLED_PRECISION_BITS));
	rc = add_at(study, sizes, count, thinning->curve, thinning);
	free(sizes);
	return rc;
}

static void offer_exact(const struct study *study, struct thinning *thinning, uint64_t size,
			uint64_t misses)
{
	struct mrc_point point = study_point(study, size, (double)misses, 0);

	if (size >= MIN(thinning->curve->floor, thinning->curve->footprint))
		thinning_offer(thinning, &point);
}

/* Most depths change next to nothing, and the ends of a stretch of them can stand for it. */
static void offer_every_depth(const struct study *study, struct thinning *thinning)
{
	const struct mrc_hits *hits = &study->stack.hits;
	const uint64_t block = study->simulated_block;
	const double target_misses = thinning->target * (double)hits->references;
	uint64_t misses = hits->references, offered = misses;

	for (size_t depth = 1; depth < hits->depths; depth++) {
		uint64_t before = misses;

		misses -= mrc_hits_at(hits, depth);
		if (offered - misses <= misses / NEGLIGIBLE_PART && depth > 1 &&
		    depth + 1 < hits->depths && !study->compaction &&
		    ((double)misses > target_misses || (double)before <= target_misses))
			continue;
		offer_exact(study, thinning, (depth - 1) * block, before);
		offer_exact(study, thinning, depth * block, misses);
		offered = misses;
	}
}

/* The curve is known exactly just before each bin's first depth, and at its last. */
static void offer_byte_bins(const struct study *study, struct thinning *thinning)
{
	const struct byte_hits *hits = &study->stack.byte_hits;
	const uint64_t floor = thinning->curve->floor;
	uint64_t misses = hits->references;

	for (size_t i = 0; i < hits->nr_bins; i++) {
		const struct byte_bin *bin = &hits->bins[i];

		if (!bin->references)
			continue;
		if (!thinning->curve->nr_points && bin->min_depth > floor)
			offer_exact(study, thinning, floor, misses);
		offer_exact(study, thinning, bin->min_depth - 1, misses);
		misses -= bin->references;
		offer_exact(study, thinning, bin->max_depth, misses);
	}
	if (!thinning->curve->nr_points && floor < thinning->curve->footprint)
		offer_exact(study, thinning, floor, misses);
	offer_exact(study, thinning, thinning->curve->footprint, misses);
}

int study_add_points(const struct study *study, const struct size_list *sizes,
		     const struct series *small, double target, struct mrc_curve *curve)
{
	struct thinning thinning = { .curve = curve, .target = target };

	if (sizes->count)
		return add_at(study, sizes->values, sizes->count, curve, NULL);
	for (size_t i = 0; i < small->nr_points; i++) {
		struct mrc_point point = series_curve_point(&small->points[i]);

		thinning_offer(&thinning, &point);
	}
	if (study->stack.shards && offer_sampled(study, &thinning))
		return -ENOMEM;
	if (!study->stack.shards && study->stack.sized)
		offer_byte_bins(study, &thinning);
	else if (!study->stack.shards)
		offer_every_depth(study, &thinning);
	return thinning_finish(&thinning);
}

int study_byte_miss_ratios(const struct study *study, const struct feed *feed,
			   const struct mrc_curve *curve, double *ratios)
{
	const struct stack *stack = &study->stack;
	const double bytes =
		stack->shards ? feed_bytes(&feed->windows[1]) : (double)stack->byte_hits.bytes;
	const size_t count = curve->nr_points;
	uint64_t *sizes = calloc(2 * count + 1, sizeof(*sizes)), *exact;
	int rc = 0;

	if (!sizes)
		return -ENOMEM;
	exact = sizes + count;
	for (size_t i = 0; i < count; i++) {
		sizes[i] = curve->points[i].size;
		ratios[i] = 0;
	}
	byte_hits_misses(&stack->byte_hits, sizes, count, NULL, exact);
	if (stack->shards)
		rc = mrc_shards_missed_bytes(stack->shards, sizes, count, ratios);
	for (size_t i = 0; i < count; i++)
		ratios[i] = MIN((ratios[i] + (double)exact[i]) / bytes, 1);
	free(sizes);
	return rc;
}

/* Sizes that nobody asked for end once the one before has no avoidable miss left. */
bool study_shows_cache(const struct study *study, size_t index)
{
	const struct curve_request *request = study->stack.request;
	const struct cache *cache = &study->caches.list[index];

	if (request->sizes.count || request->nr_shapes || !index ||
	    cache[-1].shape.ways != cache->shape.ways || study->stack.shards)
		return true;
	return caches_misses(&study->caches, index - 1) > mrc_hits_at(&study->stack.hits, 0);
}

struct mrc_point study_cache_point(const struct study *study, size_t index)
{
	return study_point(study, study->caches.list[index].shape.size,
			   (double)caches_misses(&study->caches, index), 0);
}

int study_add_cache_points(const struct study *study, struct mrc_curve *curve)
{
	const struct cache *list = study->caches.list;
	int rc = 0;

	for (size_t i = 0;
	     i < study->caches.count && list[i].shape.ways == list[0].shape.ways && !rc; i++) {
		struct mrc_point point = study_cache_point(study, i);

		if (study_shows_cache(study, i))
			rc = mrc_curve_append(curve, &point);
	}
	curve->floor = study->compaction ?
			       MAX(curve->floor * list[0].shape.ways, list[0].shape.size) :
			       list[0].shape.size;
	return rc;
}
