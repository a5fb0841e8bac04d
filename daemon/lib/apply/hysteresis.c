// SPDX-License-Identifier: GPL-2.0
#include "apply/hysteresis.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "apply/resctrl_settings.h"

/* The share that the plan claims to save against doing nothing; NAN if it does not say. */
static double claimed_gain(const struct plan *plan)
{
	if (plan->has_gain)
		return plan->gain;
	return plan->shared_miss_rate > 0 && plan->has_miss_rate ?
		       1 - plan->miss_rate / plan->shared_miss_rate :
		       NAN;
}

static int keep_if_small(const struct planning *planning, double gain, const char *over)
{
	if (isnan(gain) || gain >= planning->options->min_gain)
		return 0;
	notes_add(planning->notes, "The plan gains %s over %s, less than the %s asked for.",
		  format_percent(MAX(gain, 0)).text, over,
		  format_percent(planning->options->min_gain).text);
	return PLANNING_KEEP;
}

/* With nothing in force, the plan's own figure decides. */
static int judge_first(const struct planning *planning)
{
	if (!planning->wanted.nr_items)
		return 0;
	if (plan_advises_nothing(planning->plan))
		return keep_if_small(planning, 0, "doing nothing");
	return keep_if_small(planning, claimed_gain(planning->plan), "doing nothing");
}

static bool sets_the_same_things(const struct planning *planning)
{
	const struct setting *setting;

	for_each_setting(setting, &planning->wanted)
		if (!settings_find(&planning->journal.current, setting))
			return false;
	return planning->wanted.nr_items == planning->journal.current.nr_items;
}

/* The mask under which a job runs now; 0 if the partition in force does not know the job. */
static uint64_t mask_in_force(const struct planning *planning, size_t index)
{
	const struct settings *current = &planning->journal.current;
	struct setting key = planning_setting(planning, index, SETTING_MEMBERS, NULL);
	const struct setting *members = settings_find(current, &key), *group = NULL;
	const char *first_mask;

	if (members)
		group = settings_find(current, &(struct setting){ .kind = SETTING_GROUP,
								  .name = members->value });
	first_mask = group ? strchr(group->value, '=') : NULL;
	return first_mask ? strtoull(first_mask + 1, NULL, 16) : 0;
}

static int read_model_job(const struct plan_job *job, struct mrc_job *ret)
{
	struct mrc_footprint *footprint = NULL;
	struct curve curve;
	int status = job->curve ? curve_copy(&curve, job->curve) : -ENODATA;

	if (status)
		return status;
	curve_level(&curve);
	status = mrc_footprint_new(&curve.mrc, &footprint, NULL);
	curve_free(&curve);
	*ret = (struct mrc_job){ footprint, job->pace ?: 1, job->weight ?: 1 };
	return status;
}

static void read_objective(const struct plan *plan, struct mrc_partitioning *problem)
{
	const struct plan_job *protected = plan_find_job(plan, plan->protect);

	problem->miss_cost = plan->miss_cost;
	problem->quantum = plan->quantum;
	if (protected) {
		problem->objective = MRC_PROTECT;
		problem->protect = (size_t)(protected - plan->jobs);
	} else if (plan->objective == MRC_FAIRNESS) {
		problem->objective = MRC_FAIRNESS;
	}
}

static double compare_masks(const struct mrc_partitioning *problem, const uint64_t *before,
			    const uint64_t *after)
{
	struct mrc_partition_rating old, new;
	struct mrc_error err;
	double by_slowdown;

	if (problem->objective != MRC_FEWEST_MISSES && !problem->miss_cost)
		return NAN;
	if (mrc_partition_rate(problem, before, &old, NULL, &err) ||
	    mrc_partition_rate(problem, after, &new, NULL, &err))
		return NAN;
	by_slowdown = 1 - new.slowdown / old.slowdown;
	if (fabs(by_slowdown) > 1e-9)
		return by_slowdown;
	return old.cost > 0 ? 1 - new.cost / old.cost : 0;
}

/* Rates both partitions on the new plan's curves. NAN if it has none, or the jobs have changed. */
static double gain_on_curves(const struct planning *planning, const struct resctrl_offer *offer)
{
	const struct plan *plan = planning->plan;
	size_t count = plan->nr_jobs, loaded = 0;
	struct mrc_job *jobs = calloc(count + 1, sizeof(*jobs));
	uint64_t *masks = calloc(2 * count + 1, sizeof(*masks));
	struct mrc_partitioning problem = {
		.jobs = jobs,
		.count = count,
		.cache = { (double)offer->bytes, offer->ways, offer->min_ways, offer->groups,
			   offer->sparse },
	};
	double gain;

	for (; jobs && masks && loaded < count; loaded++) {
		const struct plan_job *job = &plan->jobs[loaded];

		masks[loaded] = mask_in_force(planning, loaded);
		masks[count + loaded] = planning->wanted.nr_items ? plan->groups[job->group].mask :
								    offer->usable_mask;
		if (!masks[loaded] || read_model_job(job, &jobs[loaded]))
			break;
	}
	read_objective(plan, &problem);
	gain = loaded == count ? compare_masks(&problem, masks, masks + count) : NAN;
	while (loaded--)
		mrc_footprint_free((struct mrc_footprint *)jobs[loaded].footprint);
	free(jobs);
	free(masks);
	return gain;
}

static size_t count_jobs_in_force(const struct journal *journal)
{
	size_t count = 0;
	const struct setting *setting;

	for_each_setting(setting, &journal->current)
		count += setting->target.present;
	return count;
}

int hysteresis_partition(const struct planning *planning, const struct resctrl_offer *offer)
{
	const struct journal *journal = &planning->journal;
	double gain;

	/* The same plan again goes through, to repair whatever has drifted. */
	if (!planning->options->min_gain || settings_equal(&planning->wanted, &journal->current))
		return 0;
	if (!journal->current.nr_items)
		return judge_first(planning);
	if (count_jobs_in_force(journal) != planning->plan->nr_jobs)
		return 0;
	gain = gain_on_curves(planning, offer);
	/* Without curves, all that is known is what the plan gains over an undivided cache. */
	if (isnan(gain) && sets_the_same_things(planning))
		return keep_if_small(planning, claimed_gain(planning->plan), "doing nothing");
	return keep_if_small(planning, gain, "the partition in force");
}

int hysteresis_memory(const struct planning *planning)
{
	double min_gain = planning->options->min_gain;
	const struct setting *setting;

	if (!min_gain)
		return 0;
	if (!planning->journal.current.nr_items)
		return judge_first(planning);
	if (!sets_the_same_things(planning))
		return 0;
	for_each_setting(setting, &planning->wanted) {
		const struct setting *old = settings_find(&planning->journal.current, setting);

		/* A limit that something else has changed is set again. */
		if (fabs((double)setting->goal - (double)old->goal) >=
			    min_gain * (double)old->goal ||
		    old->state == MEMORY_OVERRIDDEN)
			return 0;
	}
	notes_add(planning->notes, "Every limit is within %s of the one in force.",
		  format_percent(min_gain).text);
	return PLANNING_KEEP;
}

int hysteresis_schedule(const struct planning *planning)
{
	if (!planning->options->min_gain ||
	    settings_equal(&planning->wanted, &planning->journal.current))
		return 0;
	if (planning->journal.current.nr_items && !sets_the_same_things(planning))
		return 0;
	return judge_first(planning);
}
