// SPDX-License-Identifier: GPL-2.0
/* A partition as a plan's fields, summary and notes. */
#include <stdlib.h>

#include "advice/partition_risk.h"
#include "advice/partitioner.h"
#include "mrc/combine.h"

#define CURVE_POINTS_MAX 32

static struct plan_group *group_of(const struct partitioner *p, uint64_t mask)
{
	const struct mrc_cache *cache = &p->problem.cache;
	struct plan *plan = p->advice->plan;
	struct plan_group *group;

	for (size_t g = 0; g < plan->nr_groups; g++)
		if (plan->groups[g].mask == mask << p->first_way)
			return &plan->groups[g];
	group = list_append(plan, groups);
	if (group) {
		group->mask = mask << p->first_way;
		group->ways = (uint64_t)__builtin_popcountll(mask);
		group->size = (uint64_t)round(cache->size / cache->ways * (double)group->ways);
	}
	return group;
}

static bool record_groups(const struct partitioner *p)
{
	const struct advice *advice = p->advice;
	uint64_t common = UINT64_MAX;

	for (size_t j = 0; j < advice->count; j++) {
		struct plan_group *group = group_of(p, p->masks[j]);

		if (!group || !plan_names_add(&group->jobs, advice->members[j].name))
			return false;
		common &= group->mask;
	}
	advice->plan->common_mask = advice->plan->nr_groups > 1 ? common : 0;
	return true;
}

static void explain_layout(const struct partitioner *p)
{
	struct advice *advice = p->advice;
	uint64_t narrowest = p->masks[0], common = advice->plan->common_mask >> p->first_way;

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
			advice->plan->nr_groups, advice_marked(advice).text,
			__builtin_popcountll(narrowest), p->problem.cache.ways);
}

static void explain_gain(const struct partitioner *p)
{
	struct advice *advice = p->advice;

	if (p->problem.objective == MRC_FEWEST_MISSES) {
		advice_summarise(advice, "That saves about %s of the %smisses.",
				 format_percent(partition_gain(p)).text,
				 advice->options->weights.nr_items ? "weighted " : "");
		return;
	}
	advice_summarise(advice, "That cuts the slowdown of %s from %s to %s.",
			 p->problem.objective == MRC_PROTECT ?
				 advice->members[p->problem.protect].name :
				 "the job that suffers most",
			 format_share(p->shared.slowdown - 1).text,
			 format_share(p->planned.slowdown - 1).text);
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
		notes_add(
			&p->advice->plan->notes,
			"Taken at their word, the curves promise a gain of %s. Measuring for longer, or with --source ways, may confirm it.",
			format_percent(p->forgone_gain).text);
}

static void note_limits(const struct partitioner *p)
{
	struct advice *advice = p->advice;
	const struct mrc_cache *cache = &p->problem.cache;
	bool pages = advice->block > MRC_LINE_BYTES_MAX;

	plan_set(advice->plan, page_resolution, pages);
	if (pages)
		notes_add(
			&advice->plan->notes,
			"These curves count whole pages, so they are only an upper bound on the need for cache, and can overstate it many times over. Measure with --level cache; mrcctl apply takes this plan only with --force.");
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = mrc_footprint_floor(advice->members[j].footprint) >
					    cache->size / cache->ways * cache->min_ways;
	advice_note_marked(
		advice, details,
		"The narrowest masks were not considered for %s, since they are under the floor of the curve.");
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
		notes_add(
			&advice->plan->notes,
			"Watchpoints gave the curves of %s. If the jobs that lose cache need more than those show, the gain may be only %s; check it by the jobs' throughput.",
			names.text, format_percent(partition_safe_gain(p)).text);
	else if (names.count)
		notes_add(
			&advice->plan->notes,
			"Watchpoints gave the curves of %s. The jobs that lose cache may miss much more than predicted; check their throughput.",
			names.text);
}

static void record_plan(const struct partitioner *p, bool worthwhile)
{
	struct advice *advice = p->advice;

	note_limits(p);
	if (worthwhile)
		note_estimates(p);
	advice_record_comparison(advice);
	plan_set(advice->plan, shared_miss_rate, p->shared.miss_rate);
	advice->plan->with_conflicts =
		(struct plan_conflicts){ .present = true,
					 .miss_rate = p->planned.conflict_miss_rate,
					 .shared_miss_rate = p->shared.conflict_miss_rate };
	if (p->problem.objective != MRC_FEWEST_MISSES) {
		plan_set(advice->plan, slowdown, p->planned.slowdown - 1);
		plan_set(advice->plan, baseline_slowdown, p->shared.slowdown - 1);
	}
	advice_record_gain(advice, partition_gain(p),
			   p->problem.objective == MRC_FEWEST_MISSES ? GAIN_MISSES : GAIN_SLOWDOWN,
			   worthwhile);
	if (worthwhile) {
		explain_layout(p);
		explain_gain(p);
	} else {
		explain_sharing(p);
	}
}

/* With the curves, mrcctl apply can rate the partition in force against this one. */
static bool record_curves(const struct advice *advice)
{
	for_each_job(job, advice) {
		struct curve *thin = job->entry->curve = calloc(1, sizeof(*thin));

		if (!thin || mrc_curve_copy(&thin->mrc, &job->curve) ||
		    mrc_curve_thin(&thin->mrc, CURVE_POINTS_MAX))
			return false;
	}
	return true;
}

int partition_record(const struct partitioner *p, bool worthwhile, struct mrc_error *err)
{
	if (!record_groups(p) || !record_curves(p->advice))
		return mrc_fail_memory(err);
	record_plan(p, worthwhile);
	return 0;
}
