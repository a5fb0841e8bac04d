// SPDX-License-Identifier: GPL-2.0
/*
 * An LRU memory holds what was touched within some time t. As t grows, each part's share grows at
 * that part's miss rate, so walking both curves at those speeds visits every size of the whole.
 *
 * How fast a part fills its floor is unknown, so both start with their floors resident. That errs
 * by what the other part touches in one tick of the sampler.
 */
#include "plugin/ebpf/merge.h"

#include <math.h>

#define PARTS 2
#define STEPS_PER_PART 1024 /* Euler's error is then under 0.1% of the rate at the floor. */
#define STEPS_PER_POINT 32

struct walker {
	const struct mrc_curve *curve;
	double size;
	size_t next;   /* the first point above size */
	double shared; /* the share of its data that the other part has too */
};

/* Bytes that the part gains per unit of time; 0 at its end. */
static double speed(const struct walker *part)
{
	return part->next < part->curve->nr_points ? mrc_curve_rate(part->curve, part->size) : 0;
}

static double last_size(const struct mrc_curve *curve)
{
	return (double)curve->points[curve->nr_points - 1].size;
}

static double extent(const struct mrc_curve *curve)
{
	return fmax(fmax((double)curve->footprint, last_size(curve)), 1);
}

static double time_allowed(const struct walker *part)
{
	double to_point, step;

	if (speed(part) <= 0)
		return INFINITY;
	to_point = (double)part->curve->points[part->next].size - part->size;
	step = fmax(last_size(part->curve) / STEPS_PER_PART, 1);
	return fmin(to_point, step) / speed(part);
}

/* Returns whether the part reached one of its points. */
static bool advance(struct walker *part, double time)
{
	double point;

	if (speed(part) <= 0)
		return false;
	point = (double)part->curve->points[part->next].size;
	part->size += speed(part) * time;
	if (part->size < point * (1 - 1e-9))
		return false;
	part->size = point;
	part->next++;
	return true;
}

/*
 * Shared data is taken to be resident through each part independently of the other. It takes room
 * once, and a part's miss on it is no miss if the other part holds it.
 */
static int add_point(struct mrc_curve *merged, const struct walker *parts, double overlap_bytes)
{
	double held[PARTS], size = 0, variance = 0;
	struct mrc_point point = { 0 };

	for (int i = 0; i < PARTS; i++)
		held[i] = parts[i].size / extent(parts[i].curve);
	for (int i = 0; i < PARTS; i++) {
		double real = 1 - parts[i].shared * held[!i];

		size += parts[i].size;
		point.miss_rate += real * mrc_curve_rate(parts[i].curve, parts[i].size);
		variance += pow(mrc_curve_error(parts[i].curve, parts[i].size), 2);
	}
	point.size = (uint64_t)llround(size - overlap_bytes * held[0] * held[1]);
	point.error = sqrt(variance);
	if (merged->nr_points && point.size <= merged->points[merged->nr_points - 1].size) {
		merged->points[merged->nr_points - 1].miss_rate = point.miss_rate;
		return 0;
	}
	return mrc_curve_append(merged, &point);
}

static int walk(struct mrc_curve *merged, struct walker *parts, double overlap_bytes)
{
	int result = add_point(merged, parts, overlap_bytes);

	for (int steps = 1; !result; steps++) {
		double time = fmin(time_allowed(&parts[0]), time_allowed(&parts[1]));
		bool at_point;

		if (isinf(time))
			break;
		at_point = advance(&parts[0], time);
		at_point |= advance(&parts[1], time);
		if (at_point || steps == STEPS_PER_POINT) {
			result = add_point(merged, parts, overlap_bytes);
			steps = 0;
		}
	}
	/* A part that stopped missing early still has the rest of its sizes to contribute. */
	for (int i = 0; i < PARTS; i++)
		parts[i].size = last_size(parts[i].curve);
	return result ? result : add_point(merged, parts, overlap_bytes);
}

int ebpf_merge_curves(const struct mrc_curve *mapped, const struct mrc_curve *cached,
		      double overlap_bytes, struct mrc_curve *ret_merged)
{
	struct walker parts[PARTS] = { { .curve = mapped }, { .curve = cached } };
	struct mrc_curve merged = *mapped;
	int result;

	overlap_bytes = fmin(overlap_bytes, (double)mapped->footprint);
	overlap_bytes = fmin(overlap_bytes, (double)cached->footprint);
	for (int i = 0; i < PARTS; i++) {
		parts[i].size = (double)parts[i].curve->points[0].size;
		parts[i].next = 1;
		parts[i].shared = overlap_bytes / extent(parts[i].curve);
	}
	merged.points = NULL;
	merged.nr_points = 0;
	result = walk(&merged, parts, overlap_bytes);
	if (result) {
		mrc_curve_free(&merged);
		return result;
	}
	merged.floor = merged.points[0].size;
	merged.footprint = mapped->footprint + cached->footprint - (uint64_t)overlap_bytes;
	merged.first_touch_rate = fmin(mapped->first_touch_rate + cached->first_touch_rate,
				       merged.points[merged.nr_points - 1].miss_rate);
	mrc_curve_finish(&merged);
	*ret_merged = merged;
	return 0;
}
