// SPDX-License-Identifier: GPL-2.0
#include "advice/request.h"

#include <stdlib.h>
#include <string.h>

#include "advice/plan.h"
#include "format/curve.h"
#include "mrc/partition.h"

/* With these bounds no sum of weights, paces and rates overflows. */
#define FACTOR_LEAST 1e-9
#define NUMBER_LIMIT 0x1p62
#define RATE_LIMIT 1e18
#define BANDS_MAX 64

/* A load from memory, a read from a solid-state disk, and how long a program takes per reference. */
#define LINE_MISS_SECONDS 80e-9
#define PAGE_MISS_SECONDS 100e-6
#define REFERENCE_SECONDS 1e-9

static int name_job(struct advice *advice, size_t index)
{
	struct advice_job *job = &advice->members[index];
	const char *base = *job->curve.name ? job->curve.name : "job";
	json_t *name = json_text(base);
	size_t number = 1;

	for (size_t j = 0; j < index; j++)
		number += !strcmp(advice->members[j].curve.name, job->curve.name);
	while (name && json_object_get(advice->indexes, json_string_value(name))) {
		json_decref(name);
		number = MAX(number, 2);
		name = json_textf("%s#%zu", base, number++);
	}
	job->name = json_string_value(name);
	job->entry = json_object();
	if (json_array_append_new(json_object_get(advice->result, "jobs"), job->entry)) {
		json_decref(name);
		return -ENOMEM;
	}
	if (json_object_set_new(job->entry, "name", name))
		return -ENOMEM;
	return json_object_set_new(advice->indexes, job->name, json_integer((json_int_t)index)) ?
		       -ENOMEM :
		       0;
}

static int check_combinable(const struct advice_job *first, const struct advice_job *job,
			    struct mrc_error *err)
{
	const struct mrc_curve *a = &first->curve, *b = &job->curve;

	if (a->clock != b->clock)
		return mrc_fail(err, EINVAL,
				"cannot combine %s and %s: their clocks differ (%s and %s)",
				first->name, job->name, curve_clock_name(a->clock),
				curve_clock_name(b->clock));
	if (a->unit != b->unit)
		return mrc_fail(
			err, EINVAL, "cannot combine %s and %s: their units differ (%s and %s)",
			first->name, job->name, curve_unit_name(a->unit), curve_unit_name(b->unit));
	if (a->block != b->block)
		return mrc_fail(err, EINVAL,
				"cannot combine %s and %s: their block sizes differ (%s and %s)",
				first->name, job->name, format_size((double)a->block).text,
				format_size((double)b->block).text);
	return 0;
}

/* A job that slept through half of its measurement fills a cache at half the speed. */
static double measured_pace(const struct advice_job *job)
{
	double wall = json_get_number(job->doc, "wall_seconds");

	if (job->curve.clock != MRC_CLOCK_CPU_SECONDS || wall <= 0 || job->curve.elapsed <= 0)
		return 1;
	return fmin(fmax(job->curve.elapsed / wall, FACTOR_LEAST), ADVICE_CPUS_MAX);
}

/* Phases only refine a curve, so any that are not as mrcsim writes them are left out. */
static int load_phases(const json_t *doc, struct mrc_footprint *footprint, struct mrc_error *err)
{
	const json_t *phases = json_object_get(doc, "phases");
	const json_t *sizes = json_object_get(phases, "sizes");
	const json_t *counts = json_object_get(phases, "counts");
	size_t count = json_array_size(sizes);
	struct mrc_band bands[BANDS_MAX];

	if (!count || count > BANDS_MAX)
		return 0;
	for (size_t b = 0; b < count; b++) {
		const json_t *row = json_array_get(counts, b);

		bands[b].size = json_number_value(json_array_get(sizes, b));
		if (json_array_size(row) != MRC_PHASES ||
		    (b ? bands[b].size <= bands[b - 1].size : bands[b].size != 0))
			return 0;
		for (size_t p = 0; p < MRC_PHASES; p++)
			bands[b].counts[p] = fmin(
				fmax(json_number_value(json_array_get(row, p)), 0), NUMBER_LIMIT);
	}
	return mrc_footprint_add_phases(footprint, bands, count) ? mrc_fail_memory(err) : 0;
}

static int load_job(struct advice *advice, size_t index, const json_t *doc, struct mrc_error *err)
{
	struct advice_job *job = &advice->members[index];
	struct mrc_error cause;
	int r = curve_from_json(doc, &job->curve, &cause);

	if (r == 0 && job->curve.points[0].miss_rate > RATE_LIMIT)
		r = mrc_fail(&cause, ERANGE, "its miss rate is above %g", RATE_LIMIT);
	if (r == 0)
		r = mrc_footprint_new(&job->curve, &job->footprint, &cause);
	if (r == 0)
		r = load_phases(doc, job->footprint, &cause);
	if (r < 0)
		return mrc_fail(err, -r, "curve %zu: %s", index + 1, cause.text);
	if (name_job(advice, index) < 0)
		return mrc_fail_memory(err);
	job->doc = doc;
	advice->jobs[index] = (struct mrc_job){ job->footprint, measured_pace(job), 1 };
	return check_combinable(&advice->members[0], job, err);
}

int advice_find(const struct advice *advice, const char *name, struct mrc_error *err)
{
	const json_t *index = name ? json_object_get(advice->indexes, name) : NULL;

	if (index)
		return (int)json_integer_value(index);
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = true;
	return mrc_fail(err, ENOENT, "no job is named \"%s\": there %s %s", name ? name : "",
			advice->count > 1 ? "are" : "is", advice_marked(advice).text);
}

int advice_by_name(const struct advice *advice, const json_t *values, const char *what,
		   double least, double *numbers, struct mrc_error *err)
{
	const char *name;
	json_t *value;

	json_object_foreach((json_t *)values, name, value) {
		int index = advice_find(advice, name, err);
		double number = json_number_value(value);

		if (index < 0)
			return index;
		if (!json_is_number(value) || number < least || number > NUMBER_LIMIT)
			return mrc_fail(err, EINVAL, "the %s of %s must be a number from %g to %g",
					what, name, least, NUMBER_LIMIT);
		numbers[index] = number;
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
	r = advice_by_name(advice, advice->options.weights, "weight", FACTOR_LEAST, weights, err);
	if (r == 0)
		r = advice_by_name(advice, advice->options.paces, "pace", FACTOR_LEAST, paces, err);
	for (size_t j = 0; r == 0 && j < advice->count; j++) {
		if (weights[j] > 0)
			advice->jobs[j].weight = weights[j];
		if (paces[j] > 0)
			advice->jobs[j].pace = paces[j];
	}
	free(weights);
	return r;
}

static int load_jobs(struct advice *advice, const json_t *curves, struct mrc_error *err)
{
	size_t count = json_array_size(curves);
	int r = 0;

	if (!count || count > MRC_JOBS_MAX)
		return mrc_fail(err, count ? E2BIG : EINVAL, "advice takes 1 to %d jobs, not %zu",
				MRC_JOBS_MAX, count);
	advice->members = calloc(count, sizeof(*advice->members));
	advice->jobs = calloc(count, sizeof(*advice->jobs));
	advice->planned = calloc(count, sizeof(*advice->planned));
	advice->baseline = calloc(count, sizeof(*advice->baseline));
	advice->indexes = json_object();
	if (!advice->members || !advice->jobs || !advice->planned || !advice->baseline ||
	    !advice->indexes)
		return mrc_fail_memory(err);
	advice->count = count;
	for (size_t j = 0; r == 0 && j < count; j++)
		r = load_job(advice, j, json_array_get(curves, j), err);
	if (r < 0)
		return r;
	advice->unit = advice->members[0].curve.unit;
	advice->clock = advice->members[0].curve.clock;
	advice->block = (double)advice->members[0].curve.block;
	if (advice->options.in_seconds && advice->clock == MRC_CLOCK_REFERENCES)
		return mrc_fail(
			err, EINVAL,
			"the clock of these curves counts references: give times as plain numbers of references");
	return apply_factors(advice, err);
}

static void release(struct advice *advice)
{
	for (size_t j = 0; j < advice->count; j++) {
		mrc_curve_free(&advice->members[j].curve);
		mrc_footprint_free(advice->members[j].footprint);
	}
	free(advice->members);
	free(advice->jobs);
	free(advice->planned);
	free(advice->baseline);
	json_decref(advice->indexes);
	json_decref(advice->result);
}

int advice_run(const json_t *curves, const json_t *options, const char *kind,
	       int (*answer)(struct advice *advice, struct mrc_error *err), json_t **result,
	       struct mrc_error *err)
{
	struct advice advice = { .result = advice_result_new(kind) };
	int r = advice.result ? advice_read_options(options, &advice.options, err) :
				mrc_fail_memory(err);

	if (r == 0)
		r = load_jobs(&advice, curves, err);
	if (r == 0) {
		advice_record_inputs(&advice);
		r = answer(&advice, err);
	}
	if (r == 0) {
		advice_record_sources(&advice);
		*result = json_incref(advice.result);
	}
	release(&advice);
	return r;
}

int advice_need_size(const struct advice *advice, struct mrc_error *err)
{
	double size = advice->options.size;

	if (!given(size))
		return mrc_fail(err, EINVAL, "the size of the memory or cache is missing");
	for (size_t j = 0; j < advice->count; j++) {
		double floor = mrc_footprint_floor(advice->members[j].footprint);

		if (size < floor)
			return mrc_fail(
				err, ERANGE,
				"%s is under the floor of %s, %s: its curve says nothing about smaller sizes",
				advice_size(advice, size).text, advice->members[j].name,
				advice_size(advice, floor).text);
	}
	return 0;
}

void advice_take_turns(struct advice *advice)
{
	for (size_t j = 0; j < advice->count; j++)
		if (!json_has(advice->options.paces, advice->members[j].name))
			advice->jobs[j].pace = 1;
}

double advice_measured_slice(const struct advice_job *job)
{
	double slice = json_get_number(json_object_get(job->doc, "switches"), "mean_slice");

	return slice >= FACTOR_LEAST && slice <= NUMBER_LIMIT ? slice : NAN;
}

double advice_mean_slice(const struct advice *advice)
{
	double sum = 0;

	for (size_t j = 0; j < advice->count; j++)
		sum += advice_measured_slice(&advice->members[j]);
	return sum / (double)advice->count;
}

int advice_no_slices(const struct advice *advice, struct mrc_error *err)
{
	for (size_t j = 0; j < advice->count; j++)
		advice->members[j].marked = !given(advice_measured_slice(&advice->members[j]));
	return mrc_fail(
		err, ENODATA,
		"the time slices of %s were not measured, which takes a live target and eBPF: give --quantum",
		advice_marked(advice).text);
}

double advice_miss_cost(struct advice *advice)
{
	bool lines = advice->unit == MRC_UNIT_BYTES && advice->block <= MRC_LINE_BYTES_MAX;
	double cost = lines ? LINE_MISS_SECONDS : PAGE_MISS_SECONDS;

	if (given(advice->options.miss_cost))
		return advice->options.miss_cost;
	if (advice->clock == MRC_CLOCK_REFERENCES)
		cost = round(cost / REFERENCE_SECONDS);
	json_add_note(advice->result,
		      "A miss is taken to cost %s; --miss-cost sets another figure.",
		      advice_time(advice, cost).text);
	return cost;
}
