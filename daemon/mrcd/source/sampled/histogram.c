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
/* Fewer sampled reads than this say too little about the hits at a depth. */
#define READS_AT_RISK_FEWEST 8

struct histogram_bin {
	/* At its lower edge, summed over the epochs whose stack reached that. */
	double misses[PAGE_KINDS], rate_squares, seconds, epochs;
	double censored[PAGE_KINDS]; /* misses at the end of a stack that ended in this bin */
	double floor_seconds;	     /* of the epochs whose floor is in this bin */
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

void histogram_add_reading(struct histogram *histogram, const struct reading_sums *sums)
{
	struct histogram_mark *marks = histogram->marks;

	if (histogram->now.seconds >=
	    fmin(MARK_FACTOR * marks->seconds, marks->seconds + MARK_SECONDS_MOST)) {
		memmove(marks + 1, marks, (HISTOGRAM_MARKS - 1) * sizeof(*marks));
		*marks = histogram->now;
	}
	histogram->now.seconds += sums->seconds;
	histogram->seconds += sums->seconds;
	for (int kind = 0; kind < PAGE_KINDS; kind++) {
		histogram->now.found[kind] += sums->found[kind];
		histogram->first_touches[kind] += sums->first_touches[kind];
	}
	histogram->depth = fmax(histogram->depth, sums->stack_size);
	histogram->footprint = fmax(histogram->footprint, sums->footprint);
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

/* Sizes come in ascending order, and *@next follows them from 0. */
static double rate_on(const struct polyline *line, size_t *next, double size)
{
	const struct corner *right;

	while (*next < line->nr_corners && line->corners[*next].size < size)
		++*next;
	if (*next == line->nr_corners)
		return *next ? line->corners[*next - 1].rate : 0;
	right = &line->corners[*next];
	if (!*next)
		return right->rate;
	return right->rate + (right[-1].rate - right->rate) * (right->size - size) /
				     (right->size - right[-1].size);
}

int histogram_add_epoch(struct histogram *histogram, const struct epoch_curve *curve)
{
	size_t last_bin = bin_of(curve->end), next[PAGE_KINDS] = { 0 };

	if (reach(histogram, last_bin + 1))
		return -ENOMEM;
	for (size_t i = 0; i <= last_bin; i++) {
		struct histogram_bin *bin = &histogram->bins[i];
		double sum = 0;

		for (int kind = 0; kind < PAGE_KINDS; kind++) {
			double rate = rate_on(&curve->lines[kind], &next[kind], edge_of(i));

			bin->misses[kind] += rate * curve->seconds;
			sum += rate;
		}
		bin->rate_squares += sum * sum * curve->seconds;
		bin->seconds += curve->seconds;
		bin->epochs++;
	}
	for (int kind = 0; kind < PAGE_KINDS; kind++)
		histogram->bins[last_bin].censored[kind] +=
			rate_on(&curve->lines[kind], &next[kind], INFINITY) * curve->seconds;
	histogram->bins[bin_of(curve->floor)].floor_seconds += curve->seconds;
	histogram->epoch_seconds += curve->seconds;
	return 0;
}

static void scale(double counts[PAGE_KINDS], double factor)
{
	for (int kind = 0; kind < PAGE_KINDS; kind++)
		counts[kind] *= factor;
}

static double total(const double counts[PAGE_KINDS])
{
	return counts[PAGE_ANONYMOUS] + counts[PAGE_MAPPED_FILE] + counts[PAGE_CACHED];
}

void histogram_age(struct histogram *histogram, double keep, double stack_size, double footprint)
{
	histogram->seconds *= keep;
	histogram->epoch_seconds *= keep;
	scale(histogram->first_touches, keep);
	histogram->depth = stack_size + keep * fmax(histogram->depth - stack_size, 0);
	histogram->footprint = footprint + keep * fmax(histogram->footprint - footprint, 0);
	for (size_t i = 0; i < histogram->nr_bins; i++) {
		struct histogram_bin *bin = &histogram->bins[i];

		scale(bin->misses, keep);
		scale(bin->censored, keep);
		bin->rate_squares *= keep;
		bin->seconds *= keep;
		bin->epochs *= keep;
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
 * Such misses are shared among the deeper ones of later epochs. Gives the rate at each bin's edge,
 * and returns what is left beyond the last.
 */
static double estimate_rates(const struct histogram *histogram, enum page_kind kind, size_t first,
			     double least_at_risk, double *rates)
{
	const struct histogram_bin *bins = histogram->bins;
	struct kaplan_meier estimate;
	double censored = 0, upper_bound;

	for (size_t i = 0; i < histogram->nr_bins; i++) {
		rates[i] = bins[i].misses[kind] + censored;
		censored += bins[i].censored[kind];
	}
	isotonic_fit(rates + first, NULL, histogram->nr_bins - first, FALLING);
	upper_bound = rates[first];
	estimate = (struct kaplan_meier){ upper_bound, upper_bound, least_at_risk };
	for (size_t i = first; i < histogram->nr_bins; i++) {
		double hits = upper_bound - rates[i];

		upper_bound = rates[i];
		if (i > first)
			kaplan_meier_step(&estimate, hits, bins[i - 1].censored[kind]);
		rates[i] = estimate.surviving / histogram->epoch_seconds;
	}
	kaplan_meier_step(&estimate, upper_bound - censored, 0);
	return estimate.surviving / histogram->epoch_seconds;
}

/* The error of the mean of the epochs' rates, which holds both their noise and their changes. */
static double spread_error(const struct histogram_bin *bin, double rate)
{
	double mean, variance;

	if (bin->epochs < FEW_EPOCHS)
		return FEW_EPOCHS_ERROR * rate;
	mean = total(bin->misses) / bin->seconds;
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

		point->error = hypot(
			hypot(point->error, moved + scaled),
			UNSEEN_EVENTS * fmax(sampling->stride, sampling->cached_stride) / seconds);
	}
}

/* @reuse is each kind's rate without its first touches. */
static int add_point(const struct histogram *histogram, double size, const double reuse[PAGE_KINDS],
		     double error, struct curve *curve)
{
	struct mrc_point point = { .size = (uint64_t)size * PAGE_BYTES, .error = error };
	struct mrc_curve *mrc = &curve->mrc;
	double rates[PAGE_KINDS];

	if (mrc->nr_points && point.size <= mrc->points[mrc->nr_points - 1].size)
		return 0;
	for (int kind = 0; kind < PAGE_KINDS; kind++)
		rates[kind] = reuse[kind] + histogram->first_touches[kind] / histogram->seconds;
	point.miss_rate = total(rates);
	return mrc_curve_append(mrc, &point) ? -ENOMEM : curve_add_kinds(curve, point.size, rates);
}

/*
 * Adds the points within the stack. @beyond comes with the rates at which mapped pages are still
 * being found, and gains that of cached pages which were never met again.
 */
static int add_measured(const struct histogram *histogram, const struct sampling *sampling,
			double beyond[PAGE_KINDS], struct curve *curve)
{
	size_t first = floor_bin(histogram), count = histogram->nr_bins;
	double *rates = calloc(PAGE_KINDS * count, sizeof(*rates));
	int ret = 0;

	if (!rates)
		return -ENOMEM;
	for (enum page_kind kind = 0; kind < PAGE_CACHED; kind++)
		estimate_rates(histogram, kind, first, 0, rates + kind * count);
	beyond[PAGE_CACHED] = estimate_rates(histogram, PAGE_CACHED, first,
					     READS_AT_RISK_FEWEST * sampling->cached_stride,
					     rates + PAGE_CACHED * count);
	for (size_t i = first; !ret && i < count && edge_of(i) < histogram->depth; i++) {
		double reuse[PAGE_KINDS];

		for (size_t kind = 0; kind < PAGE_KINDS; kind++)
			reuse[kind] = fmax(rates[kind * count + i], beyond[kind]);
		ret = add_point(histogram, edge_of(i), reuse,
				spread_error(&histogram->bins[i], total(reuse)), curve);
	}
	free(rates);
	return ret ? ret :
		     add_point(histogram, fmax(ceil(histogram->depth), edge_of(first)), beyond, 0,
			       curve);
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

/* The mapped pages that are still being found are taken to hit once all that is held fits. */
static int extend(uint64_t held_bytes, const double beyond[PAGE_KINDS], struct curve *curve)
{
	struct kind_rates last = curve_kinds_at(curve, INFINITY);
	struct mrc_curve *mrc = &curve->mrc;

	for (int kind = 0; kind < PAGE_CACHED; kind++)
		last.rates[kind] = fmax(last.rates[kind] - beyond[kind], 0);
	if (extend_to_held(mrc, held_bytes, total(last.rates),
			   beyond[PAGE_ANONYMOUS] + beyond[PAGE_MAPPED_FILE]))
		return -ENOMEM;
	return curve_add_kinds(curve, mrc->points[mrc->nr_points - 1].size, last.rates);
}

/* The oldest mark, unless readings have been so far apart that a later one is old enough. */
static const struct histogram_mark *start_of_now(const struct histogram *histogram)
{
	const struct histogram_mark *mark = histogram->marks;

	while (mark + 1 < histogram->marks + HISTOGRAM_MARKS &&
	       mark->seconds * pow(MARK_FACTOR, HISTOGRAM_MARKS) > histogram->now.seconds)
		mark++;
	return mark;
}

int histogram_curve(const struct histogram *histogram, const struct sampling *sampling,
		    struct curve *curve, struct need_bounds *bounds)
{
	const struct histogram_mark *then = start_of_now(histogram);
	double now_seconds = histogram->now.seconds - then->seconds, beyond[PAGE_KINDS];
	double footprint = ceil(histogram->footprint), depth = ceil(histogram->depth);
	struct mrc_curve *mrc = &curve->mrc;
	int ret;

	if (histogram->nr_bins < 2)
		return -ENODATA;
	for (int kind = 0; kind < PAGE_CACHED; kind++)
		beyond[kind] = (histogram->now.found[kind] - then->found[kind]) / now_seconds;
	mrc->unit = MRC_UNIT_BYTES;
	mrc->clock = MRC_CLOCK_CPU_SECONDS;
	mrc->block = PAGE_BYTES;
	mrc->elapsed = histogram->seconds;
	mrc->footprint = (uint64_t)footprint * PAGE_BYTES;
	ret = add_measured(histogram, sampling, beyond, curve);
	/* The stack's size is an estimate too, and its error needs room to show. */
	if (!ret)
		ret = add_point(histogram, depth + size_error(sampling, depth), beyond, 0, curve);
	if (!ret)
		ret = add_point(histogram, footprint, beyond, 0, curve);
	if (ret)
		return ret;
	mrc->first_touch_rate =
		total(histogram->first_touches) / histogram->seconds + beyond[PAGE_CACHED];
	add_sampling_errors(sampling, histogram->seconds, mrc);
	*bounds = bound_need(mrc, sampling, now_seconds);
	if (beyond[PAGE_ANONYMOUS] || beyond[PAGE_MAPPED_FILE])
		ret = extend(sampling->held_bytes, beyond, curve);
	mrc->floor = mrc->points[0].size;
	mrc_curve_finish(mrc);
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
