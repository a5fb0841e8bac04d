// SPDX-License-Identifier: GPL-2.0
/* Memory plans: each job's size for a target. */
#include "advice/memory.h"

#include <stdlib.h>

#include "advice/reclaim.h"
#include "mrc/memory.h"

/* A live source places a cliff to within about 5%, and just short of a cliff a job thrashes. */
#define LIVE_HEADROOM 0.05
/* A heap is seldom measured at its peak. */
#define ANONYMOUS_MARGIN 1.1
/* A cgroup is also charged for stacks, page tables (1/512 of what they map) and code in use. */
#define KERNEL_BYTES (4.0 * MIB)
#define KERNEL_SHARE (1.0 / 256)
/* Swap is worth a mention if it would leave no more than this share of a size. */
#define WITH_SWAP_SHARE 0.9
/* From 18% over memory.high the kernel's sleeps are at their longest, and the job all but stops. */
#define MAX_OVER_HIGH 1.2
#define FACTOR_NOTED 4

static double least_rate(const struct advice_job *job)
{
	return mrc_footprint_rate(job->footprint, INFINITY);
}

/* A slowdown is counted against unlimited memory, in which first touches still miss. */
static double target_rate(const struct sizing *sizing, const struct advice_job *job)
{
	const struct advice_options *options = sizing->advice->options;
	double rate = given_or(options->max_miss_rate, INFINITY);

	if (given(options->max_slowdown) && sizing->fault_cost > 0)
		rate = fmin(rate,
			    least_rate(job) + options->max_slowdown *
						      (1 / sizing->fault_cost + least_rate(job)));
	return rate;
}

/* Whether the curve cannot tell the refaults that are allowed from none. */
static bool is_unresolved(const struct sizing *sizing, const struct advice_job *job)
{
	double allowed = sizing->has_target ? target_rate(sizing, job) - least_rate(job) :
					      mrc_curve_tolerance(&job->curve, least_rate(job));

	return fmax(allowed, 0) <
	       job->given->least_resolved_rate * fmax(job->entry->refault_factor, 1);
}

/* A live job may have a cliff just under the floor of its curve, so that gets headroom too. */
static double size_in_model(const struct sizing *sizing, const struct advice_job *job)
{
	const struct mrc_curve *whole = &job->given->mrc;
	double rate = fmax(target_rate(sizing, job), least_rate(job)), size;

	/* What is too little to matter goes by all of the job's misses, and not by its files' alone. */
	if (!sizing->has_target && job->files_only)
		rate = least_rate(job) +
		       mrc_curve_tolerance(whole, mrc_curve_rate(whole, INFINITY));
	size = sizing->has_target || job->files_only ?
		       mrc_footprint_size_for(job->footprint, rate) :
		       (double)mrc_curve_need(&job->curve);
	return job->given->memory.has_anonymous ? fmax(size, (double)job->curve.points->size) :
						  size;
}

/* While a curve has not settled, the size is that for the top of its range. */
static double size_by_curve(const struct sizing *sizing, const struct advice_job *job)
{
	double need = (double)mrc_curve_need(&job->given->mrc);

	return size_in_model(sizing, job) +
	       (curve_is_unsettled(job->given) ?
			fmax((double)job->given->need_range.high - need, 0) :
			0);
}

/* The size below which the source may have missed refaults that matter. */
static double least_trusted_size(const struct sizing *sizing, const struct advice_job *job)
{
	const struct curve_memory *memory = &job->given->memory;
	uint64_t touched = MIN(job->curve.footprint, memory->peak_resident);

	/* The doubt is about mapped memory. eBPF has seen which of the page cache is cold. */
	touched -=
		MIN(touched, memory->page_cache - MIN(memory->page_cache, memory->page_cache_need));
	return (double)(is_unresolved(sizing, job) ? touched :
						     MIN(touched, job->given->least_trusted_size));
}

/* What the job would be killed without; 0 if that is not known. */
static double safe_size(const struct advice *advice, const struct advice_job *job,
			const struct holdings *holdings)
{
	const struct curve_memory *memory = &job->given->memory;

	if (!memory->has_anonymous)
		return 0;
	return advice_whole_blocks(
		advice,
		(holdings->unswappable + holdings->locked) * ANONYMOUS_MARGIN + holdings->hugetlb +
			KERNEL_BYTES +
			fmax((double)memory->resident * KERNEL_SHARE, (double)memory->kernel));
}

/* @least is the user's minimum, or the floor of the curve. */
static double size_for_target(const struct sizing *sizing, const struct advice_job *job,
			      const struct holdings *holdings, double least)
{
	double size = fmax(size_by_curve(sizing, job), least_trusted_size(sizing, job));

	size = advice_whole_blocks(sizing->advice,
				   holdings_room_for(holdings, size) * sizing->headroom);
	return fmax(fmax(size, least), safe_size(sizing->advice, job, holdings));
}

/* Gives the job the curve of what Linux would do, for that view of it. */
static int use_view(const struct sizing *sizing, size_t index, struct reclaim_view view,
		    struct mrc_error *err)
{
	struct advice_job *job = &sizing->advice->members[index];
	struct holdings *holdings = &sizing->holdings[index];

	job->files_only = view.files_only;
	mrc_curve_free(&job->curve);
	if (reclaim_curve(job->given, view, &job->curve))
		return mrc_fail_memory(err);
	if (mrc_curve_check(&job->curve, NULL) == -EDOM)
		mrc_curve_finish(&job->curve);
	/* Past its footprint a curve is a guess, in which there are no more files than the job has. */
	if (view.files_only)
		holdings->files = fmax(holdings->files, (double)job->curve.footprint);
	return advice_use_curve(sizing->advice, job, &job->curve, err);
}

/* Where no anonymous page can go, a curve with kinds tells just what the files need beside them. */
static bool has_only_files(const struct advice_job *job, const struct holdings *holdings)
{
	return job->given->nr_kinds && holdings->unswappable > 0 && holdings->swappable <= 0;
}

static double refaults_at_limit(const struct advice_job *job, const struct holdings *holdings)
{
	double limit = job->given->memory.limit ? (double)job->given->memory.limit : INFINITY;
	double room = job->files_only ? limit - holdings_unreclaimable(holdings) : limit;

	return mrc_footprint_rate(job->footprint, fmax(room, 0)) - least_rate(job);
}

/* @least is the user's minimum, or the floor of the curve. */
static int size_live_job(const struct sizing *sizing, size_t index, double least,
			 struct mrc_error *err)
{
	struct advice *advice = sizing->advice;
	struct advice_job *job = &advice->members[index];
	struct holdings *holdings = &sizing->holdings[index], swapping = *holdings;
	struct reclaim_view view = { .files_only = has_only_files(job, holdings) };
	double factor = reclaim_refault_factor(job->given), estimate, with_swap;
	int r = use_view(sizing, index, view, err);

	if (r < 0)
		return r;
	estimate = holdings_room_for(holdings, size_in_model(sizing, job));
	job->entry->refaults_at_limit = refaults_at_limit(job, holdings);
	job->entry->refault_factor = factor != 1 ? factor : 0;
	view.cautious = true;
	if ((r = use_view(sizing, index, (struct reclaim_view){ .cautious = true }, err)) < 0)
		return r;
	swapping.swappable += swapping.unswappable;
	swapping.unswappable = 0;
	with_swap = size_for_target(sizing, job, &swapping, least);
	if (view.files_only && (r = use_view(sizing, index, view, err)) < 0)
		return r;
	sizing->sizes[index] = size_for_target(sizing, job, holdings, least);
	job->entry->estimate =
		(uint64_t)fmin(advice_whole_blocks(advice, estimate), sizing->sizes[index]);
	if (!given(advice->options->size) && !curve_is_growing(job->given) &&
	    with_swap <= WITH_SWAP_SHARE * sizing->sizes[index])
		job->entry->size_with_swap = (uint64_t)with_swap;
	return 0;
}

/* Sets each job's minimum, and its size as if it were planned for alone. */
static int find_sizes(const struct sizing *sizing, struct mrc_error *err)
{
	struct advice *advice = sizing->advice;
	int r = advice_by_name(advice, &advice->options->minimums, "minimum", 0, sizing->minimums,
			       err);

	for (size_t j = 0; r == 0 && j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];
		double safe = safe_size(advice, job, &sizing->holdings[j]);
		double least = advice_whole_blocks(
			advice,
			fmax(sizing->minimums[j],
			     (double)MAX(job->given->mrc.floor, job->given->mrc.points->size)));

		if (job->given->memory.has_anonymous)
			r = size_live_job(sizing, j, least, err);
		else
			sizing->sizes[j] =
				size_for_target(sizing, job, &sizing->holdings[j], least);
		sizing->minimums[j] = fmax(least, safe);
		job->entry->min_size = (uint64_t)safe;
		job->marked = job->entry->refault_factor >= FACTOR_NOTED;
	}
	advice_note_marked(
		advice, details,
		"Linux reads around each fault in a mapped file, so %s would refault several times as much as the curve shows. The plan allows for that.");
	return r;
}

/* Whether the job's size rests on least_trusted_size(), and not on its curve or a minimum. */
static bool is_raised_by_source(const struct sizing *sizing, size_t index)
{
	const struct advice_job *job = &sizing->advice->members[index];
	const struct holdings *holdings = &sizing->holdings[index];

	return !curve_is_growing(job->given) && sizing->sizes[index] > sizing->minimums[index] &&
	       holdings_room_for(holdings, size_by_curve(sizing, job)) <
		       holdings_room_for(holdings, least_trusted_size(sizing, job));
}

static void note_source_limits(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	struct advice_job *jobs = advice->members;

	for (size_t j = 0; j < advice->count; j++)
		jobs[j].marked = is_raised_by_source(sizing, j) && is_unresolved(sizing, &jobs[j]);
	advice_note_marked(
		advice, notes,
		"%s took new pages too fast for /proc to see so few refaults, so the size holds all that was touched. The module can tell whether less would do.");
	for (size_t j = 0; j < advice->count; j++)
		jobs[j].marked = is_raised_by_source(sizing, j) && !is_unresolved(sizing, &jobs[j]);
	advice_note_marked(
		advice, notes,
		"The TLB may have hidden the hottest pages of %s, so the size is more than the curve asks for. --flush-tlb or the module can tell whether less would do.");
}

static struct mrc_outcome outcome_in(const struct advice_job *job, double size)
{
	size = fmax(size - job->set_aside, 0);
	return (struct mrc_outcome){ size, mrc_footprint_rate(job->footprint, size) };
}

void memory_record_sizes(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;

	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		advice->planned[j] = outcome_in(job, sizing->sizes[j]);
		if (sizing->has_target) {
			job->marked = advice->planned[j].miss_rate >
				      target_rate(sizing, job) * (1 + 1e-6);
			plan_set(job->entry, met, !job->marked);
		}
	}
	advice_note_marked(
		advice, notes,
		"No size meets the target for %s, since first touches miss at every size. The size given is the least that misses no more than those.");
	advice_record_comparison(advice);
}

static const char *headroom_reason(const struct sizing *sizing, size_t index)
{
	const struct advice_job *job = &sizing->advice->members[index];
	double size = sizing->sizes[index];

	if (size <= (double)job->entry->min_size)
		return "memory that cannot be reclaimed may peak above what was seen";
	if (size <= sizing->minimums[index])
		return "that is its minimum, or the least size that was measured";
	if (curve_is_unsettled(job->given))
		return "its curve has not settled";
	if (is_raised_by_source(sizing, index))
		return "its source may have missed some of its reuse";
	if (size > sizing->headroom * (1 + ADVICE_GAIN_MIN) * (double)job->entry->estimate)
		return "a measurement is good to about 5%, and read-ahead or huge pages may take more than is usual";
	return "a measurement is good to about 5%";
}

/* memory.low keeps for the job what it works in, and memory.max ends it once it is stuck. */
static int record_settings(const struct sizing *sizing, struct mrc_error *err)
{
	struct advice *advice = sizing->advice;

	for (size_t j = 0; j < advice->count; j++) {
		struct plan_job *entry = advice->members[j].entry;

		if (!entry->estimate)
			continue;
		entry->memory_low = MIN(entry->estimate, entry->size);
		entry->memory_max =
			(uint64_t)advice_whole_blocks(advice, MAX_OVER_HIGH * (double)entry->size);
		if (!given(advice->options->size) && entry->size > entry->estimate &&
		    !text_set(&entry->headroom_reason, headroom_reason(sizing, j)))
			return mrc_fail_memory(err);
	}
	return 0;
}

/* Without the plan a live job has its present limit, or if it has none, no refaults. */
static void size_each(const struct sizing *sizing)
{
	struct advice *advice = sizing->advice;
	double before = 0, after = sum_sizes(sizing->sizes, advice->count);
	bool growing = false;

	for (size_t j = 0; j < advice->count; j++) {
		const struct advice_job *job = &advice->members[j];
		const struct curve_memory *memory = &job->given->memory;
		double held = (double)(memory->resident ? memory->resident : job->curve.footprint);
		double allowed = memory->limit ? (double)memory->limit : INFINITY;

		advice->baseline[j] = outcome_in(
			job, memory->present ? allowed :
					       fmax(held, mrc_footprint_floor(job->footprint)));
		before += held;
		growing |= curve_is_growing(job->given);
	}
	memory_record_sizes(sizing);
	memory_explain_sizes(sizing, before, after);
	advice_record_gain(advice, advice_gain(before, after), GAIN_MEMORY,
			   advice_gain(before, after) > ADVICE_GAIN_MIN && !growing);
}

static uint64_t criterion(const struct advice *advice, const struct advice_job *job, double size)
{
	size = fmax(fmax(size, mrc_footprint_floor(job->footprint)), 1);
	return isfinite(size) ? (uint64_t)advice_whole_blocks(advice, size) : 0;
}

/* A CPU that is kept busy sends the device miss_rate * fault_cost of work; this allows it half. */
static void record_criteria(const struct sizing *sizing)
{
	const struct advice *advice = sizing->advice;
	double cpus = fmin(given_or(advice->options->cpus, 1), (double)advice->count);

	for_each_job(job, advice) {
		struct plan_job *entry = job->entry;

		entry->has_criteria = true;
		entry->knee_size = criterion(advice, job, mrc_knee(job->footprint));
		entry->lifetime_size =
			criterion(advice, job,
				  mrc_footprint_size_for(job->footprint, 1 / sizing->fault_cost));
		entry->device_size = criterion(
			advice, job,
			mrc_footprint_size_for(job->footprint, 0.5 / cpus / sizing->fault_cost));
	}
}

static int plan_sizes(const struct sizing *sizing, struct mrc_error *err)
{
	struct advice *advice = sizing->advice;
	bool splits = given(advice->size);
	int r;

	if ((r = find_sizes(sizing, err)) < 0 ||
	    (splits && (r = advice_need_size(advice, err)) < 0))
		return r;
	if (sizing->has_target || !splits)
		note_source_limits(sizing);
	record_criteria(sizing);
	r = splits ? memory_split(sizing, err) : advice_set_aside(advice, err);
	if (r == 0 && !splits)
		size_each(sizing);
	if (r == 0)
		memory_note_unreclaimable(sizing);
	return r ?: record_settings(sizing, err);
}

int advice_memory(struct advice *advice, struct mrc_error *err)
{
	const struct advice_options *options = advice->options;
	struct sizing sizing = {
		.advice = advice,
		.holdings = advice_holdings(advice),
		.minimums = calloc(advice->count, sizeof(double)),
		.sizes = calloc(advice->count, sizeof(double)),
		.fault_cost = advice_miss_cost(advice),
		.has_target = given(options->max_miss_rate) || given(options->max_slowdown),
	};
	bool live = false;
	int r;

	for_each_job(job, advice)
		live |= job->given->memory.present;
	sizing.headroom = 1 + given_or(options->headroom, live ? LIVE_HEADROOM : 0);
	plan_set(advice->plan, fault_cost, sizing.fault_cost);
	plan_set(advice->plan, headroom, sizing.headroom - 1);
	if (given(options->max_miss_rate))
		plan_set(advice->plan, max_miss_rate, options->max_miss_rate);
	if (given(options->max_slowdown))
		plan_set(advice->plan, max_slowdown, options->max_slowdown);
	r = sizing.holdings && sizing.minimums && sizing.sizes ? plan_sizes(&sizing, err) :
								 mrc_fail_memory(err);
	free(sizing.holdings);
	free(sizing.minimums);
	free(sizing.sizes);
	return r;
}

double advice_set_sizes(struct curve *curve)
{
	struct advice_options options = advice_options_none();
	struct mrc_error err;
	struct plan plan;
	bool made = !advice_make_plan(PLAN_MEMORY, curve, 1, &options, &plan, &err);
	double refault_rate = made ? plan.jobs->refaults_at_limit : 0;

	curve->advised_size = made ? plan.jobs->size : 0;
	curve->advised_size_with_swap = made ? plan.jobs->size_with_swap : 0;
	plan_free(&plan);
	return refault_rate;
}

double advice_estimate(const struct curve *curve, double refault_rate)
{
	struct advice_options options = advice_options_none();
	struct mrc_error err;
	struct plan plan;
	double size = 0;

	options.max_miss_rate = mrc_curve_rate(&curve->mrc, INFINITY) + refault_rate;
	if (!advice_make_plan(PLAN_MEMORY, curve, 1, &options, &plan, &err))
		size = (double)plan.jobs->estimate;
	plan_free(&plan);
	return size;
}
