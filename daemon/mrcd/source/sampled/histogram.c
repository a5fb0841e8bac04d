// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/histogram.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "model/held.h"
#include "model/stats.h"
#include "source/sampled/tables.h"

#define BINS_PER_DOUBLING 32
/* "Now" is the last sixth to quarter of the time, and at most three minutes. */
#define MARK_FACTOR 1.1
#define MARK_SECONDS_MOST 60
/* The floor is that of all epochs but those in this share of the time. */
#define HIGH_FLOOR_SHARE 0.25
/* With no event seen, the 95% bound on the expected number. */
#define UNSEEN_EVENTS 3
/* Relative errors: of lines drawn between readings, and of a rate that few epochs have given. */
#define INTERPOLATION_ERROR 0.02
#define FEW_EPOCHS_ERROR 0.25
#define FEW_EPOCHS 3

struct histogram_bin {
	/* At its lower edge, summed over the epochs whose stack reached that. */
	double misses, rate_squares, seconds, epochs;
	double censored;      /* misses at the end of a stack that ended in this bin */
	double floor_seconds; /* of the epochs whose floor is in this bin */
};

/* Bins are a page wide at first, and later from 1/64 to 1/32 of their size. */
static double edge_of(size_t bin)
{
	if (bin < BINS_PER_DOUBLING)
		return (double)bin;
	return ldexp((double)(BINS_PER_DOUBLING + bin % BINS_PER_DOUBLING),
		     (int)(bin / BINS_PER_DOUBLING) - 1);
}

static size_t bin_of(double size)
{
	int doublings = size < BINS_PER_DOUBLING ? 0 : ilogb(size / BINS_PER_DOUBLING);

	return (size_t)doublings * BINS_PER_DOUBLING + (size_t)ldexp(size, -doublings);
}

void histogram_add_reading(struct histogram *histogram, double seconds, double found,
			   double first_touches, double stack_size)
{
	struct histogram_mark *marks = histogram->marks;

	if (histogram->now.seconds >=
	    fmin(MARK_FACTOR * marks->seconds, marks->seconds + MARK_SECONDS_MOST)) {
		memmove(marks + 1, marks, (HISTOGRAM_MARKS - 1) * sizeof(*marks));
		*marks = histogram->now;
	}
	histogram->now.seconds += seconds;
	histogram->now.found += found;
	histogram->seconds += seconds;
	histogram->first_touches += first_touches;
	histogram->footprint = fmax(histogram->footprint, stack_size);
}

static int reach(struct histogram *histogram, size_t nr_bins)
{
	struct histogram_bin *bins;

	if (nr_bins <= histogram->nr_bins)
		return 0;
	bins = reallocarray(histogram->bins, nr_bins, sizeof(*bins));
	if (!bins)
		return -ENOMEM;
	memset(bins + histogram->nr_bins, 0, (nr_bins - histogram->nr_bins) * sizeof(*bins));
	histogram->bins = bins;
	histogram->nr_bins = nr_bins;
	return 0;
}

int histogram_add_epoch(struct histogram *histogram, const struct epoch_curve *curve)
{
	const struct corner *next = curve->corners, *last = &next[curve->nr_corners - 1];
	size_t last_bin = bin_of(last->size);

	if (reach(histogram, last_bin + 1))
		return -ENOMEM;
	for (size_t i = 0; i <= last_bin; i++) {
		struct histogram_bin *bin = &histogram->bins[i];
		double size = edge_of(i), rate;

		while (next < last && next->size < size)
			next++;
		rate = next->rate;
		if (next > curve->corners)
			rate += (next[-1].rate - next->rate) * (next->size - size) /
				(next->size - next[-1].size);
		bin->misses += rate * curve->seconds;
		bin->rate_squares += rate * rate * curve->seconds;
		bin->seconds += curve->seconds;
		bin->epochs++;
	}
	histogram->bins[last_bin].censored += last->rate * curve->seconds;
	histogram->bins[MIN(bin_of(curve->floor), last_bin)].floor_seconds += curve->seconds;
	histogram->epoch_seconds += curve->seconds;
	return 0;
}

void histogram_age(struct histogram *histogram, double keep, double stack_size)
{
	histogram->seconds *= keep;
	histogram->epoch_seconds *= keep;
	histogram->first_touches *= keep;
	histogram->footprint = stack_size + keep * fmax(histogram->footprint - stack_size, 0);
	for (size_t i = 0; i < histogram->nr_bins; i++) {
		struct histogram_bin *bin = &histogram->bins[i];

		bin->misses *= keep;
		bin->rate_squares *= keep;
		bin->seconds *= keep;
		bin->epochs *= keep;
		bin->censored *= keep;
		bin->floor_seconds *= keep;
	}
}

static size_t floor_bin(const struct histogram *histogram)
{
	size_t bin = histogram->nr_bins - 1;
	double above = 0;

	while (bin > 1 && (above += histogram->bins[bin].floor_seconds) <
				  HIGH_FLOOR_SHARE * histogram->epoch_seconds)
		bin--;
	return MAX(bin, 1);
}

/*
 * A page found for the first time has a distance known only to exceed the stack of that moment.
 * Such misses are shared among the deeper ones of later epochs. Gives the rate at each bin's edge.
 */
static void estimate_rates(const struct histogram *histogram, size_t first, double *rates)
{
	const struct histogram_bin *bins = histogram->bins;
	struct kaplan_meier estimate;
	double censored = 0, upper_bound;

	for (size_t i = 0; i < histogram->nr_bins; i++) {
		rates[i] = bins[i].misses + censored;
		censored += bins[i].censored;
	}
	isotonic_fit(rates + first, NULL, histogram->nr_bins - first, FALLING);
	upper_bound = rates[first];
	estimate = (struct kaplan_meier){ .at_risk = upper_bound, .surviving = upper_bound };
	for (size_t i = first; i < histogram->nr_bins; i++) {
		double hits = upper_bound - rates[i];

		upper_bound = rates[i];
		if (i > first)
			kaplan_meier_step(&estimate, hits, bins[i - 1].censored);
		rates[i] = fmax(estimate.surviving, 0) / histogram->epoch_seconds;
	}
}

/* The error of the mean of the epochs' rates, which holds both their noise and their changes. */
static double spread_error(const struct histogram_bin *bin, double rate)
{
	double mean, variance;

	if (bin->epochs < FEW_EPOCHS)
		return FEW_EPOCHS_ERROR * rate;
	mean = bin->misses / bin->seconds;
	variance = fmax(bin->rate_squares / bin->seconds - mean * mean, 0);
	return student_95(bin->epochs - 1) * sqrt(variance / (bin->epochs - 1));
}

static double size_error(const struct sampling *sampling, double size)
{
	return NORMAL_95 * sqrt(sampling->dispersion * size);
}

/* A sample that holds too many of the used pages overstates both the rate and the size. */
static void add_sampling_errors(const struct sampling *sampling, double seconds,
				struct mrc_curve *curve)
{
	for (size_t i = 0; i < curve->nr_points; i++) {
		struct mrc_point *point = &curve->points[i];
		double size = (double)point->size, rate = point->miss_rate;
		double shift = size_error(sampling, size / PAGE_BYTES) * PAGE_BYTES;
		double moved = fmax(mrc_curve_rate(curve, size - shift) - rate,
				    rate - mrc_curve_rate(curve, size + shift));
		double scaled =
			hypot(shift / size, INTERPOLATION_ERROR) * (rate - curve->first_touch_rate);

		point->error = hypot(hypot(point->error, moved + scaled),
				     UNSEEN_EVENTS * sampling->stride / seconds);
	}
}

static int add_point(struct mrc_curve *curve, double size, double reuse_rate, double error)
{
	struct mrc_point point = { .size = (uint64_t)size * PAGE_BYTES,
				   .miss_rate = curve->first_touch_rate + reuse_rate,
				   .error = error };

	return mrc_curve_append(curve, &point);
}

static int add_measured(const struct histogram *histogram, double footprint, double finding_rate,
			struct mrc_curve *curve)
{
	size_t first = floor_bin(histogram);
	double *rates = calloc(histogram->nr_bins, sizeof(*rates));
	int ret = rates ? 0 : -ENOMEM;

	if (rates)
		estimate_rates(histogram, first, rates);
	for (size_t i = first; !ret && i < histogram->nr_bins && edge_of(i) < footprint; i++)
		ret = add_point(curve, edge_of(i), fmax(rates[i], finding_rate),
				spread_error(&histogram->bins[i], rates[i]));
	free(rates);
	return ret;
}

/* The size from which the rate, moved by @sign times its error, stays within @rate. */
static uint64_t size_within(const struct mrc_curve *curve, double rate, double sign)
{
	size_t i = curve->nr_points - 1;

	while (i && curve->points[i - 1].miss_rate + sign * curve->points[i - 1].error <= rate)
		i--;
	return curve->points[i].size;
}

/* Takes the curve before it is carried on to what is held. */
static struct need_bounds bound_need(const struct mrc_curve *curve, const struct sampling *sampling,
				     double now_seconds)
{
	double tolerance = mrc_curve_tolerance(curve, curve->first_touch_rate);
	double enough = curve->first_touch_rate + tolerance;
	struct need_bounds bounds = { size_within(curve, enough, -1),
				      size_within(curve, enough, 1) };

	/* So thin a sample could have missed the pages that are still being found. */
	if (sampling->stride > 1 && UNSEEN_EVENTS * sampling->stride > tolerance * now_seconds)
		bounds.high = MAX(bounds.high, sampling->held_bytes);
	return bounds;
}

int histogram_curve(const struct histogram *histogram, const struct sampling *sampling,
		    struct mrc_curve *curve, struct need_bounds *bounds)
{
	const struct histogram_mark *then = &histogram->marks[HISTOGRAM_MARKS - 1];
	double footprint = ceil(histogram->footprint), doubt = size_error(sampling, footprint);
	double now_seconds = histogram->now.seconds - then->seconds, finding_rate;
	int ret;

	if (histogram->nr_bins < 2)
		return -ENODATA;
	finding_rate = (histogram->now.found - then->found) / now_seconds;
	curve->unit = MRC_UNIT_BYTES;
	curve->clock = MRC_CLOCK_CPU_SECONDS;
	curve->block = PAGE_BYTES;
	curve->elapsed = histogram->seconds;
	curve->footprint = (uint64_t)footprint * PAGE_BYTES;
	curve->first_touch_rate = histogram->first_touches / histogram->seconds;
	ret = add_measured(histogram, footprint, finding_rate, curve);
	if (!ret)
		ret = add_point(curve, footprint, finding_rate, 0);
	/* The footprint is an estimate too, and its error needs room to show. */
	if (!ret && doubt >= 1)
		ret = add_point(curve, footprint + doubt, finding_rate, 0);
	if (ret)
		return ret;
	add_sampling_errors(sampling, histogram->seconds, curve);
	*bounds = bound_need(curve, sampling, now_seconds);
	if (finding_rate)
		ret = extend_to_held(curve, sampling->held_bytes, curve->first_touch_rate,
				     finding_rate);
	curve->floor = curve->points[0].size;
	mrc_curve_finish(curve);
	return ret;
}

int histogram_copy(struct histogram *to, const struct histogram *from)
{
	*to = *from;
	to->bins = NULL;
	to->nr_bins = 0;
	if (reach(to, from->nr_bins))
		return -ENOMEM;
	if (to->bins)
		memcpy(to->bins, from->bins, from->nr_bins * sizeof(*to->bins));
	return 0;
}

void histogram_free(struct histogram *histogram)
{
	free(histogram->bins);
	*histogram = (struct histogram){ 0 };
}
