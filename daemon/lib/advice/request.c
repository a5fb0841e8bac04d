// SPDX-License-Identifier: GPL-2.0
#include "advice/request.h"

#include <stdlib.h>
#include <string.h>

#include "advice/result.h"

/* With these bounds no sum of weights, paces and rates overflows. */
#define FACTOR_LEAST 1e-9
#define NUMBER_LIMIT 0x1p62
#define RATE_LIMIT 1e18
/* A host that claims to take longer over one fault is not believed. */
#define FAULT_SECONDS_LIMIT 10

/* A load from memory, a read from a solid-state disk, and how long a program takes per reference. */
#define LINE_MISS_SECONDS 80e-9
#define PAGE_MISS_SECONDS 100e-6
#define REFERENCE_SECONDS 1e-9

bool advice_is_live_memory(const struct curve *curve)
{
	return curve->memory.present && curve->mrc.clock == MRC_CLOCK_CPU_SECONDS &&
	       curve->mrc.unit == MRC_UNIT_BYTES && curve->mrc.block > MRC_LINE_BYTES_MAX;
}

/* A second "redis" becomes "redis#2". */
static int name_job(struct advice *advice, struct advice_job *job)
{
	const char *base = *job->curve.name ? job->curve.name : "job";
	struct sentence name = sentence_of("%s", base);
	size_t number = 1;

	for (const struct advice_job *other = advice->members; other < job; other++)
		number += !strcmp(other->curve.name, job->curve.name);
	for (number = MAX(number, 2); plan_find_job(advice->plan, name.text); number++)
		name = sentence_of("%s#%zu", base, number);
	job->entry = &advice->plan->jobs[advice->plan->nr_jobs++];
	job->name = job->entry->name = strdup(name.text);
	return job->name ? 0 : -ENOMEM;
}

static int check_usable(const struct advice *advice, const struct advice_job *job,
			struct mrc_error *err)
{
	const struct advice_job *first = advice->members;
	const struct mrc_curve *a = &first->curve, *b = &job->curve;
	enum plan_kind kind = advice->plan->kind;
	struct sentence reason;

	if (a->clock != b->clock)
		return mrc_fail(err, EINVAL,
				"cannot combine %s and %s: their clocks differ (%s and %s)",
				first->name, job->name, curve_clock_names[a->clock],
				curve_clock_names[b->clock]);
	if (a->unit != b->unit)
		return mrc_fail(err, EINVAL,
				"cannot combine %s and %s: their units differ (%s and %s)",
				first->name, job->name, curve_unit_names[a->unit],
				curve_unit_names[b->unit]);
	if (a->block != b->block)
		return mrc_fail(err, EINVAL,
				"cannot combine %s and %s: their block sizes differ (%s and %s)",
				first->name, job->name, format_size((double)a->block).text,
				format_size((double)b->block).text);
	if (!job->given->unmeasured)
		return 0;
	reason = sentence_of("%.64s: %s. %s", job->name, unmeasured_causes[job->given->unmeasured],
			     unmeasured_remedies[job->given->unmeasured]);
	/* These two ask about a cache, of which a curve of pages is a rough guide in any case. */
	if (kind != PLAN_PARTITION && kind != PLAN_QUANTUM)
		return mrc_fail(err, ENODATA, "no size can be given for %s", reason.text);
	notes_add(&advice->plan->notes, "The curve is incomplete for %s", reason.text);
	return 0;
}

/* A job that slept through half of its measurement fills a cache at half the speed. */
static double measured_pace(const struct curve *curve)
{
	if (curve->mrc.clock != MRC_CLOCK_CPU_SECONDS || curve->wall_seconds <= 0 ||
	    curve->mrc.elapsed <= 0)
		return 1;
	return fmin(fmax(curve->mrc.elapsed / curve->wall_seconds, FACTOR_LEAST), ADVICE_CPUS_MAX);
}

int advice_use_curve(struct advice *advice, struct advice_job *job, const struct mrc_curve *curve,
		     struct mrc_error *err)
{
	struct mrc_footprint *footprint;
	int r = mrc_footprint_new(curve, &footprint, err);

	if (r < 0)
		return r;
	mrc_footprint_free(job->footprint);
	advice->jobs[job - advice->members].footprint = job->footprint = footprint;
	return 0;
}

static int load_job(struct advice *advice, size_t index, const struct curve *curve,
		    struct mrc_error *err)
{
	struct advice_job *job = &advice->members[index];
	const struct curve_phases *phases = &curve->phases;
	struct mrc_error cause;
	int r;

	job->given = curve;
	advice->jobs[index] = (struct mrc_job){ NULL, measured_pace(curve), 1 };
	if (mrc_curve_copy(&job->curve, &curve->mrc) || name_job(advice, job) ||
	    (curve->target.present &&
	     record_copy(&target_spec_type, &job->entry->target, &curve->target)) ||
	    (curve->remembered.present &&
	     record_copy(&remembered_type, &job->entry->remembered, &curve->remembered)))
		return mrc_fail_memory(err);
	if (mrc_curve_check(&job->curve, NULL) == -EDOM)
		mrc_curve_finish(&job->curve);
	r = advice_use_curve(advice, job, &job->curve, &cause);
	if (r == 0 && job->curve.points[0].miss_rate > RATE_LIMIT)
		r = mrc_fail(&cause, ERANGE, "its miss rate is above %g", RATE_LIMIT);
	if (r < 0)
		return mrc_fail(err, -r, "curve %zu: %s", index + 1, cause.text);
	if (phases->nr_bands &&
	    mrc_footprint_add_phases(job->footprint, phases->bands, phases->nr_bands))
		return mrc_fail_memory(err);
	return check_usable(advice, job, err);
}

int advice_find(const struct advice *advice, const char *name, struct mrc_error *err)
{
	const struct plan_job *found = plan_find_job(advice->plan, name);

	if (found)
		return (int)(found - advice->plan->jobs);
	for_each_job(job, advice)
		job->marked = true;
	return mrc_fail(err, ENOENT, "no job is named \"%s\": there %s %s", name,
			advice->count > 1 ? "are" : "is", advice_marked(advice).text);
}

int advice_by_name(const struct advice *advice, const struct job_values *values, const char *what,
		   double least, double *numbers, struct mrc_error *err)
{
	for (size_t i = 0; i < values->nr_items; i++) {
		const struct job_value *item = &values->items[i];
		int index = advice_find(advice, item->name, err);

		if (index < 0)
			return index;
		if (!(item->value >= least && item->value <= NUMBER_LIMIT))
			return mrc_fail(err, EINVAL, "the %s of %s must be a number from %g to %g",
					what, item->name, least, NUMBER_LIMIT);
		numbers[index] = item->value;
	}
	return 0;
}

static int apply_factors(struct advice *advice, struct mrc_error *err)
{
	double *weights = calloc(2 * advice->count, sizeof(*weights)), *paces;
	int r;

	if (!weights)
		return mrc_fail_memory(err);
	paces = weights + advice->count;
	r = advice_by_name(advice, &advice->options->weights, "weight", FACTOR_LEAST, weights, err);
	if (r == 0)
		r = advice_by_name(advice, &advice->options->paces, "pace", FACTOR_LEAST, paces,
				   err);
	for (size_t j = 0; r == 0 && j < advice->count; j++) {
		if (weights[j] > 0)
			advice->jobs[j].weight = weights[j];
		if (paces[j] > 0)
			advice->jobs[j].pace = paces[j];
		advice->members[j].has_pace = paces[j] > 0;
	}
	free(weights);
	return r;
}

static int load_jobs(struct advice *advice, const struct curve *curves, size_t count,
		     struct mrc_error *err)
{
	struct plan *plan = advice->plan;
	int r = 0;

	if (!count || count > MRC_JOBS_MAX)
		return mrc_fail(err, count ? E2BIG : EINVAL, "advice takes 1 to %d jobs, not %zu",
				MRC_JOBS_MAX, count);
	advice->members = calloc(count, sizeof(*advice->members));
	advice->jobs = calloc(count, sizeof(*advice->jobs));
	advice->planned = calloc(count, sizeof(*advice->planned));
	advice->baseline = calloc(count, sizeof(*advice->baseline));
	plan->jobs = calloc(count, sizeof(*plan->jobs));
	if (!advice->members || !advice->jobs || !advice->planned || !advice->baseline ||
	    !plan->jobs)
		return mrc_fail_memory(err);
	advice->count = count;
	for (size_t j = 0; r == 0 && j < count; j++)
		r = load_job(advice, j, &curves[j], err);
	if (r < 0)
		return r;
	plan_set(plan, unit, curves->mrc.unit);
	plan_set(plan, clock, curves->mrc.clock);
	plan->block = curves->mrc.block;
	plan->size = (uint64_t)given_or(advice->size, 0);
	advice->block = (double)plan->block;
	if (advice->options->in_seconds && plan->clock == MRC_CLOCK_REFERENCES)
		return mrc_fail(
			err, EINVAL,
			"the clock of these curves counts references: give times as plain numbers of references");
	return apply_factors(advice, err);
}

int advice_make_plan(enum plan_kind kind, const struct curve *curves, size_t count,
		     const struct advice_options *options, struct plan *plan, struct mrc_error *err)
{
	static advice_fn *const answers[] = {
		[PLAN_MEMORY] = advice_memory,	    [PLAN_PARTITION] = advice_partition,
		[PLAN_SCHEDULE] = advice_schedule,  [PLAN_QUANTUM] = advice_quantum,
		[PLAN_PREDICTION] = advice_predict,
	};
	struct advice advice = { .options = options, .size = options->size, .plan = plan };
	int r = advice_options_check(options, err);

	*plan = (struct plan){ .present = true, .kind = kind };
	if (r == 0 && (r = load_jobs(&advice, curves, count, err)) == 0 &&
	    (r = answers[kind](&advice, err)) == 0)
		advice_record_sources(&advice);
	for (size_t j = 0; j < advice.count; j++) {
		mrc_curve_free(&advice.members[j].curve);
		mrc_footprint_free(advice.members[j].footprint);
	}
	free(advice.members);
	free(advice.jobs);
	free(advice.planned);
	free(advice.baseline);
	if (r < 0)
		plan_free(plan);
	return r;
}

int advice_need_size(const struct advice *advice, struct mrc_error *err)
{
	if (!given(advice->size))
		return mrc_fail(err, EINVAL, "the size of the memory or cache is missing");
	for_each_job(job, advice) {
		double floor = mrc_footprint_floor(job->footprint);

		if (advice->size < floor)
			return mrc_fail(
				err, ERANGE,
				"%s is under the floor of %s, %s: its curve says nothing about smaller sizes",
				advice_size(advice, advice->size).text, job->name,
				advice_size(advice, floor).text);
	}
	return 0;
}

void advice_take_turns(struct advice *advice)
{
	for (size_t j = 0; j < advice->count; j++)
		if (!advice->members[j].has_pace)
			advice->jobs[j].pace = 1;
}

double advice_mean_slice(const struct advice_job *first, size_t count)
{
	double sum = 0;

	for (const struct advice_job *job = first; job < first + count; job++) {
		double slice = job->given->switches.mean_slice;

		sum += slice >= FACTOR_LEAST && slice <= NUMBER_LIMIT ? slice : NAN;
	}
	return sum / (double)count;
}

int advice_no_slices(const struct advice *advice, struct mrc_error *err)
{
	for_each_job(job, advice)
		job->marked = !given(advice_mean_slice(job, 1));
	return mrc_fail(
		err, ENODATA,
		"the time slices of %s were not measured, which takes a live target and eBPF: give --quantum",
		advice_marked(advice).text);
}

/* 0 if its host did not tell. */
static double measured_fault_seconds(const struct curve *curve)
{
	double seconds = curve->memory.fault_seconds;

	return advice_is_live_memory(curve) && seconds > 0 && seconds <= FAULT_SECONDS_LIMIT ?
		       seconds :
		       0;
}

double advice_miss_cost(struct advice *advice)
{
	struct plan *plan = advice->plan;
	bool lines = plan->unit == MRC_UNIT_BYTES && plan->block <= MRC_LINE_BYTES_MAX;
	double cost = lines ? LINE_MISS_SECONDS : PAGE_MISS_SECONDS, measured = 0;
	/* Elsewhere the cost chooses nothing, and only puts a figure on the result. */
	bool decides = given(advice->options->max_slowdown) ||
		       (plan->kind != PLAN_MEMORY && plan->kind != PLAN_PREDICTION);

	if (given(advice->options->miss_cost))
		return advice->options->miss_cost;
	for_each_job(job, advice)
		measured = fmax(measured, measured_fault_seconds(job->given));
	if (measured > 0) {
		notes_add(
			&plan->details,
			"A fault takes %s, going by the host's own swap and disks; --miss-cost sets another figure.",
			advice_time(advice, measured).text);
		return measured;
	}
	if (plan->clock == MRC_CLOCK_REFERENCES)
		cost = round(cost / REFERENCE_SECONDS);
	notes_add(decides ? &plan->notes : &plan->details,
		  "A miss is taken to cost %s; --miss-cost sets another figure.",
		  advice_time(advice, cost).text);
	return cost;
}
