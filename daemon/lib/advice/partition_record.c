// SPDX-License-Identifier: GPL-2.0
/* A partition as a plan's fields, summary and notes. */
#include <inttypes.h>

#include "advice/partition_risk.h"
#include "advice/partitioner.h"
#include "format/curve.h"
#include "mrc/combine.h"

#define CURVE_POINTS_MAX 32

static json_t *mask_text(const struct partitioner *p, uint64_t mask)
{
	return json_textf("%" PRIx64, mask << p->first_way);
}

static json_t *group_of(const struct partitioner *p, json_t *groups, uint64_t mask)
{
	const struct mrc_cache *cache = &p->problem.cache;
	json_t *text = mask_text(p, mask), *group;
	int ways = __builtin_popcountll(mask);
	size_t index;

	json_array_foreach(groups, index, group) {
		if (json_equal(json_object_get(group, "mask"), text)) {
			json_decref(text);
			return group;
		}
	}
	group = json_pack("{s[] so si sI}", "jobs", "mask", text, "ways", ways, "size",
			  (json_int_t)round(cache->size / cache->ways * ways));
	return json_array_append_new(groups, group) ? NULL : group;
}

/* Returns the ways that are common to different groups. */
static uint64_t record_groups(const struct partitioner *p)
{
	const struct advice *advice = p->advice;
	json_t *groups = json_array();
	uint64_t common = UINT64_MAX;

	for (size_t j = 0; j < advice->count; j++) {
		advice_append_name(json_object_get(group_of(p, groups, p->masks[j]), "jobs"),
				   &advice->members[j]);
		common &= p->masks[j];
	}
	if (json_array_size(groups) < 2)
		common = 0;
	if (common)
		json_object_set_new(advice->result, "common_mask", mask_text(p, common));
	json_object_set_new(advice->result, "groups", groups);
	return common;
}

static void explain_layout(const struct partitioner *p, uint64_t common)
{
	struct advice *advice = p->advice;
	uint64_t narrowest = p->masks[0];
	size_t groups = json_array_size(json_object_get(advice->result, "groups"));

	for (size_t j = 0; j < advice->count; j++)
		if (__builtin_popcountll(p->masks[j]) < __builtin_popcountll(narrowest))
			narrowest = p->masks[j];
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked =
			common ? p->masks[j] != common : p->masks[j] == narrowest;
	if (common)
		advice_summarise(advice, "Dedicate ways to %s, and leave %d of the %u in common.",
				 advice_marked(advice).text, __builtin_popcountll(common),
				 p->problem.cache.ways);
	else
		advice_summarise(
			advice,
			"Divide the cache into %zu groups, confining %s to %d of the %u ways.",
			groups, advice_marked(advice).text, __builtin_popcountll(narrowest),
			p->problem.cache.ways);
}

static void explain_gain(const struct partitioner *p)
{
	struct advice *advice = p->advice;

	if (p->problem.objective == MRC_FEWEST_MISSES) {
		advice_summarise(advice, "That saves about %s of the %smisses.",
				 format_percent(partition_gain(p)).text,
				 json_object_size(advice->options.weights) ? "weighted " : "");
		return;
	}
	advice_summarise(advice, "That cuts the slowdown of %s from %s to %s.",
			 p->problem.objective == MRC_PROTECT ?
				 advice->members[p->problem.protect].name :
				 "the job that suffers most",
			 format_percent(p->shared.slowdown - 1).text,
			 format_percent(round(1000 * (p->planned.slowdown - 1)) / 1000).text);
}

static void explain_sharing(const struct partitioner *p)
{
	const struct mrc_cache *cache = &p->problem.cache;
	const char *reason = "sharing the cache is as good, within the error of the model";

	if (p->problem.count == 1)
		reason = "there is only one job";
	else if (cache->groups < 2)
		reason = "fewer than two groups are free";
	else if (cache->ways < 2 * cache->min_ways)
		reason = "the cache has too few ways";
	else if (p->forgone_gain > 0)
		reason = "the jobs that would lose cache may need more of it than watchpoints show";
	advice_summarise(p->advice, "Do not partition: %s.", reason);
	if (p->forgone_gain > 0)
		json_add_note(
			p->advice->result,
			"Taken at their word, the curves promise a gain of %s. Measuring for longer, or with --source ways, may confirm it.",
			format_percent(p->forgone_gain).text);
}

static void note_limits(const struct partitioner *p)
{
	struct advice *advice = p->advice;
	const struct mrc_cache *cache = &p->problem.cache;
	bool pages = advice->block > MRC_LINE_BYTES_MAX;
	struct advice_names names;

	json_set_bool(advice->result, "page_resolution", pages);
	if (pages)
		json_add_note(
			advice->result,
			"These curves count whole pages, so they are only an upper bound on the need for cache, and can overstate it many times over. Measure with --level cache; mrcctl apply takes this plan only with --force.");
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = mrc_footprint_floor(advice->members[j].footprint) >
					    cache->size / cache->ways * cache->min_ways;
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"The narrowest masks were not considered for %s, since they are under the floor of the curve.",
			names.text);
}

static void note_estimates(const struct partitioner *p)
{
	struct advice *advice = p->advice;
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked =
			partition_is_watchpoint_curve(&advice->members[j].curve);
	names = advice_marked(advice);
	if (p->cautious)
		json_add_note(
			advice->result,
			"Watchpoints gave the curves of %s. If the jobs that lose cache need more than those show, the gain may be only %s; check it by the jobs' throughput.",
			names.text, format_percent(partition_safe_gain(p)).text);
	else if (names.count)
		json_add_note(
			advice->result,
			"Watchpoints gave the curves of %s. The jobs that lose cache may miss much more than predicted; check their throughput.",
			names.text);
}

static void record_plan(const struct partitioner *p, bool worthwhile)
{
	struct advice *advice = p->advice;
	uint64_t common = record_groups(p);

	note_limits(p);
	if (worthwhile)
		note_estimates(p);
	advice_record_comparison(advice);
	json_set_number(advice->result, "shared_miss_rate", p->shared.miss_rate);
	json_object_set_new(advice->result, "with_conflicts",
			    json_pack("{sf sf}", "miss_rate", p->planned.conflict_miss_rate,
				      "shared_miss_rate", p->shared.conflict_miss_rate));
	if (p->problem.objective != MRC_FEWEST_MISSES) {
		json_set_number(advice->result, "slowdown", p->planned.slowdown - 1);
		json_set_number(advice->result, "baseline_slowdown", p->shared.slowdown - 1);
	}
	advice_record_gain(advice, partition_gain(p),
			   p->problem.objective == MRC_FEWEST_MISSES ? "misses" : "slowdown",
			   worthwhile);
	if (worthwhile) {
		explain_layout(p, common);
		explain_gain(p);
	} else {
		explain_sharing(p);
	}
}

/* With the curves, mrcctl apply can rate the partition in force against this one. */
static int record_curves(const struct advice *advice, struct mrc_error *err)
{
	for (size_t j = 0; j < advice->count; j++) {
		struct mrc_curve thin;
		json_t *doc;

		if (mrc_curve_copy(&thin, &advice->members[j].curve))
			return mrc_fail_memory(err);
		doc = mrc_curve_thin(&thin, CURVE_POINTS_MAX) ? NULL : curve_to_json(&thin);
		mrc_curve_free(&thin);
		if (json_object_set_new(advice->members[j].entry, "curve", doc))
			return mrc_fail_memory(err);
	}
	return 0;
}

int partition_record(const struct partitioner *p, bool worthwhile, struct mrc_error *err)
{
	record_plan(p, worthwhile);
	return record_curves(p->advice, err);
}
