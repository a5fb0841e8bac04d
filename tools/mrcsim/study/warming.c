// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/study/warming.h"

#include <math.h>

#include "base/cli.h"
#include "mrcsim/mix/words.h"
#include "view/output.h"

/* The book reads the knee by eye. These limits keep a gentle bend from passing for one. */
#define KNEE_SLOPE_RATIO 4
#define WARM_SHARE (1.0 / 3)

#define CURVE_POINTS 200

static bool leaves_enough(uint64_t warm_up, uint64_t references)
{
	return (double)(references - warm_up) >= WARM_SHARE * (double)references;
}

/*
 * The references after which the cumulative cold misses turn from steep to flat, or 0 if they do
 * not turn sharply and early enough. That is the point farthest above the chord between the
 * curve's ends. @end is the last point, which @samples need not include.
 */
static uint64_t find_knee(const struct mix_sample *samples, size_t count, struct mix_sample end)
{
	double chord = mix_ratio(end.cold_misses, end.references), highest = 0;
	struct mix_sample knee = { 0 };

	for (size_t i = 0; i < count; i++) {
		double height =
			(double)samples[i].cold_misses - chord * (double)samples[i].references;

		if (height > highest) {
			highest = height;
			knee = samples[i];
		}
	}
	if (!leaves_enough(knee.references, end.references) ||
	    mix_ratio(knee.cold_misses, knee.references) <
		    KNEE_SLOPE_RATIO * mix_ratio(end.cold_misses - knee.cold_misses,
						 end.references - knee.references))
		return 0;
	return knee.references;
}

/* The earlier of the trace's saturation and the cache's, or 0. */
static uint64_t find_warm_up(const struct mix_result *result, const char **ret_cause)
{
	const struct mix_counts *counts = &result->counts;
	const struct mix_sample end = { counts->references, counts->misses, counts->cold_misses };
	uint64_t knee = find_knee(result->samples, result->sample_count, end);
	uint64_t full = result->saturated_at;

	if (full && leaves_enough(full, end.references) && (!knee || full <= knee)) {
		*ret_cause = "saturation";
		return full;
	}
	*ret_cause = "knee";
	return knee;
}

/* Points lie closer together at the start, where the curve is steep. */
static json_t *cold_misses_json(const struct mix_result *result)
{
	json_t *points = json_array();

	for (size_t i = 0; i < result->sample_count;
	     i += 1 + MIN(i / 8, result->sample_count / CURVE_POINTS)) {
		json_t *point = json_object();

		json_set_count(point, "references", result->samples[i].references);
		json_set_count(point, "cold_misses", result->samples[i].cold_misses);
		json_array_append_new(points, point);
	}
	return points;
}

static int measure_cold(const struct mix_workload *workload, struct mix_config config,
			bool with_curve, json_t *doc, uint64_t *warm_up, struct mrc_error *err)
{
	const char *cause = "option";
	uint64_t references = 0;
	struct mix_result result;
	int r;

	for (size_t i = 0; i < config.order.turns->count; i++)
		references += config.order.turns->turns[i].length;
	config.warm_up = 0;
	config.sample_period = references / MIX_MAX_SAMPLES + 1;
	r = mix_simulate(workload, &config, &result, err);
	if (r >= 0 && !*warm_up)
		*warm_up = find_warm_up(&result, &cause);
	json_set_count(doc, "references", result.counts.references);
	json_set_count(doc, "misses", result.counts.misses);
	json_set_number(doc, "cold_start",
			mix_ratio(result.counts.misses, result.counts.references));
	json_set_bool(doc, "warm", *warm_up);
	if (*warm_up) {
		json_set_count(doc, "warm_up", *warm_up);
		json_set_text(doc, "warmed_by", cause);
	}
	if (with_curve)
		json_object_set_new(doc, "cold_misses", cold_misses_json(&result));
	mix_result_free(&result);
	return r;
}

int warming_measure(const struct mix_workload *workload, const struct mix_config *config,
		    bool with_curve, json_t *doc, struct mrc_error *err)
{
	struct mix_config warm = *config;
	struct mix_counts counts = { 0 };
	int r = measure_cold(workload, *config, with_curve, doc, &warm.warm_up, err);

	if (r >= 0 && warm.warm_up) {
		r = mix_count(workload, &warm, &counts, err);
		json_set_number(doc, "warm_start", mix_ratio(counts.misses, counts.references));
	}
	json_set_number(doc, "miss_ratio",
			json_get_number(doc, warm.warm_up ? "warm_start" : "cold_start"));
	return r;
}

void warming_cells(struct table *table, const json_t *doc)
{
	add_cells(table, count_of(doc, "references").text, percent_of(doc, "cold_start").text,
		  count_of(doc, "warm_up").text,
		  json_get_bool(doc, "warm") ? json_get_text(doc, "warmed_by") : "not warm",
		  percent_of(doc, "warm_start").text);
}

void warming_check_scheme(const struct mix_config *config)
{
	if (config->scheme == MIX_PURGE || config->scheme == MIX_PURGE_USER)
		cli_usage_error(
			"a cache that is purged never stays warm: see `mrcsim mix --warm-up`");
}

int warming_add_stretch(struct mix_turns *turns, uint32_t job, uint64_t start, uint64_t length,
			struct mrc_error *err)
{
	int r = 0;

	for (uint64_t done = 0; r >= 0 && done < length; done += UINT32_MAX)
		r = mix_turns_add(turns,
				  (struct mix_turn){ start + done,
						     (uint32_t)MIN(length - done, UINT32_MAX),
						     (uint16_t)job, 0 },
				  err);
	return r;
}
