// SPDX-License-Identifier: GPL-2.0
/* Memory plans: each job's size for a target, or the best split of a fixed amount. */
#include <stdlib.h>

#include "advice/memory_limits.h"
#include "advice/plan.h"
#include "advice/reclaim.h"
#include "mrc/memory.h"

/* A live source places a cliff to within about 5%, and just short of a cliff a job thrashes. */
#define LIVE_HEADROOM 0.05

struct sizing {
	struct advice *advice;
	double *minimums;
	double *sizes;
	double fault_cost;
	double stretch; /* 1 plus the headroom. */
	bool has_target;
};

static double find_stretch(const struct advice *advice)
{
	bool live = false;

	for (size_t j = 0; j < advice->count; j++)
		live |= json_has(advice->members[j].doc, "memory");
	return 1 + given_or(advice->options.headroom, live ? LIVE_HEADROOM : 0);
}

static double least_rate(const struct advice_job *job)
{
	return mrc_footprint_rate(job->footprint, INFINITY);
}

/* A slowdown is counted against unlimited memory, in which first touches still miss. */
static double target_rate(const struct sizing *sizing, const struct advice_job *job)
{
	const struct advice_options *options = &sizing->advice->options;
	double rate = given_or(options->max_miss_rate, INFINITY);

	if (given(options->max_slowdown) && sizing->fault_cost > 0)
		rate = fmin(rate,
			    least_rate(job) + options->max_slowdown *
						      (1 / sizing->fault_cost + least_rate(job)));
	return rate;
}

static bool is_unresolved(const struct sizing *sizing, const struct advice_job *job)
{
	double allowed = sizing->has_target ? target_rate(sizing, job) - least_rate(job) :
					      mrc_curve_tolerance(&job->curve, least_rate(job));

	return fmax(allowed, 0) < advice_least_resolved_rate(job);
}

static double size_by_curve(const struct sizing *sizing, const struct advice_job *job)
{
	double rate = fmax(target_rate(sizing, job), least_rate(job));

	return sizing->has_target ? mrc_footprint_size_for(job->footprint, rate) :
				    (double)mrc_curve_need(&job->curve);
}

/* The size below which the source may have missed refaults that matter. */
static double least_trusted_size(const struct sizing *sizing, const struct advice_job *job)
{
	double peak = json_get_number(json_object_get(job->doc, "memory"), "peak_resident");
	double touched = fmin((double)job->curve.footprint, peak);

	return is_unresolved(sizing, job) ?
		       touched :
		       fmin(touched, json_get_number(job->doc, "least_trusted_size"));
}

static void note_doubts(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = is_unresolved(sizing, &advice->members[j]);
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"%s took new pages too fast for /proc to see so few refaults, so the size holds all that was touched. The module can tell whether less would do.",
			names.text);
	for (struct advice_job *job = advice->members; job < advice->members + advice->count; job++)
		job->marked = !is_unresolved(sizing, job) &&
			      size_by_curve(sizing, job) < least_trusted_size(sizing, job);
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"The TLB may have hidden the hottest pages of %s, so the size is more than the curve asks for. --flush-tlb or the module can tell whether less would do.",
			names.text);
}

static double size_for_target(const struct sizing *sizing, size_t index)
{
	const struct advice_job *job = &sizing->advice->members[index];
	double size = fmax(size_by_curve(sizing, job), least_trusted_size(sizing, job));

	return fmax(advice_whole_blocks(sizing->advice, size * sizing->stretch),
		    sizing->minimums[index]);
}

static double sum(const double *values, size_t count)
{
	double total = 0;

	for (size_t i = 0; i < count; i++)
		total += values[i];
	return total;
}

static void record_sizes(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];
		double rate = mrc_footprint_rate(job->footprint, sizing->sizes[j]);

		advice->planned[j] = (struct mrc_outcome){ sizing->sizes[j], rate };
		if (sizing->has_target) {
			job->marked = rate > target_rate(sizing, job) * (1 + 1e-6);
			json_set_bool(job->entry, "met", !job->marked);
		}
	}
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"No size meets the target for %s, since first touches miss at every size. The size given is the least that misses no more than those.",
			names.text);
	advice_record_comparison(advice);
}

static void size_each(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double before = 0, after, rate;

	for (size_t j = 0; j < advice->count; j++) {
		const struct advice_job *job = &advice->members[j];
		double held = json_get_number(json_object_get(job->doc, "memory"), "resident");

		held = held > 0 ? held : (double)job->curve.footprint;
		advice->baseline[j] =
			(struct mrc_outcome){ fmax(held, mrc_footprint_floor(job->footprint)),
					      mrc_footprint_rate(job->footprint, held) };
		before += held;
		sizing->sizes[j] = size_for_target(sizing, j);
		advice->members[j].marked = true;
	}
	after = sum(sizing->sizes, advice->count);
	advice_summarise(advice, "Give %s %s%s.", advice_marked(advice).text,
			 advice_size(advice, after).text, advice->count > 1 ? " in all" : "");
	record_sizes(sizing);
	rate = json_get_number(advice->result, "miss_rate");
	advice_summarise(advice, "%s would then miss %s; with no limit %s %s.",
			 advice->count > 1 ? "They" : "It", advice_rate(advice, rate).text,
			 advice->count > 1 ? "they hold" : "it holds",
			 advice_size(advice, before).text);
	advice_record_gain(advice, advice_gain(before, after), "memory",
			   advice_gain(before, after) > ADVICE_GAIN_MIN);
}

static int check_room(const struct sizing *sizing, const char *what, struct mrc_error *err)
{
	const struct advice *advice = sizing->advice;
	double needed = sum(sizing->minimums, advice->count);

	if (needed <= advice->options.size)
		return 0;
	return mrc_fail(err, ENOSPC, "%s is too little: the jobs need %s %s",
			advice_size(advice, advice->options.size).text,
			advice_size(advice, needed).text, what);
}

/* Splits a memory that is smaller by the headroom, and stretches the result. */
static int split_with_headroom(const struct sizing *sizing, struct mrc_error *err)
{
	const struct advice *advice = sizing->advice;
	int r;

	for (size_t j = 0; j < advice->count; j++)
		sizing->minimums[j] /= sizing->stretch;
	r = mrc_split_memory(
		advice->jobs, advice->count,
		fmax(advice->options.size / sizing->stretch, sum(sizing->minimums, advice->count)) *
			(1 + 1e-13),
		sizing->minimums, sizing->sizes, err);
	for (size_t j = 0; r == 0 && j < advice->count; j++)
		sizing->sizes[j] =
			-advice_whole_blocks(advice, -sizing->sizes[j] * sizing->stretch);
	return r;
}

static void record_fit(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double size = advice->options.size;
	size_t cpus = (size_t)given_or(advice->options.cpus, 1);
	bool copies = advice->count == 1;
	struct mrc_fit fit = copies ? mrc_copies_that_fit(advice->jobs[0].footprint, size, cpus,
							  sizing->fault_cost) :
				      mrc_jobs_that_fit(advice->jobs, advice->count, size, cpus,
							sizing->fault_cost);

	json_object_set_new(advice->result, "fit",
			    json_pack("{sI sI sI sb}", "knee", (json_int_t)fit.knee, "lifetime",
				      (json_int_t)fit.lifetime, "device", (json_int_t)fit.device,
				      "copies", copies));
	if (!copies && json_get_number(advice->result, "miss_rate") * sizing->fault_cost > 1)
		advice_summarise(
			advice, "Even so they wait for faults more than they run: try a schedule.");
}

static double weighted_misses(const struct advice *advice, const struct mrc_outcome *outcomes)
{
	double misses = 0;

	for (size_t j = 0; j < advice->count; j++)
		misses += advice->jobs[j].weight * advice->jobs[j].pace * outcomes[j].miss_rate;
	return misses;
}

static void explain_split(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double size = advice->options.size, used = sum(sizing->sizes, advice->count);
	double gain = advice_gain(weighted_misses(advice, advice->baseline),
				  weighted_misses(advice, advice->planned));
	bool gains = gain > advice_gain_margin(advice);
	bool asked = sizing->has_target || json_object_size(advice->options.minimums);

	json_set_count(advice->result, "spare", (uint64_t)fmax(size - used, 0));
	advice_record_gain(advice, gain, "misses", gains || asked);
	if (advice->count == 1)
		advice_summarise(advice, "Give %s %s of the %s.", advice->members[0].name,
				 advice_size(advice, used).text, advice_size(advice, size).text);
	else if (gains)
		advice_summarise(advice,
				 "Splitting %s as planned saves %s of the misses of sharing it.",
				 advice_size(advice, size).text, format_percent(gain).text);
	else if (asked)
		advice_summarise(advice,
				 "This is the best split of %s that gives each job what was asked.",
				 advice_size(advice, size).text);
	else
		advice_summarise(advice,
				 "Set no limits: sharing %s misses no more than the best split.",
				 advice_size(advice, size).text);
}

static int split(const struct sizing *sizing, struct mrc_error *err)
{
	struct advice *advice = sizing->advice;
	int r = advice_need_size(advice, err);

	if (r == 0)
		r = check_room(
			sizing,
			"for their minimums, the floors of their curves, and anonymous memory that cannot be swapped",
			err);
	for (size_t j = 0; r == 0 && sizing->has_target && j < advice->count; j++)
		sizing->minimums[j] = size_for_target(sizing, j);
	if (r == 0)
		r = check_room(sizing, "to meet the target", err);
	if (r == 0)
		r = split_with_headroom(sizing, err);
	if (r < 0)
		return r;
	mrc_share_at_once(advice->jobs, advice->count, advice->options.size, advice->baseline);
	record_sizes(sizing);
	explain_split(sizing);
	record_fit(sizing);
	return 0;
}

static void record_criterion(const struct advice *advice, const struct advice_job *job,
			     const char *key, double size)
{
	size = fmax(size, mrc_footprint_floor(job->footprint));
	if (isfinite(size))
		json_set_count(job->entry, key, (uint64_t)advice_whole_blocks(advice, size));
	else
		json_object_set_new(job->entry, key, json_null());
}

/* A CPU that is kept busy sends the device miss_rate * fault_cost of work; this allows it half. */
static void record_criteria(const struct sizing *sizing)
{
	const struct advice *advice = sizing->advice;
	double cpus = fmin(given_or(advice->options.cpus, 1), (double)advice->count);

	for (const struct advice_job *job = advice->members; job < advice->members + advice->count;
	     job++) {
		record_criterion(advice, job, "knee_size", mrc_knee(job->footprint));
		record_criterion(advice, job, "lifetime_size",
				 mrc_footprint_size_for(job->footprint, 1 / sizing->fault_cost));
		record_criterion(
			advice, job, "device_size",
			mrc_footprint_size_for(job->footprint, 0.5 / cpus / sizing->fault_cost));
	}
}

static int plan_memory(struct advice *advice, struct mrc_error *err)
{
	struct sizing sizing = {
		.advice = advice,
		.minimums = calloc(advice->count, sizeof(double)),
		.sizes = calloc(advice->count, sizeof(double)),
		.fault_cost = advice_miss_cost(advice),
		.stretch = find_stretch(advice),
		.has_target =
			given(advice->options.max_miss_rate) || given(advice->options.max_slowdown),
	};
	int r = sizing.minimums && sizing.sizes ?
			advice_memory_minimums(advice, sizing.minimums, err) :
			mrc_fail_memory(err);

	if (r == 0)
		r = advice_expect_refaults(advice, err);
	if (r == 0 && (sizing.has_target || !given(advice->options.size)))
		note_doubts(&sizing);
	json_set_number(advice->result, "fault_cost", sizing.fault_cost);
	json_set_number(advice->result, "headroom", sizing.stretch - 1);
	if (r == 0 && given(advice->options.size))
		r = split(&sizing, err);
	else if (r == 0)
		size_each(&sizing);
	if (r == 0)
		record_criteria(&sizing);
	free(sizing.minimums);
	free(sizing.sizes);
	return r;
}

int advice_memory(const json_t *curves, const json_t *options, json_t **result,
		  struct mrc_error *err)
{
	return advice_run(curves, options, "memory", plan_memory, result, err);
}
