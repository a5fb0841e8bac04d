// SPDX-License-Identifier: GPL-2.0
/* Cache partitions, or the advice to have none. */
#include <string.h>
#include <inttypes.h>
#include <stdlib.h>

#include "common/curve_json.h"
#include "daemon/advice/plan.h"
#include "daemon/advice/way_counters.h"
#include "mrc/combine.h"
#include "mrc/partition.h"

/* A gain in slowdown is a share of a job's whole time, so less of it is worth having. */
#define SLOWDOWN_GAIN_MIN 0.01
/*
 * Programs that stride by a power of two conflict more than any estimate allows. In simulation,
 * plans that promised under 6% from curves alone did harm about as often as good.
 */
#define UNCOUNTED_DOUBT 0.04
#define CONFLICT_DOUBT 0.5
/* With way counters, only the conflicts between jobs are estimates. */
#define COUNTED_DOUBT 0.01
#define CURVE_POINTS_MAX 32

static const char *const objectives[] = { "misses", "fairness", "protect" };

struct partitioner {
	struct advice *advice;
	struct mrc_partitioning problem; /* Over the ways that may be used. */
	unsigned int first_way;		 /* Where those begin. */
	uint64_t *masks;
	double *way_rates;
	struct mrc_partition_rating shared, planned;
};

static int describe_goal(struct partitioner *p, struct mrc_error *err)
{
	struct advice *advice = p->advice;
	const struct advice_options *options = &advice->options;
	int objective = advice_choice(options->objective, objectives, 3, "objective", err);

	if (objective < 0)
		return objective;
	if (options->objective && (objective == MRC_PROTECT) != (options->protect != NULL))
		return mrc_fail(
			err, EINVAL,
			"the objective \"protect\" goes with a job to protect, and no other does");
	if (options->protect) {
		int index = advice_find(advice, json_string_value(options->protect), err);

		if (index < 0)
			return index;
		objective = MRC_PROTECT;
		p->problem.protect = (size_t)index;
		json_set_text(advice->result, "protect", advice->members[index].name);
	}
	p->problem.objective = (enum mrc_objective)objective;
	json_set_text(advice->result, "objective", objectives[objective]);
	if (objective != MRC_FEWEST_MISSES) {
		p->problem.miss_cost = advice_miss_cost(advice);
		json_set_number(advice->result, "miss_cost", p->problem.miss_cost);
	}
	p->problem.quantum = given_or(options->quantum,
				      options->measured_quanta ? advice_mean_slice(advice) : 0);
	if (!given(p->problem.quantum))
		return advice_no_slices(advice, err);
	if (p->problem.quantum > 0) {
		advice_take_turns(advice);
		json_set_number(advice->result, "quantum", p->problem.quantum);
	}
	return 0;
}

static int describe_cache(struct partitioner *p, struct mrc_error *err)
{
	const struct advice_options *options = &p->advice->options;
	uint64_t first = json_get_count(options->cache, "first_usable_way");
	uint64_t usable = json_get_count(options->cache, "usable_ways");
	json_t *cache;
	int r;

	if (!given(options->ways))
		return mrc_fail(err, EINVAL, "the number of ways is missing");
	usable = usable ? usable : (uint64_t)options->ways;
	if ((double)first + (double)usable > options->ways ||
	    given_or(options->min_ways, 1) > (double)usable)
		return mrc_fail(err, EINVAL,
				"the cache has fewer usable ways than its least mask needs");
	if (options->size < options->ways * p->advice->block)
		return mrc_fail(err, EINVAL, "%s is too small for %g ways of blocks of %s",
				advice_size(p->advice, options->size).text, options->ways,
				advice_size(p->advice, p->advice->block).text);
	p->first_way = (unsigned int)first;
	p->problem.cache = (struct mrc_cache){
		.size = options->size / options->ways * (double)usable,
		.ways = (unsigned int)usable,
		.min_ways = (unsigned int)given_or(options->min_ways, 1),
		.groups = (unsigned int)fmax(given_or(options->groups, options->ways), 1),
		.holes = options->holes,
	};
	cache = options->cache ? json_deep_copy(options->cache) : json_object();
	json_set_count(cache, "size", (uint64_t)options->size);
	json_set_count(cache, "ways", (uint64_t)options->ways);
	json_object_set_new(p->advice->result, "cache", cache);
	r = advice_way_rates(p->advice, &p->problem.cache, &p->way_rates, err);
	p->problem.way_rates = p->way_rates;
	return r;
}

static int share_everything(struct partitioner *p, struct mrc_partition_rating *rating,
			    struct mrc_outcome *outcomes, struct mrc_error *err)
{
	for (size_t j = 0; j < p->problem.count; j++)
		p->masks[j] = mrc_ways_mask(p->problem.cache.ways);
	return mrc_partition_rate(&p->problem, p->masks, rating, outcomes, err);
}

static double gain_over(const struct partitioner *p, const struct mrc_partition_rating *other)
{
	if (p->problem.objective == MRC_FEWEST_MISSES)
		return advice_gain(other->cost, p->planned.cost);
	return advice_gain(other->slowdown, p->planned.slowdown);
}

/* Without way counters, the share of the misses by which the plan's conflicts may be too low. */
static double doubt(const struct partitioner *p)
{
	double added = (p->planned.conflict_miss_rate - p->planned.miss_rate) -
		       (p->shared.conflict_miss_rate - p->shared.miss_rate);

	return UNCOUNTED_DOUBT + (added > 0 && p->shared.conflict_miss_rate > 0 ?
					  CONFLICT_DOUBT * added / p->shared.conflict_miss_rate :
					  0);
}

static bool stands_out(const struct partitioner *p)
{
	const struct advice *advice = p->advice;
	double gain = gain_over(p, &p->shared);

	if (p->problem.objective != MRC_FEWEST_MISSES)
		return gain > SLOWDOWN_GAIN_MIN;
	if (p->way_rates)
		return gain > advice_gain_margin(advice) + COUNTED_DOUBT;
	/* The allowance for conflicts is too rough to be the only reason for a partition. */
	return gain > advice_gain_margin(advice) + doubt(p) &&
	       (p->planned.miss_rate < p->shared.miss_rate ||
		json_object_size(advice->options.weights));
}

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
				 format_percent(gain_over(p, &p->shared)).text,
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
	advice_summarise(p->advice, "Do not partition: %s.", reason);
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

/* In simulation, plans from such curves have doubled the misses where they should have done nothing. */
static void note_estimates(struct advice *advice)
{
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = !strcmp(advice->members[j].curve.source, "lines");
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"Watchpoints gave the curves of %s, and can miss a small, hot set. Trust this plan if it fences off a streaming job; otherwise check it by the jobs' throughput, since it could double their misses.",
			names.text);
}

static void record_plan(const struct partitioner *p, bool worthwhile)
{
	struct advice *advice = p->advice;
	uint64_t common = record_groups(p);

	note_limits(p);
	if (worthwhile)
		note_estimates(advice);
	advice_record_comparison(advice);
	json_set_number(advice->result, "shared_miss_rate", p->shared.miss_rate);
	json_object_set_new(advice->result, "with_conflicts",
			    json_pack("{sf sf}", "miss_rate", p->planned.conflict_miss_rate,
				      "shared_miss_rate", p->shared.conflict_miss_rate));
	if (p->problem.objective != MRC_FEWEST_MISSES) {
		json_set_number(advice->result, "slowdown", p->planned.slowdown - 1);
		json_set_number(advice->result, "baseline_slowdown", p->shared.slowdown - 1);
	}
	advice_record_gain(advice, gain_over(p, &p->shared),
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

static int find_partition(struct partitioner *p, struct mrc_error *err)
{
	struct advice *advice = p->advice;
	int r = advice_need_size(advice, err);
	bool worthwhile;

	if (r < 0 || (r = describe_cache(p, err)) < 0 || (r = describe_goal(p, err)) < 0 ||
	    (r = share_everything(p, &p->shared, advice->baseline, err)) < 0 ||
	    (r = mrc_partition(&p->problem, p->masks, err)) < 0 ||
	    (r = mrc_partition_rate(&p->problem, p->masks, &p->planned, advice->planned, err)) < 0)
		return r;
	worthwhile = stands_out(p);
	if (!worthwhile && (r = share_everything(p, &p->planned, advice->planned, err)) < 0)
		return r;
	record_plan(p, worthwhile);
	return record_curves(advice, err);
}

static int plan_partition(struct advice *advice, struct mrc_error *err)
{
	struct partitioner p = {
		.advice = advice,
		.problem = { .jobs = advice->jobs, .count = advice->count },
		.masks = calloc(advice->count, sizeof(*p.masks)),
	};
	int r = p.masks ? find_partition(&p, err) : mrc_fail_memory(err);

	free(p.masks);
	free(p.way_rates);
	return r;
}

int advice_partition(const json_t *curves, const json_t *options, json_t **result,
		     struct mrc_error *err)
{
	return advice_run(curves, options, "partition", plan_partition, result, err);
}
