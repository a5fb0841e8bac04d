// SPDX-License-Identifier: GPL-2.0
#include "apply/hysteresis.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "apply/resctrl_settings.h"
#include "base/units.h"
#include "format/curve.h"
#include "mrc/partition.h"

/* The share that the plan claims to save against doing nothing; NAN if it does not say. */
static double claimed_gain(const json_t *doc)
{
	double shared = json_get_number(doc, "shared_miss_rate");

	if (json_is_number(json_object_get(doc, "gain")))
		return json_get_number(doc, "gain");
	return shared > 0 && json_has(doc, "miss_rate") ?
		       1 - json_get_number(doc, "miss_rate") / shared :
		       NAN;
}

static int keep_if_small(const struct planning *planning, double gain, const char *over)
{
	if (isnan(gain) || gain >= planning->options->min_gain)
		return 0;
	json_add_note(planning->report, "The plan gains %s over %s, less than the %s asked for.",
		      format_percent(MAX(gain, 0)).text, over,
		      format_percent(planning->options->min_gain).text);
	return PLANNING_KEEP;
}

/* With nothing in force, the plan's own figure decides. */
static int judge_first(const struct planning *planning)
{
	if (!json_object_size(planning->wanted))
		return 0;
	if (!plan_is_worthwhile(planning->plan))
		return keep_if_small(planning, 0, "doing nothing");
	return keep_if_small(planning, claimed_gain(planning->plan->doc), "doing nothing");
}

static bool sets_the_same_things(const struct planning *planning)
{
	const char *key;
	json_t *json;

	json_object_foreach(planning->wanted, key, json)
		if (!json_object_get(planning->journal->current, key))
			return false;
	return json_object_size(planning->wanted) == json_object_size(planning->journal->current);
}

/* The mask under which @job runs now; 0 if the partition in force does not know the job. */
static uint64_t mask_in_force(const struct planning *planning, const struct plan_job *job)
{
	json_t *scratch = json_object();
	const json_t *current = planning->journal->current;
	const json_t *members =
		settings_find(current, settings_add(scratch, &setting_members, job->name,
						    job->target, GROUP_ROOT));
	const json_t *group = settings_find(current, settings_add(scratch, &setting_group,
								  json_get_text(members, "value"),
								  NULL, GROUP_ABSENT));
	const char *first_mask = strchr(json_get_text(group, "value"), '=');

	json_decref(scratch);
	return first_mask ? strtoull(first_mask + 1, NULL, 16) : 0;
}

static int read_model_job(const struct plan_job *job, struct mrc_job *ret)
{
	struct mrc_footprint *footprint = NULL;
	double pace = json_get_number(job->entry, "pace");
	double weight = json_get_number(job->entry, "weight");
	struct mrc_curve curve;
	struct mrc_error err;
	int status = curve_from_json(json_object_get(job->entry, "curve"), &curve, &err);

	if (status)
		return status;
	status = mrc_footprint_new(&curve, &footprint, &err);
	mrc_curve_free(&curve);
	*ret = (struct mrc_job){ footprint, pace > 0 ? pace : 1, weight > 0 ? weight : 1 };
	return status;
}

static void read_objective(const struct apply_plan *plan, struct mrc_partitioning *problem)
{
	const struct plan_job *protected = plan_job(plan, json_get_text(plan->doc, "protect"));

	problem->miss_cost = json_get_number(plan->doc, "miss_cost");
	problem->quantum = json_get_number(plan->doc, "quantum");
	if (protected) {
		problem->objective = MRC_PROTECT;
		problem->protect = (size_t)(protected - plan->jobs);
	} else if (!strcmp(json_get_text(plan->doc, "objective"), "fairness")) {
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
	const struct apply_plan *plan = planning->plan;
	size_t count = plan->job_count, loaded = 0;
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

		masks[loaded] = mask_in_force(planning, job);
		masks[count + loaded] = json_object_size(planning->wanted) ? plan->masks[job->set] :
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
	const char *key;
	json_t *json;

	json_object_foreach(journal->current, key, json)
		count += json_has(json, "target");
	return count;
}

int hysteresis_partition(const struct planning *planning, const struct resctrl_offer *offer)
{
	const struct journal *journal = planning->journal;
	double gain;

	/* The same plan again goes through, to repair whatever has drifted. */
	if (!planning->options->min_gain || json_equal(planning->wanted, journal->current))
		return 0;
	if (!json_object_size(journal->current))
		return judge_first(planning);
	if (count_jobs_in_force(journal) != planning->plan->job_count)
		return 0;
	gain = gain_on_curves(planning, offer);
	/* Without curves, all that is known is what the plan gains over an undivided cache. */
	if (isnan(gain) && sets_the_same_things(planning))
		return keep_if_small(planning, claimed_gain(planning->plan->doc), "doing nothing");
	return keep_if_small(planning, gain, "the partition in force");
}

int hysteresis_memory(const struct planning *planning)
{
	double min_gain = planning->options->min_gain;
	const char *key;
	json_t *json;

	if (!min_gain)
		return 0;
	if (!json_object_size(planning->journal->current))
		return judge_first(planning);
	if (!sets_the_same_things(planning))
		return 0;
	json_object_foreach(planning->wanted, key, json) {
		double old =
			json_get_number(json_object_get(planning->journal->current, key), "goal");

		if (fabs(json_get_number(json, "goal") - old) >= min_gain * old)
			return 0;
	}
	json_add_note(planning->report, "Every limit is within %s of the one in force.",
		      format_percent(min_gain).text);
	return PLANNING_KEEP;
}

int hysteresis_schedule(const struct planning *planning)
{
	if (!planning->options->min_gain ||
	    json_equal(planning->wanted, planning->journal->current))
		return 0;
	if (json_object_size(planning->journal->current) && !sets_the_same_things(planning))
		return 0;
	return judge_first(planning);
}
