// SPDX-License-Identifier: GPL-2.0
#include "mrc/footprint.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* Less than this is no misses at all, so that no time overflows. */
#define RATE_LEAST 1e-18

struct mrc_footprint {
	double block;
	double floor;
	double limit;
	size_t count;
	double *sizes;
	double *rates;
	double *times;				  /* INFINITY from the first knot without misses. */
	struct mrc_footprint *phases[MRC_PHASES]; /* All NULL for a steady job. */
	double storage[];
};

/* The last index whose value is at most key; values[0] must qualify. */
static size_t last_at_most(const double *values, size_t count, double key)
{
	size_t low = 0;

	while (count > 1) {
		size_t half = count / 2;

		low += values[low + half] <= key ? half : 0;
		count -= half;
	}
	return low;
}

static double rate_slope(const struct mrc_footprint *fp, size_t knot)
{
	if (knot + 1 == fp->count)
		return 0;
	return (fp->rates[knot + 1] - fp->rates[knot]) / (fp->sizes[knot + 1] - fp->sizes[knot]);
}

/* The integral of dx / m(x) over a stretch on which m falls in a straight line. */
static double crossing_time(double blocks, double from_rate, double to_rate)
{
	double drop;

	if (to_rate <= 0)
		return INFINITY;
	drop = (from_rate - to_rate) / to_rate;
	return blocks / to_rate * (drop > 0 ? log1p(drop) / drop : 1);
}

/*
 * Nothing is known below the first point, but growth has to start somewhere. Continuing the
 * first stretch is exact for uniform and for cyclic access. Any other guess would shift the
 * footprint by less than the floor.
 */
static double rate_at_zero(const struct mrc_curve *curve)
{
	const struct mrc_point *points = curve->points;
	double rate = points[0].miss_rate;

	if (curve->nr_points > 1)
		rate += (rate - points[1].miss_rate) * (double)points[0].size /
			(double)(points[1].size - points[0].size);
	if (curve->clock == MRC_CLOCK_REFERENCES)
		rate = fmin(rate, 1);
	return fmax(rate, points[0].miss_rate);
}

static void add_knot(struct mrc_footprint *fp, double size, double rate)
{
	size_t k = fp->count++;

	rate = rate < RATE_LEAST ? 0 : rate;
	fp->sizes[k] = size;
	fp->rates[k] = rate;
	fp->times[k] = 0;
	if (k == 0)
		return;
	fp->rates[k] = fmin(rate, fp->rates[k - 1]);
	fp->times[k] = fp->times[k - 1] + crossing_time((size - fp->sizes[k - 1]) / fp->block,
							fp->rates[k - 1], fp->rates[k]);
}

/* Growth ends where misses do, or with the data that the source saw. */
static double find_limit(const struct mrc_footprint *fp, double seen)
{
	double lowest = fp->rates[fp->count - 1];
	double level_from = mrc_footprint_size_for(fp, lowest);

	return lowest > 0 ? fmax(seen, level_from) : level_from;
}

static struct mrc_footprint *allocate(size_t knots, double block, double floor)
{
	struct mrc_footprint *fp = calloc(1, sizeof(*fp) + 3 * knots * sizeof(double));

	if (!fp)
		return NULL;
	fp->sizes = fp->storage;
	fp->rates = fp->sizes + knots;
	fp->times = fp->rates + knots;
	fp->block = block;
	fp->floor = floor;
	return fp;
}

int mrc_footprint_new(const struct mrc_curve *curve, struct mrc_footprint **ret,
		      struct mrc_error *err)
{
	struct mrc_footprint *fp;

	if (!curve->nr_points || !curve->block)
		return mrc_fail(err, EINVAL, "the curve has no points or no block size");
	for (size_t i = 0; i < curve->nr_points; i++) {
		const struct mrc_point *point = &curve->points[i];

		if (!isfinite(point->miss_rate) || point->miss_rate < 0 ||
		    (i && (double)point->size <= (double)point[-1].size))
			return mrc_fail(err, EINVAL,
					"point %zu is out of order or has no valid rate", i + 1);
	}
	fp = allocate(curve->nr_points + 1, (double)curve->block,
		      fmax((double)curve->floor, (double)curve->points[0].size));
	if (!fp)
		return mrc_fail_memory(err);
	if (curve->points[0].size)
		add_knot(fp, 0, rate_at_zero(curve));
	for (size_t i = 0; i < curve->nr_points; i++)
		add_knot(fp, (double)curve->points[i].size, curve->points[i].miss_rate);
	fp->limit = find_limit(fp, curve->footprint ? (double)curve->footprint : INFINITY);
	*ret = fp;
	return 0;
}

void mrc_footprint_free(struct mrc_footprint *footprint)
{
	for (size_t phase = 0; footprint && phase < MRC_PHASES; phase++)
		free(footprint->phases[phase]);
	free(footprint);
}

/* How busy the phase is, against the mean, in the bands that overlap the sizes from..to. */
static double intensity(const struct mrc_band *bands, size_t count, size_t phase, double from,
			double to)
{
	double own = 0, all = 0;

	for (size_t b = 0; b < count; b++) {
		if (b ? bands[b].size <= from || bands[b - 1].size >= to : isfinite(to))
			continue;
		own += bands[b].counts[phase];
		for (size_t p = 0; p < MRC_PHASES; p++)
			all += bands[b].counts[p];
	}
	return all > 0 ? MRC_PHASES * own / all : 1;
}

static struct mrc_footprint *make_phase(const struct mrc_footprint *fp,
					const struct mrc_band *bands, size_t count, size_t phase)
{
	struct mrc_footprint *result = allocate(fp->count, fp->block, fp->floor);
	size_t last = fp->count - 1;

	if (!result)
		return NULL;
	result->rates[last] =
		fp->rates[last] * intensity(bands, count, phase, fp->sizes[last], INFINITY);
	for (size_t k = last; k-- > 0;)
		result->rates[k] =
			result->rates[k + 1] +
			(fp->rates[k] - fp->rates[k + 1]) *
				intensity(bands, count, phase, fp->sizes[k], fp->sizes[k + 1]);
	for (size_t k = 0; k <= last; k++)
		add_knot(result, fp->sizes[k], result->rates[k]);
	result->limit = find_limit(result, fp->limit);
	return result;
}

int mrc_footprint_add_phases(struct mrc_footprint *fp, const struct mrc_band *bands, size_t count)
{
	bool made = true;

	for (size_t phase = 0; phase < MRC_PHASES; phase++) {
		free(fp->phases[phase]);
		fp->phases[phase] = make_phase(fp, bands, count, phase);
		made = made && fp->phases[phase];
	}
	for (size_t phase = 0; !made && phase < MRC_PHASES; phase++) {
		free(fp->phases[phase]);
		fp->phases[phase] = NULL;
	}
	return made ? 0 : -ENOMEM;
}

const struct mrc_footprint *mrc_footprint_phase(const struct mrc_footprint *fp, unsigned int phase)
{
	return phase < MRC_PHASES && fp->phases[phase] ? fp->phases[phase] : fp;
}

struct mrc_growth mrc_footprint_at(const struct mrc_footprint *fp, double time)
{
	double rate, decay, gained, size;
	size_t k;

	if (isinf(time)) {
		rate = fp->rates[fp->count - 1];
		return (struct mrc_growth){ fp->limit, rate,
					    rate > 0 ? INFINITY : fp->limit / fp->block, 0 };
	}
	k = last_at_most(fp->times, fp->count, time);
	time -= fp->times[k];
	rate = fp->rates[k];
	/* With m a straight line in x, and x growing at the rate m, m decays exponentially. */
	decay = rate_slope(fp, k) * fp->block;
	if (decay < 0) {
		double change = expm1(decay * time);

		gained = rate * change / decay;
		rate *= change > -0.99 ? 1 + change : exp(decay * time);
	} else {
		gained = rate * time;
	}
	size = fp->sizes[k] + gained * fp->block;
	if (size >= fp->limit)
		return (struct mrc_growth){ fp->limit, rate, size / fp->block, 0 };
	return (struct mrc_growth){ size, rate, size / fp->block, rate * fp->block };
}

double mrc_footprint_rate(const struct mrc_footprint *fp, double size)
{
	size_t k = last_at_most(fp->sizes, fp->count, size);

	if (k + 1 == fp->count)
		return fp->rates[k];
	return fmax(fp->rates[k] + rate_slope(fp, k) * (size - fp->sizes[k]), fp->rates[k + 1]);
}

double mrc_footprint_time(const struct mrc_footprint *fp, double size)
{
	size_t k = last_at_most(fp->sizes, fp->count, size);

	if (size > fp->limit)
		return INFINITY;
	if (size <= fp->sizes[k])
		return fp->times[k];
	return fp->times[k] + crossing_time((size - fp->sizes[k]) / fp->block, fp->rates[k],
					    mrc_footprint_rate(fp, size));
}

double mrc_footprint_size_for(const struct mrc_footprint *fp, double miss_rate)
{
	size_t k = 0;

	while (k < fp->count && fp->rates[k] > miss_rate)
		k++;
	if (k == fp->count)
		return INFINITY;
	if (k == 0)
		return 0;
	return fp->sizes[k] + (miss_rate - fp->rates[k]) / rate_slope(fp, k - 1);
}

double mrc_footprint_limit(const struct mrc_footprint *fp)
{
	return fp->limit;
}

double mrc_footprint_floor(const struct mrc_footprint *fp)
{
	return fp->floor;
}

double mrc_footprint_block(const struct mrc_footprint *fp)
{
	return fp->block;
}

size_t mrc_footprint_knots(const struct mrc_footprint *fp, const double **ret_sizes,
			   const double **ret_rates)
{
	*ret_sizes = fp->sizes;
	*ret_rates = fp->rates;
	return fp->count;
}
