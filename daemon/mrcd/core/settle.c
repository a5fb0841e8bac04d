// SPDX-License-Identifier: GPL-2.0
#include "core/settle.h"

#include <math.h>
#include <string.h>

#include "base/units.h"

/* How closely the need must be known, and how far it may wander and still be steady. */
#define PRECISION 0.05
#define WANDER 0.04
/* No limit is set more finely. */
#define PRECISION_BYTES MIB
/* It must be steady for this share of the time so far, within these bounds. */
#define STEADY_SHARE 0.25
#define STEADY_SECONDS_LEAST 2.0
#define STEADY_SECONDS_MOST 60.0
/* A target that has hardly run has shown nothing, however steady that is. */
#define CPU_SECONDS_LEAST 0.5
/* Growth is judged on the last three quarters of the time so far, or of this long. */
#define GROWTH_SPAN_SECONDS 3600.0
#define GROWTH_SECONDS_LEAST 1.0
#define GROWTH_STRETCHES 3

/* Keeps the samples evenly spread over the span, with the newest last. */
void settling_note_memory(struct settling *settling, double seconds, uint64_t bytes)
{
	struct memory_sample *samples = settling->samples;
	size_t count = settling->nr_samples, dropped = 0;

	if (count == GROWTH_SAMPLES) {
		double narrowest =
			seconds - samples[1].seconds < GROWTH_SPAN_SECONDS ? INFINITY : 0;

		for (size_t i = 1; i + 1 < count; i++)
			if (samples[i + 1].seconds - samples[i - 1].seconds < narrowest) {
				narrowest = samples[i + 1].seconds - samples[i - 1].seconds;
				dropped = i;
			}
		memmove(&samples[dropped], &samples[dropped + 1],
			(--count - dropped) * sizeof(*samples));
	}
	samples[count] = (struct memory_sample){ seconds, (double)bytes };
	settling->nr_samples = count + 1;
}

/* The least held in each stretch sees through the sawtooth of a garbage collector. */
static struct memory_sample trough(const struct settling *settling, double from, double to)
{
	struct memory_sample least = { .bytes = INFINITY };

	for (size_t i = 0; i < settling->nr_samples; i++)
		if (settling->samples[i].seconds > from && settling->samples[i].seconds <= to &&
		    settling->samples[i].bytes < least.bytes)
			least = settling->samples[i];
	return least;
}

/* Bytes a second, if memory rose in every stretch and still does. A warm-up that is over is 0. */
static double growth_of(const struct settling *settling, double now)
{
	double stretch = fmin(now, GROWTH_SPAN_SECONDS) / (GROWTH_STRETCHES + 1);
	struct memory_sample points[GROWTH_STRETCHES + 1];
	double rise;

	if (now < GROWTH_SECONDS_LEAST || !settling->nr_samples)
		return 0;
	for (int i = 0; i < GROWTH_STRETCHES; i++)
		points[i] = trough(settling, now - (GROWTH_STRETCHES - i) * stretch,
				   now - (GROWTH_STRETCHES - i - 1) * stretch);
	points[GROWTH_STRETCHES] = settling->samples[settling->nr_samples - 1];
	rise = points[GROWTH_STRETCHES - 1].bytes - points[0].bytes;
	if (!isfinite(rise) || rise < PRECISION_BYTES)
		return 0;
	for (int i = 1; i <= GROWTH_STRETCHES; i++) {
		double share = (points[i].seconds - points[i - 1].seconds) / (2 * stretch);

		if (!isfinite(points[i].bytes) ||
		    points[i].bytes - points[i - 1].bytes < rise * share / 4)
			return 0;
	}
	return rise / (points[GROWTH_STRETCHES - 1].seconds - points[0].seconds);
}

static bool is_near(uint64_t a, uint64_t b, double share, uint64_t resolution)
{
	return fabs((double)a - (double)b) <=
	       fmax(share * (double)MIN(a, b), (double)MAX(PRECISION_BYTES, 2 * resolution));
}

/*
 * The CPU time until data is met for the first time more slowly than the need allows. That rate
 * falls in proportion to the data that is left, so it decays exponentially; the slope of the
 * second half of what is measured tells how fast, unless all that is held runs out sooner.
 */
static double seconds_to_measure(const struct mrc_curve *mrc, uint64_t high)
{
	double least = mrc_curve_rate(mrc, INFINITY), end = (double)mrc->footprint;
	double rate = mrc_curve_rate(mrc, end) - least, tolerance = mrc_curve_tolerance(mrc, least);
	double fall = mrc_curve_rate(mrc, end / 2) - least - rate;
	double left = fmin((double)high - end, fall > 0 ? end / 2 * rate / fall : INFINITY);

	if (rate <= tolerance || tolerance <= 0 || left <= 0)
		return 0;
	return left / (double)mrc->block / rate * log(rate / tolerance);
}

void settling_judge(struct settling *settling, double seconds, bool complete, struct curve *curve)
{
	const struct mrc_curve *mrc = &curve->mrc;
	struct need_range *range = &curve->need_range;
	uint64_t need = mrc_curve_need(mrc);
	double wait = fmin(fmax(STEADY_SHARE * seconds, STEADY_SECONDS_LEAST), STEADY_SECONDS_MOST);
	bool measured;

	/* Past its footprint a curve is a guess. */
	range->low = MIN(range->present ? range->low : need, MIN(need, mrc->footprint));
	range->high = MAX(range->high,
			  need > mrc->footprint ? mrc->points[mrc->nr_points - 1].size : need);
	if (mrc->elapsed < CPU_SECONDS_LEAST && !complete)
		range->high = MAX(range->high, curve->memory.resident);
	measured = is_near(need, range->low, PRECISION, curve->resolution) &&
		   is_near(need, range->high, PRECISION, curve->resolution);
	if (!settling->anchor || !is_near(need, settling->anchor, WANDER, curve->resolution)) {
		settling->former = settling->was_measured ? settling->anchor : 0;
		settling->anchor = need;
		settling->steady_since = seconds;
	}
	/* One lucky reading must not do: the source has to see more, and still agree. */
	if (settling->steady_since == seconds || !settling->was_measured)
		settling->doubted_at = mrc->elapsed;
	settling->was_measured = measured;
	curve->memory.growth = complete ? 0 : growth_of(settling, seconds);
	curve->has_settled = true;
	curve->settled = !curve->unmeasured && !curve_is_growing(curve) &&
			 (complete || (measured && seconds >= settling->steady_since + wait &&
				       mrc->elapsed != settling->doubted_at));
	if (curve->settled || curve->unmeasured) {
		*range = (struct need_range){ 0 };
		return;
	}
	range->present = true;
	if (!measured && need > mrc->footprint)
		notes_add(
			&curve->details,
			"The footprint was still growing, so the curve beyond it is a guess; measure for longer.");
	if (settling->former) {
		range->low = MIN(range->low, settling->former);
		range->high = MAX(range->high, settling->former);
	}
	if (curve_is_growing(curve))
		return;
	if (measured) {
		range->settle_seconds = fmax(settling->steady_since + wait - seconds, 0);
	} else if (mrc->elapsed > 0) {
		double more =
			seconds_to_measure(mrc, range->high) * curve->wall_seconds / mrc->elapsed;

		range->settle_seconds =
			more ? more + fmin((seconds + more) / 3, STEADY_SECONDS_MOST) : 0;
	}
}
