// SPDX-License-Identifier: GPL-2.0
/* The one sentence that sums a result up. */
#include <stdarg.h>
#include <string.h>

#include "mrcsim/curve/report.h"
#include "view/curve_view.h"

/* Sizes are sought to within half of this, so a smaller difference is none. */
#define SAME_SIZE_SHARE 0.01

static void PRINTF(2, 3) say(struct sentence *sentence, const char *format, ...)
{
	const size_t used = strlen(sentence->text);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(sentence->text + used, sizeof(sentence->text) - used, format, arguments);
	va_end(arguments);
}

static struct words size_words(const struct result *result, const struct series_point *point)
{
	return format_amount((double)point->size, result->about.unit);
}

static bool sizes_were_asked(const struct result *result)
{
	return result->pass->request->sizes.count || result->pass->request->shares.count;
}

static bool is_better(const struct series_point *point, const struct series_point *other)
{
	return !other || point->size < other->size ||
	       (point->size == other->size && point->total.misses < other->total.misses);
}

/* The optimum competes only when it is alone. A tie goes to the baseline. */
static const struct series *best_but(const struct result *result, const struct series *left_out)
{
	const struct series *baseline = result_baseline(result), *best = NULL;
	const struct series_point *least = NULL;

	for (size_t i = 0; i <= result->nr_series; i++) {
		const struct series *series = i ? &result->series[i - 1] : baseline;
		const struct series_point *point = series_reaching(series, result->target);

		if (point && series != left_out && (!series->policy->clairvoyant || !i) &&
		    is_better(point, least)) {
			best = series;
			least = point;
		}
	}
	return best;
}

const struct series *verdict_winner(const struct result *result)
{
	return best_but(result, NULL);
}

static void say_out_of_reach(struct sentence *sentence, const struct result *result)
{
	const struct series *lowest = result_baseline(result);
	const size_t last = lowest->nr_points - 1;
	const uint64_t size = lowest->points[last].size;

	for (size_t i = 0; i < result->nr_series; i++)
		if (!result->series[i].policy->clairvoyant &&
		    series_at(&result->series[i], size)->total.misses <
			    series_at(lowest, size)->total.misses)
			lowest = &result->series[i];
	if (result->target < result->about.first_touch_rate)
		say(sentence,
		    "No cache misses as little as %s: %s of the references miss at any size.",
		    format_percent(result->target).text,
		    format_percent(result->about.first_touch_rate).text);
	else
		say(sentence, "None of these sizes misses as little as %s; at %s, %s misses %s.",
		    format_percent(result->target).text,
		    size_words(result, series_at(lowest, size)).text, lowest->policy->title,
		    format_percent(series_at(lowest, size)->total.miss_ratio).text);
}

/* Whether the errors leave open that @rival does as well with the winner's size. */
static bool is_within_error(const struct result *result, const struct series *rival,
			    const struct series_point *won)
{
	struct mrc_curve curve;
	bool within = series_curve(rival, &result->about, &curve) ||
		      mrc_curve_rate(&curve, (double)won->size) -
				      mrc_curve_error(&curve, (double)won->size) <=
			      won->total.miss_ratio + won->total.error;

	mrc_curve_free(&curve);
	return within;
}

static void say_comparison(struct sentence *sentence, const struct result *result,
			   const struct series *winner)
{
	const struct series *baseline = result_baseline(result), *second = best_but(result, winner);
	const struct series *rival = winner == baseline ? second : baseline;
	const struct series_point *won = series_reaching(winner, result->target);
	const struct series_point *other = rival ? series_reaching(rival, result->target) : NULL;
	const double saved = other ? 1 - (double)won->size / (double)MAX(other->size, 1) : 0;
	const bool asked = sizes_were_asked(result) || result->nr_windows;

	if (other && other->size == won->size && other->total.misses > won->total.misses && asked)
		say(sentence, "At %s, %s misses least: %s, against %s for %s",
		    size_words(result, won).text, winner->policy->title,
		    format_percent(won->total.miss_ratio).text,
		    format_percent(other->total.miss_ratio).text, rival->policy->title);
	else if (other && saved < SAME_SIZE_SHARE)
		say(sentence, "To miss at most %s, %s needs %s, and %s the same",
		    format_percent(result->target).text, winner->policy->title,
		    size_words(result, won).text, rival->policy->title);
	else
		say(sentence, "To miss at most %s, %s needs %s%s%s",
		    format_percent(result->target).text, winner->policy->title,
		    rival ? "the least memory: " : "", size_words(result, won).text,
		    asked ? " of the sizes tried" : "");
	if (other && saved >= SAME_SIZE_SHARE)
		say(sentence, ", %.0f%% less than %s", 100 * saved, rival->policy->title);
	if (!result->exact && second && is_within_error(result, second, won))
		say(sentence, "; this sample cannot tell it from %s", second->policy->title);
	say(sentence, ".");
}

/* Of the baseline at the middle size. */
static void say_windows(struct sentence *sentence, const struct result *result)
{
	const struct series *series = result_baseline(result);
	const struct series_point *point = &series->points[series->nr_points / 2];
	size_t best = 0, worst = 0;

	for (size_t i = 1; i < result->nr_windows; i++) {
		best = point->windows[i].miss_ratio < point->windows[best].miss_ratio ? i : best;
		worst = point->windows[i].miss_ratio > point->windows[worst].miss_ratio ? i : worst;
	}
	say(sentence, "At %s, %s misses from %s to %s of a window's references; the worst ",
	    size_words(result, point).text, series->policy->title,
	    format_percent(point->windows[best].miss_ratio).text,
	    format_percent(point->windows[worst].miss_ratio).text);
	if (!result->windows[worst].first_reference)
		say(sentence, "is the first, in which the cache is cold.");
	else if (result->windows_by_time)
		say(sentence, "starts after %s.",
		    format_time(result->windows[worst].start_seconds).text);
	else
		say(sentence, "starts after %s references.",
		    format_count(result->windows[worst].first_reference).text);
}

/* It names only sizes that were simulated, since nothing is known between them. */
static void say_simulated(struct sentence *sentence, const struct result *result, uint64_t need)
{
	const struct series *series = result->series;
	const struct series_point *point = series->points, *less = &point[series->nr_points - 1];

	say(sentence, "Under %s, %s ", series->policy->title, result->about.name);
	if (sizes_were_asked(result)) {
		say(sentence, "touches %s in all",
		    format_amount((double)result->about.footprint, result->about.unit).text);
	} else {
		for (less = point; point->size < need; point++)
			if (!point->refines && (double)point->size <= 0.8 * (double)need)
				less = point;
		say(sentence, "needs %s", size_words(result, point).text);
	}
	say(sentence, "; at %s it would miss %s of %s.", size_words(result, less).text,
	    format_percent(less->total.miss_ratio).text,
	    result->pass->feed.replays ? "reads" : "references");
}

struct sentence verdict_sentence(const struct result *result)
{
	struct sentence sentence = { "" };
	const struct series *winner;
	struct mrc_curve curve;

	if (result->target >= 0) {
		winner = verdict_winner(result);
		if (winner)
			say_comparison(&sentence, result, winner);
		else
			say_out_of_reach(&sentence, result);
		return sentence;
	}
	if (result->nr_windows) {
		say_windows(&sentence, result);
		return sentence;
	}
	if (!series_curve(result->series, &result->about, &curve)) {
		if (result->pass->nr_studies)
			sentence = curve_sentence(&curve);
		else
			say_simulated(&sentence, result, mrc_curve_need(&curve));
	}
	mrc_curve_free(&curve);
	return sentence;
}
