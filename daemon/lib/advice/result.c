// SPDX-License-Identifier: GPL-2.0
#include "advice/result.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define NAMES_SHOWN 4
#define CURVE_NOTES_MAX 8
/* The kernel's own time slices are shorter, so clients are not used to such a wait. */
#define PAUSE_NOTED_SECONDS 0.1
/* A job that is on a CPU for less of the time is taken to wait for requests. */
#define SERVICE_PACE 0.5

static const struct notes *notes_of(const struct advice_job *job, bool details)
{
	return details ? &job->given->details : &job->given->notes;
}

static bool has_note(const struct notes *notes, const char *text)
{
	for (size_t i = 0; i < notes->count; i++)
		if (!strcmp(notes->items[i], text))
			return true;
	return false;
}

/* Each note is given once, with the names of all the jobs that have it. */
static void pass_on_notes(struct advice *advice, bool details, struct notes *to)
{
	struct notes seen = { 0 };

	for_each_job(job, advice)
		for (size_t i = 0;
		     i < notes_of(job, details)->count && seen.count <= CURVE_NOTES_MAX; i++)
			notes_add(&seen, "%s", notes_of(job, details)->items[i]);
	for (size_t i = 0; i < MIN(seen.count, CURVE_NOTES_MAX); i++) {
		for_each_job(job, advice)
			job->marked = has_note(notes_of(job, details), seen.items[i]);
		notes_add(to, "%s: %s", advice_marked(advice).text, seen.items[i]);
	}
	if (seen.count > CURVE_NOTES_MAX)
		notes_add(to, "The curves carry more notes than these.");
	notes_free(&seen);
}

static void record_live(const struct advice_job *job)
{
	const struct curve *curve = job->given;
	struct plan_job *entry = job->entry;

	plan_set(entry, least_miss_rate, mrc_footprint_rate(job->footprint, INFINITY));
	entry->resident = curve->memory.resident;
	entry->growth = curve_is_growing(curve) ? curve->memory.growth : 0;
	entry->settled = curve->settled;
	entry->has_settled = curve->has_settled;
	if (curve_is_unsettled(curve) && curve->need_range.present)
		record_copy(&need_range_type, &entry->need_range, &curve->need_range);
}

void advice_record_sources(struct advice *advice)
{
	pass_on_notes(advice, false, &advice->plan->notes);
	pass_on_notes(advice, true, &advice->plan->details);
	for (size_t j = 0; j < advice->count; j++) {
		const struct mrc_job *model = &advice->jobs[j];
		struct plan_job *entry = advice->members[j].entry;

		entry->pace = model->pace != 1 ? model->pace : 0;
		entry->weight = model->weight != 1 ? model->weight : 0;
		if (advice_is_live_memory(advice->members[j].given))
			record_live(&advice->members[j]);
	}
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
	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		plan_set(job->entry, size,
			 (uint64_t)(job->set_aside + advice->planned[j].size + 0.001));
		plan_set(job->entry, miss_rate, advice->planned[j].miss_rate);
		job->marked = job->entry->below_floor = depends_on_floor(job, advice->planned[j]);
	}
	advice_note_marked(
		advice, notes,
		"%s would hold less than the floor of the curve, where nothing was measured. The true miss rate may be much higher.");
}

void advice_record_comparison(struct advice *advice)
{
	advice_record_outcomes(advice);
	for (size_t j = 0; j < advice->count; j++) {
		struct advice_job *job = &advice->members[j];

		plan_set(job->entry, baseline_miss_rate, advice->baseline[j].miss_rate);
		job->marked =
			!job->entry->below_floor && depends_on_floor(job, advice->baseline[j]);
	}
	advice_note_marked(
		advice, notes,
		"Without the plan %s would hold less than the floor of the curve, so the gain is uncertain.");
	plan_set(advice->plan, miss_rate,
		 mrc_mean_miss_rate(advice->jobs, advice->planned, advice->count));
	plan_set(advice->plan, baseline_miss_rate,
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

void advice_record_gain(struct advice *advice, double gain, enum plan_gain of, bool worthwhile)
{
	plan_set(advice->plan, gain, fabs(gain) < 1e-9 ? 0 : gain);
	plan_set(advice->plan, worthwhile, worthwhile);
	advice->plan->gain_of = of;
}

void advice_summarise(struct advice *advice, const char *format, ...)
{
	char **summary = &advice->plan->summary, text[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	text_set(summary, *summary ? sentence_of("%s %s", *summary, text).text : text);
}

void advice_note_unsteady(struct advice *advice)
{
	size_t growing = 0;
	double seconds = 0;

	for_each_job(job, advice) {
		job->marked = curve_is_unsettled(job->given) && !curve_is_growing(job->given);
		seconds = fmax(seconds, job->marked ? job->given->need_range.settle_seconds : 0);
	}
	advice_note_marked(
		advice, notes,
		"The curve of %s has not settled, and may need %s. Until then its figures may be far off.",
		seconds > 0 ? sentence_of("%s more", format_rough_time(seconds).text).text :
			      "much longer");
	for_each_job(job, advice) {
		if (curve_is_growing(job->given) && ++growing <= NAMES_SHOWN)
			notes_add(&advice->plan->notes, "%s",
				  advice_growth(job->name, &job->given->memory).text);
		else
			job->marked = curve_is_growing(job->given);
	}
	advice_note_marked(advice, notes, "The memory of %s is growing too.");
}

static bool seems_a_service(const struct curve *curve)
{
	return curve->target.unit || curve->mrc.elapsed < SERVICE_PACE * curve->wall_seconds;
}

void advice_note_pauses(struct advice *advice, double pause)
{
	struct advice_names names;

	if (advice->plan->clock != MRC_CLOCK_CPU_SECONDS || pause <= PAUSE_NOTED_SECONDS)
		return;
	for_each_job(job, advice)
		job->marked = seems_a_service(job->given);
	names = advice_marked(advice);
	notes_add(
		&advice->plan->notes,
		"Between its turns a job is stopped for up to %s, in which a service answers no requests. Give such turns only to batch jobs%s%s%s.",
		format_time(pause).text, names.count ? "; " : "", names.text,
		names.count > 1 ? " look like services" :
		names.count	? " looks like a service" :
				  "");
}

static struct words with_suffix(struct words words, const char *suffix)
{
	size_t length = strlen(words.text);

	snprintf(words.text + length, sizeof(words.text) - length, "%s", suffix);
	return words;
}

struct words advice_size(const struct advice *advice, double size)
{
	return format_amount(size, advice->plan->unit);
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
	return format_clock_time(time, advice->plan->clock);
}

struct words format_share(double share)
{
	return format_percent(round(1000 * fmax(share, 0)) / 1000);
}

struct words format_misses(double rate, enum mrc_clock clock)
{
	double steps = clock == MRC_CLOCK_REFERENCES ? 1e6 : 10;

	return format_rate(rate * steps < 100 ? round(fmax(rate, 0) * steps) / steps : rate, clock);
}

struct words advice_rate(const struct advice *advice, double rate)
{
	enum mrc_clock clock = advice->plan->clock;

	return with_suffix(format_misses(rate, clock),
			   clock == MRC_CLOCK_REFERENCES ? " of references" : " a CPU second");
}

struct advice_names advice_marked(const struct advice *advice)
{
	struct advice_names names = { 0 };
	size_t shown = 0, length = 0;

	for_each_job(job, advice)
		names.count += job->marked;
	for_each_job(job, advice) {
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
