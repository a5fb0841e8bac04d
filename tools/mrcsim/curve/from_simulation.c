// SPDX-License-Identifier: GPL-2.0
/* Which sizes to simulate, when each point costs a pass over the tape. */
#include <math.h>
#include <stdlib.h>

#include "mrcsim/curve/result.h"

/* Even steps suit the chart, and octaves below the first of them suit small caches. */
#define EVEN_STEPS 16U
#define OCTAVES 8U

/* An interval is halved while the curve falls this far in it, or crosses the target. */
#define STEEP_FALL 0.05
#define FINEST_STEP 0.005
#define NEED_SHARE 0.01 /* as in mrc_curve_need() */
#define MAX_ROUNDS 8U
#define MAX_HALVINGS 12U /* of one policy in one round */

static int simulate_all(struct result *result, const uint64_t *sizes, size_t count)
{
	struct order *orders = calloc(count * result->nr_series + 1, sizeof(*orders));
	int rc;

	if (!orders)
		return -ENOMEM;
	for (size_t i = 0; i < count * result->nr_series; i++)
		orders[i] = (struct order){ &result->series[i / count], sizes[i % count], false };
	rc = simulation_run(&result->pass->simulation, orders, count * result->nr_series);
	free(orders);
	return rc;
}

static uint64_t whole_blocks(const struct mrc_curve *about, double size)
{
	return (uint64_t)ceil(size / (double)about->block) * about->block;
}

/* Rounded up to two digits, of objects or of a binary unit, since people will read it. */
static uint64_t round_size(const struct mrc_curve *about, double size)
{
	double unit = about->unit == MRC_UNIT_BYTES ? exp2(10 * floor(log2(MAX(size, 1)) / 10)) : 1;
	double step = MAX(unit * pow(10, floor(log10(MAX(size / unit, 1))) - 1), 1);

	return whole_blocks(about, ceil(size / step) * step);
}

static size_t add_size(const struct mrc_curve *about, double share, uint64_t *sizes, size_t count)
{
	uint64_t size =
		round_size(about, MAX(share * (double)about->footprint, (double)about->floor));

	size = MIN(size, about->footprint);
	if (!count || size > sizes[count - 1])
		sizes[count++] = size;
	return count;
}

static int simulate_grid(struct result *result)
{
	static const double window_shares[WINDOW_SIZES] = { 0.01, 0.03, 0.1, 0.3, 1 };
	uint64_t sizes[OCTAVES + EVEN_STEPS];
	size_t count = 0;

	for (unsigned int i = 0; result->nr_windows && i < WINDOW_SIZES; i++)
		count = add_size(&result->about, window_shares[i], sizes, count);
	for (unsigned int i = OCTAVES; !result->nr_windows && i; i--)
		count = add_size(&result->about, 1.0 / (EVEN_STEPS << i), sizes, count);
	for (unsigned int i = 1; !result->nr_windows && i <= EVEN_STEPS; i++)
		count = add_size(&result->about, (double)i / EVEN_STEPS, sizes, count);
	return simulate_all(result, sizes, count);
}

/*
 * What the baseline misses at the largest size that was asked for. Without sizes, what it misses
 * with an eighth of the footprint, but at most half of the misses that can be avoided.
 */
static double default_target(const struct result *result, bool sizes_were_asked)
{
	const struct series *baseline = result_baseline(result);
	const struct series_point *point = baseline->points,
				  *last = &point[baseline->nr_points - 1];
	double target, step;

	if (sizes_were_asked)
		return last->total.miss_ratio;
	while (point < last && point->size < result->about.footprint / 8)
		point++;
	target = MIN(point->total.miss_ratio, (1 + last->total.miss_ratio) / 2);
	if (target <= 0)
		return 0;
	step = pow(10, floor(log10(target)) - 1);
	return MAX(ceil(target / step) * step, target);
}

/* Without a target, the size that people will act on is the need. */
static double ratio_at_need(const struct series *series)
{
	const double last = series->points[series->nr_points - 1].total.miss_ratio;

	return last + NEED_SHARE * (series->points[0].total.miss_ratio - last);
}

static size_t order_halvings(struct result *result, struct series *series, struct order *orders)
{
	const struct series_point *reaching = series_reaching(
		series, result->target >= 0 ? result->target : ratio_at_need(series));
	size_t count = 0, steep = 0;

	for (size_t i = 1; i < series->nr_points; i++) {
		const struct series_point *low = &series->points[i - 1], *high = low + 1;
		const uint64_t width = high->size - low->size;
		const uint64_t middle =
			low->size + width / result->about.block / 2 * result->about.block;

		if (middle == low->size || (double)width <= FINEST_STEP * (double)high->size)
			continue;
		if (high == reaching ||
		    (fabs(low->total.miss_ratio - high->total.miss_ratio) > STEEP_FALL &&
		     ++steep < MAX_HALVINGS))
			orders[count++] = (struct order){ series, middle, true };
	}
	return count;
}

static int refine(struct result *result)
{
	struct order orders[POLICY_COUNT * MAX_HALVINGS];
	size_t count = 1;
	int rc = 0;

	for (unsigned int round = 0; round < MAX_ROUNDS && count && !rc; round++) {
		count = 0;
		for (size_t i = 0; i < result->nr_series; i++)
			count += order_halvings(result, &result->series[i], orders + count);
		rc = simulation_run(&result->pass->simulation, orders, count);
	}
	return rc;
}

int result_from_simulation(struct result *result, const struct size_list *sizes)
{
	int rc = sizes->count ? simulate_all(result, sizes->values, sizes->count) :
				simulate_grid(result);

	result->exact = simulation_is_exact(&result->pass->simulation);
	if (!rc && result->target < 0 && result->nr_series > 1 && !result->nr_windows)
		result->target = default_target(result, sizes->count);
	return rc || sizes->count || result->nr_windows ? rc : refine(result);
}
