// SPDX-License-Identifier: GPL-2.0
/*
 * The LRU curve from the stack. A cache that is smaller than an object does not admit it, and is
 * then no longer the top of a larger cache, so sizes below the largest object are simulated.
 */
#include <math.h>
#include <stdlib.h>

#include "mrcsim/curve/points.h"
#include "mrcsim/curve/result.h"

/* Unasked sizes below the largest object may play this many events in all: about half a second. */
#define OVERSIZE_EVENTS 50000000U
#define MIN_OVERSIZE_POINTS 8U
#define MAX_OVERSIZE_POINTS 8192U
/* On a long trace they start at this part of the footprint; the chart shows nothing smaller. */
#define OVERSIZE_PART 1024U

/* They end at @largest itself, where the stack's points take over. */
static size_t choose_small_sizes(const struct result *result, uint64_t least, uint64_t largest,
				 struct order *orders)
{
	const size_t events = result->pass->simulation.sample.tape.count;
	const size_t count =
		MIN(MAX(OVERSIZE_EVENTS / (events + 1), MIN_OVERSIZE_POINTS), MAX_OVERSIZE_POINTS);
	size_t chosen = 0;

	if (count < largest)
		least = MAX(least, result->about.footprint / OVERSIZE_PART);
	for (size_t i = 0; i < count && least < largest; i++) {
		const double along = (double)i / (double)(count - 1);
		uint64_t size = count >= largest ?
					least + i :
					(uint64_t)((double)least *
						   pow((double)largest / (double)least, along));

		size = i + 1 < count ? MIN(size, largest) : largest;
		if (!chosen || size > orders[chosen - 1].size)
			orders[chosen++].size = size;
	}
	return chosen;
}

static int simulate_small_sizes(struct result *result, struct pass *pass,
				const struct size_list *sizes, struct series *small)
{
	const uint64_t largest = pass->feed.largest_size;
	struct order *orders;
	struct mrc_curve about;
	size_t count = 0;
	int rc;

	if (largest <= (sizes->count ? sizes->values[0] : 1))
		return 0;
	if (simulation_finish(&pass->simulation))
		return -ENOMEM;
	orders = calloc(MAX(sizes->count, MAX_OVERSIZE_POINTS), sizeof(*orders));
	if (!orders)
		return -ENOMEM;
	simulation_describe(&pass->simulation, &about);
	for (; count < sizes->count && sizes->values[count] < largest; count++)
		orders[count].size = sizes->values[count];
	if (!sizes->count) {
		if (about.footprint)
			count = choose_small_sizes(result, MAX(about.floor, result->about.floor),
						   largest, orders);
		result->about.floor = count ? orders[0].size : MAX(result->about.floor, largest);
	}
	for (size_t i = 0; i < count; i++)
		orders[i].series = small;
	rc = simulation_run(&pass->simulation, orders, count);
	result->resolves_oversize = count;
	result->exact &= !count || simulation_is_exact(&pass->simulation);
	free(orders);
	return rc;
}

static int copy_points(struct result *result, const struct mrc_curve *curve,
		       const struct series *small)
{
	double *byte_ratios = calloc(curve->nr_points + 1, sizeof(*byte_ratios));
	int rc = byte_ratios ? 0 : -ENOMEM;

	if (!rc && result->sized)
		rc = study_byte_miss_ratios(result->pass->studies, &result->pass->feed, curve,
					    byte_ratios);
	for (size_t i = 0; i < curve->nr_points && !rc; i++) {
		const struct mrc_point *point = &curve->points[i];
		const struct series_point *simulated = series_at(small, point->size);
		const struct series_point counted = {
			.size = point->size,
			.total = { point->misses, point->miss_ratio, point->error, byte_ratios[i] },
		};

		rc = series_add(result->series, simulated ? *simulated : counted);
	}
	free(byte_ratios);
	return rc;
}

int result_from_stack(struct result *result, struct pass *pass, const struct size_list *sizes)
{
	const struct study *study = pass->studies;
	struct series small = { .policy = &policy_lru };
	struct mrc_curve curve;
	int rc = 0;

	result->exact = !study->compaction && (!study->stack.shards || study->caches.count);
	if (result->sized)
		rc = simulate_small_sizes(result, pass, sizes, &small);
	curve = result->about;
	if (!rc && study->caches.count)
		rc = study_add_cache_points(study, &curve);
	else if (!rc)
		rc = study_add_points(study, sizes, &small, result->target, &curve);
	result->about.floor = curve.floor;
	if (!rc)
		rc = copy_points(result, &curve, &small);
	mrc_curve_free(&curve);
	series_free(&small);
	return rc;
}
