// SPDX-License-Identifier: GPL-2.0
#include "advice/plan.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "format/curve.h"

#define PLAN_VERSION 1
#define NAMES_SHOWN 4
#define CURVE_NOTES_MAX 8

json_t *advice_result_new(const char *kind)
{
	return json_pack("{ss si ss* s[] s[]}", "format", kind ? "mrc-plan" : "mrc-prediction",
			 "version", PLAN_VERSION, "kind", kind, "jobs", "notes");
}

static void copy_object(json_t *to, const json_t *from, const char *key)
{
	json_t *value = json_object_get(from, key);

	if (json_is_object(value))
		json_object_set(to, key, value);
}

void advice_record_inputs(struct advice *advice)
{
	json_set_text(advice->result, "unit", curve_unit_name(advice->unit));
	json_set_count(advice->result, "block", advice->members[0].curve.block);
	json_set_text(advice->result, "clock", curve_clock_name(advice->clock));
	if (given(advice->options.size))
		json_set_count(advice->result, "size", (uint64_t)advice->options.size);
	for (const struct advice_job *job = advice->members; job < advice->members + advice->count;
	     job++) {
		copy_object(job->entry, job->doc, "target");
		copy_object(job->entry, job->doc, "remembered");
	}
}

static bool has_note(const struct advice_job *job, const json_t *note)
{
	const json_t *notes = json_object_get(job->doc, "notes");

	for (size_t i = 0; i < json_array_size(notes); i++)
		if (json_equal(json_array_get(notes, i), note))
			return true;
	return false;
}

/* Each note is given once, with the names of all the jobs that have it. */
static void pass_on_notes(struct advice *advice, const json_t *notes, json_t *seen)
{
	for (size_t i = 0; i < json_array_size(notes); i++) {
		const json_t *note = json_array_get(notes, i);
		const char *text = json_string_value(note);

		if (!text || json_object_get(seen, text) ||
		    json_object_set(seen, text, json_true()) ||
		    json_object_size(seen) > CURVE_NOTES_MAX)
			continue;
		for (size_t j = 0; j < advice->count; j++)
			advice->members[j].marked = has_note(&advice->members[j], note);
		json_add_note(advice->result, "%s: %s", advice_marked(advice).text, text);
	}
}

void advice_record_sources(struct advice *advice)
{
	json_t *seen = json_object();

	for (size_t j = 0; j < advice->count; j++) {
		const struct advice_job *job = &advice->members[j];

		pass_on_notes(advice, json_object_get(job->doc, "notes"), seen);
		if (advice->jobs[j].pace != 1)
			json_set_number(job->entry, "pace", advice->jobs[j].pace);
		if (advice->jobs[j].weight != 1)
			json_set_number(job->entry, "weight", advice->jobs[j].weight);
	}
	if (json_object_size(seen) > CURVE_NOTES_MAX)
		json_add_note(advice->result, "The curves carry %zu more notes.",
			      json_object_size(seen) - CURVE_NOTES_MAX);
	json_decref(seen);
}

/* A job that holds all its data, or that misses always or never, has nothing to hide there. */
static bool depends_on_floor(const struct advice_job *job, struct mrc_outcome outcome)
{
	const struct mrc_point *first = &job->curve.points[0];

	if (job->curve.clock == MRC_CLOCK_REFERENCES && first->miss_rate >= 1)
		return false;
	return outcome.size <
	       fmin(mrc_footprint_floor(job->footprint), mrc_footprint_limit(job->footprint)) *
		       (1 - 1e-9);
}

void advice_record_outcomes(struct advice *advice)
{
	struct advice_names names;

	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		json_set_count(job->entry, "size", (uint64_t)(advice->planned[j].size + 0.001));
		json_set_number(job->entry, "miss_rate", advice->planned[j].miss_rate);
		job->marked = depends_on_floor(job, advice->planned[j]);
		if (job->marked)
			json_set_bool(job->entry, "below_floor", true);
	}
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"%s would hold less than the floor of the curve, where nothing was measured. The true miss rate may be much higher.",
			names.text);
}

void advice_record_comparison(struct advice *advice)
{
	struct advice_names names;

	advice_record_outcomes(advice);
	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		json_set_number(job->entry, "baseline_miss_rate", advice->baseline[j].miss_rate);
		job->marked = !json_has(job->entry, "below_floor") &&
			      depends_on_floor(job, advice->baseline[j]);
	}
	names = advice_marked(advice);
	if (names.count)
		json_add_note(
			advice->result,
			"Without the plan %s would hold less than the floor of the curve, so the gain is uncertain.",
			names.text);
	json_set_number(advice->result, "miss_rate",
			mrc_mean_miss_rate(advice->jobs, advice->planned, advice->count));
	json_set_number(advice->result, "baseline_miss_rate",
			mrc_mean_miss_rate(advice->jobs, advice->baseline, advice->count));
}

double advice_gain(double before, double after)
{
	return before > 0 ? 1 - after / before : 0;
}

/*
 * The errors at two sizes of one curve go up and down together, since the same samples make both.
 * So a job's change in rate is as uncertain, in proportion, as the larger of its two rates.
 */
double advice_gain_margin(const struct advice *advice)
{
	double squares = 0, total = 0;

	for (size_t j = 0; j < advice->count; j++) {
		struct mrc_outcome a = advice->baseline[j], b = advice->planned[j];
		struct mrc_outcome worse = a.miss_rate > b.miss_rate ? a : b;
		double scale = advice->jobs[j].weight * advice->jobs[j].pace;

		total += scale * a.miss_rate;
		if (worse.miss_rate > 0)
			squares +=
				pow(scale * (a.miss_rate - b.miss_rate) / worse.miss_rate *
					    mrc_curve_error(&advice->members[j].curve, worse.size),
				    2);
	}
	return ADVICE_GAIN_MIN + (total > 0 ? sqrt(squares) / total : 0);
}

void advice_record_gain(struct advice *advice, double gain, const char *of, bool worthwhile)
{
	json_set_number(advice->result, "gain", fabs(gain) < 1e-9 ? 0 : gain);
	json_set_text(advice->result, "gain_of", of);
	json_set_bool(advice->result, "worthwhile", worthwhile);
}

void advice_summarise(struct advice *advice, const char *format, ...)
{
	const char *before = json_get_text(advice->result, "summary");
	char text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	json_object_set_new(advice->result, "summary",
			    json_textf("%s%s%s", before, *before ? " " : "", text));
}

static struct words with_suffix(struct words words, const char *suffix)
{
	size_t length = strlen(words.text);

	snprintf(words.text + length, sizeof(words.text) - length, "%s", suffix);
	return words;
}

struct words advice_size(const struct advice *advice, double size)
{
	return format_amount(size, advice->unit);
}

struct words format_clock_time(double time, enum mrc_clock clock)
{
	if (clock == MRC_CLOCK_REFERENCES)
		return with_suffix(format_number(time), " references");
	return time > 0 && time < 1e-6 ? with_suffix(format_number(time * 1e9), " ns") :
					 format_time(time);
}

struct words advice_time(const struct advice *advice, double time)
{
	return format_clock_time(time, advice->clock);
}

struct words advice_rate(const struct advice *advice, double rate)
{
	return with_suffix(format_rate(rate, advice->clock), advice->clock == MRC_CLOCK_REFERENCES ?
								     " of references" :
								     " a CPU second");
}

struct advice_names advice_marked(const struct advice *advice)
{
	struct advice_names names = { 0 };
	size_t shown = 0, length = 0;

	for (size_t j = 0; j < advice->count; j++)
		names.count += advice->members[j].marked;
	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		if (job->marked && shown < NAMES_SHOWN) {
			const char *joint = shown + 1 == names.count ? " and " : ", ";

			snprintf(names.text + length, sizeof(names.text) - length, "%s%.64s",
				 shown++ ? joint : "", job->name);
			length = strlen(names.text);
		}
		job->marked = false;
	}
	if (shown < names.count)
		snprintf(names.text + length, sizeof(names.text) - length, " and %zu more",
			 names.count - shown);
	return names;
}

void advice_append_name(json_t *names, const struct advice_job *job)
{
	json_array_append(names, json_object_get(job->entry, "name"));
}
