// SPDX-License-Identifier: GPL-2.0
#include "source/ways/report.h"

#include <math.h>

#include "model/stats.h"

/* A rise beyond the error bars and this share of the first rate is not noise. */
#define NOTABLE_RISE 0.05
#define TREND_STEPS 3

/* Everyone else must keep some ways, so the last are not the job's alone. */
static bool is_shared(const struct ways_cache *cache, const struct ways_result *result)
{
	return result->ways + cache->offer.min_ways > mask_count(cache->run_mask);
}

/* What one more way leaves of the rate: as at step @last, unless both before it fell by less. */
static double usual_factor(const struct ways_result *results, const double *rates, size_t last)
{
	double factor[TREND_STEPS];

	for (size_t k = 0; k < TREND_STEPS; k++) {
		size_t i = last - k;

		factor[k] = rates[i - 1] > 0 ? pow(rates[i] / rates[i - 1],
						   1.0 / (results[i].ways - results[i - 1].ways)) :
					       1;
	}
	return fmax(factor[0], fmin(factor[1], factor[2]));
}

/*
 * Busy tasks take most of a way that they share, so the job misses there as if it had one less.
 * Its rate alone is taken to go on falling as it did, over the part of the ways that its occupancy
 * shows it not to have had.
 */
static void discount_sharing(const struct ways_cache *cache, const struct ways_result *results,
			     size_t count, double *rates)
{
	size_t apart = count;
	double factor;

	while (apart > 0 && is_shared(cache, &results[apart - 1]))
		apart--;
	if (apart <= TREND_STEPS)
		return;
	factor = usual_factor(results, rates, apart - 1);
	for (size_t i = apart; i < count; i++) {
		double added = results[i].ways - results[i - 1].ways;
		double held = results[i].occupancy_bytes / (double)cache->way_bytes;
		double alone = fmax(rates[i - 1] * pow(factor, added),
				    rates[i] * pow(factor, fmax(0, results[i].ways - held)));

		rates[i] = fmin(rates[i - 1], fmin(rates[i], alone));
	}
}

static json_t *step_to_json(const struct ways_result *result)
{
	json_t *step = json_object();

	json_set_count(step, "ways", result->ways);
	json_set_number(step, "miss_rate", result->miss_rate);
	json_set_number(step, "error", result->error);
	json_set_count(step, "occupancy", (uint64_t)result->occupancy_bytes);
	json_set_bool(step, "settled", result->settled);
	json_set_count(step, "lost_readings", result->lost_readings);
	return step;
}

static void add_details(const struct ways_cache *cache, const struct ways_result *results,
			size_t count, json_t *fields)
{
	json_t *details = json_object();
	json_t *steps = json_array();

	for (size_t i = 0; i < count; i++)
		json_array_append_new(steps, step_to_json(&results[i]));
	json_object_set_new(details, "cache", json_textf("L%u", cache->offer.level));
	json_set_count(details, "way_size", cache->way_bytes);
	json_set_text(details, "counter", cache->counter ? cache->counter : "cache-misses");
	json_object_set_new(details, "steps", steps);
	json_object_set_new(fields, "allocation", details);
}

static void add_notes(const struct ways_cache *cache, const struct ways_result *results,
		      size_t count, json_t *fields)
{
	size_t planned = mask_count(cache->run_mask) - cache->offer.min_ways + 1;

	for (size_t i = 0; i < count; i++) {
		if (!results[i].settled)
			json_add_note(
				fields,
				"The job was still filling its ways at some sizes, whose rates are too high. Measure for longer.");
		if (i > 0 && results[i].miss_rate - results[i - 1].miss_rate >
				     results[i].error + results[i - 1].error +
					     NOTABLE_RISE * results[0].miss_rate)
			json_add_note(
				fields,
				"The job missed more with more ways: its work changed meanwhile, or it kept lines outside its first ways. The curve is not to be trusted; measure again.");
	}
	if (count < planned)
		json_add_note(fields, "Only %zu of %zu way counts were measured.", count, planned);
	if (is_shared(cache, &results[count - 1]))
		json_add_note(
			fields,
			"At the largest size the job shared ways with the other tasks, so that rate is partly inferred from the sizes before it, and would miss a cliff there.");
	if (cache->counter)
		json_add_note(
			fields,
			"Misses are read from memory traffic, which includes prefetches and may include write-backs.");
}

int ways_report(const struct ways_cache *cache, const struct ways_result *results, size_t count,
		struct mrc_curve *curve, json_t *fields)
{
	double rates[WAYS_MAX_STEPS];
	uint64_t most_held = 0;

	for (size_t i = 0; i < count; i++)
		rates[i] = results[i].miss_rate;
	isotonic_fit(rates, NULL, count, FALLING);
	discount_sharing(cache, results, count, rates);
	for (size_t i = 0; i < count; i++) {
		struct mrc_point point = { .size = results[i].ways * cache->way_bytes,
					   .miss_rate = rates[i],
					   .error = results[i].error +
						    fabs(rates[i] - results[i].miss_rate) };

		/* Alone it might gain as much as it did from the way before. */
		if (i >= 2 && is_shared(cache, &results[i]))
			point.error += fmax(0, rates[i] - (2 * rates[i - 1] - rates[i - 2]));
		if (mrc_curve_append(curve, &point) < 0)
			return -ENOMEM;
		curve->elapsed += results[i].cpu_seconds;
		most_held = MAX(most_held, (uint64_t)results[i].occupancy_bytes);
	}
	curve->unit = MRC_UNIT_BYTES;
	curve->clock = MRC_CLOCK_CPU_SECONDS;
	curve->block = WAYS_LINE_BYTES;
	curve->floor = results[0].ways * cache->way_bytes;
	curve->footprint = most_held ? most_held : results[count - 1].ways * cache->way_bytes;
	mrc_curve_finish(curve);
	add_details(cache, results, count, fields);
	add_notes(cache, results, count, fields);
	return 0;
}
