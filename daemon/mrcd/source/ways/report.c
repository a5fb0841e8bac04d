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

static void add_details(const struct ways_cache *cache, const struct ways_result *results,
			size_t count, struct curve *curve)
{
	struct curve_allocation *allocation = &curve->allocation;
	struct allocation_step *step;

	allocation->present = true;
	allocation->way_size = cache->way_bytes;
	text_set(&allocation->cache, sentence_of("L%u", cache->offer.level).text);
	text_set(&allocation->counter, cache->counter ? cache->counter : "cache-misses");
	for (size_t i = 0; i < count && (step = list_append(allocation, steps)); i++)
		*step = (struct allocation_step){
			.ways = results[i].ways,
			.miss_rate = results[i].miss_rate,
			.error = results[i].error,
			.occupancy = (uint64_t)results[i].occupancy_bytes,
			.settled = results[i].settled,
			.lost_readings = results[i].lost_readings,
		};
}

static void add_notes(const struct ways_cache *cache, const struct ways_result *results,
		      size_t count, struct curve *curve)
{
	size_t planned = mask_count(cache->run_mask) - cache->offer.min_ways + 1;

	for (size_t i = 0; i < count; i++) {
		if (!results[i].settled)
			notes_add(
				&curve->notes,
				"The job was still filling its ways at some sizes, whose rates are too high. Measure for longer.");
		if (i > 0 && results[i].miss_rate - results[i - 1].miss_rate >
				     results[i].error + results[i - 1].error +
					     NOTABLE_RISE * results[0].miss_rate)
			notes_add(
				&curve->notes,
				"The job missed more with more ways: its work changed meanwhile, or it kept lines outside its first ways. The curve is not to be trusted; measure again.");
	}
	if (count < planned)
		notes_add(&curve->notes, "Only %zu of %zu way counts were measured.", count,
			  planned);
	if (is_shared(cache, &results[count - 1]))
		notes_add(
			&curve->notes,
			"At the largest size the job shared ways with the other tasks, so that rate is partly inferred from the sizes before it, and would miss a cliff there.");
	if (cache->counter)
		notes_add(
			&curve->notes,
			"Misses are read from memory traffic, which includes prefetches and may include write-backs.");
}

int ways_report(const struct ways_cache *cache, const struct ways_result *results, size_t count,
		struct curve *curve)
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
		if (mrc_curve_append(&curve->mrc, &point) < 0)
			return -ENOMEM;
		curve->mrc.elapsed += results[i].cpu_seconds;
		most_held = MAX(most_held, (uint64_t)results[i].occupancy_bytes);
	}
	curve->mrc.unit = MRC_UNIT_BYTES;
	curve->mrc.clock = MRC_CLOCK_CPU_SECONDS;
	curve->mrc.block = WAYS_LINE_BYTES;
	curve->mrc.floor = results[0].ways * cache->way_bytes;
	curve->mrc.footprint = most_held ? most_held : results[count - 1].ways * cache->way_bytes;
	mrc_curve_finish(&curve->mrc);
	add_details(cache, results, count, curve);
	add_notes(cache, results, count, curve);
	return 0;
}
