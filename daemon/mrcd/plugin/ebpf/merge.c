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

struct walk {
	struct walker parts[PARTS];
	const struct curve *mapped;
	double overlap_bytes;
	struct curve *merged;
};

/* Bytes that the part gains per unit of time; 0 at its end. */
static double speed(const struct walker *part)
{
	if (part->next == part->curve->nr_points)
		return 0;
	return mrc_curve_rate(part->curve, part->size);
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
static int add_point(const struct walk *walk)
{
	const struct walker *parts = walk->parts;
	struct kind_rates kinds = curve_kinds_at(walk->mapped, parts[0].size);
	double held[PARTS], real[PARTS], rates[PARTS], size = 0, variance = 0;
	struct mrc_curve *merged = &walk->merged->mrc;
	struct mrc_point point = { 0 };

	for (int i = 0; i < PARTS; i++)
		held[i] = parts[i].size / extent(parts[i].curve);
	for (int i = 0; i < PARTS; i++) {
		real[i] = 1 - parts[i].shared * held[!i];
		rates[i] = real[i] * mrc_curve_rate(parts[i].curve, parts[i].size);
		size += parts[i].size;
		variance += pow(mrc_curve_error(parts[i].curve, parts[i].size), 2);
	}
	point.size = (uint64_t)llround(size - walk->overlap_bytes * held[0] * held[1]);
	point.miss_rate = rates[0] + rates[1];
	point.error = sqrt(variance);
	kinds.rates[PAGE_ANONYMOUS] *= real[0];
	kinds.rates[PAGE_MAPPED_FILE] *= real[0];
	kinds.rates[PAGE_CACHED] = rates[1];
	if (kinds.present && curve_add_kinds(walk->merged, point.size, kinds.rates))
		return -ENOMEM;
	if (merged->nr_points && point.size <= merged->points[merged->nr_points - 1].size) {
		merged->points[merged->nr_points - 1].miss_rate = point.miss_rate;
		return 0;
	}
	return mrc_curve_append(merged, &point);
}

static int walk_to_end(struct walk *walk)
{
	struct walker *parts = walk->parts;
	int result = add_point(walk);

	for (int steps = 1; !result; steps++) {
		double time = fmin(time_allowed(&parts[0]), time_allowed(&parts[1]));
		bool at_point;

		if (isinf(time))
			break;
		at_point = advance(&parts[0], time);
		at_point |= advance(&parts[1], time);
		if (at_point || steps == STEPS_PER_POINT) {
			result = add_point(walk);
			steps = 0;
		}
	}
	/* A part that stopped missing early still has the rest of its sizes to contribute. */
	for (int i = 0; i < PARTS; i++)
		parts[i].size = last_size(parts[i].curve);
	return result ? result : add_point(walk);
}

int ebpf_merge_curves(const struct curve *mapped, const struct mrc_curve *cached,
		      const struct merging *how, struct curve *merged)
{
	struct walk walk = {
		.parts = { { .curve = &mapped->mrc }, { .curve = cached } },
		.mapped = mapped,
		.overlap_bytes = fmin(how->overlap_bytes,
				      (double)MIN(mapped->mrc.footprint, cached->footprint)),
		.merged = merged,
	};
	struct mrc_curve *mrc = &merged->mrc;
	struct mrc_point end;

	for (int i = 0; i < PARTS; i++) {
		walk.parts[i].size = (double)walk.parts[i].curve->points[0].size;
		walk.parts[i].next = 1;
		walk.parts[i].shared = walk.overlap_bytes / extent(walk.parts[i].curve);
	}
	*mrc = mapped->mrc;
	mrc->points = NULL;
	mrc->nr_points = 0;
	if (walk_to_end(&walk))
		return -ENOMEM;
	end = mrc->points[mrc->nr_points - 1];
	mrc->floor = mrc->points[0].size;
	mrc->footprint += cached->footprint - (uint64_t)walk.overlap_bytes;
	mrc->first_touch_rate =
		fmin(mrc->first_touch_rate + cached->first_touch_rate, end.miss_rate);
	/* Without this point it would seem to stop short of its footprint. */
	if (how->streams && end.size < mrc->footprint) {
		end.size = mrc->footprint;
		if (mrc_curve_append(mrc, &end))
			return -ENOMEM;
	}
	mrc_curve_finish(mrc);
	return 0;
}

/*
 * In strict LRU a stream pushes out whatever is reused slowly, but Linux evicts pages that were used
 * once before those that are mapped and in use. It cannot tell a stream from cached pages that wait
 * for their second use, so the stream takes room for as long as there are any of those.
 */
int ebpf_without_stream(const struct mrc_curve *cached, struct mrc_curve *reused)
{
	const struct mrc_point *last = &cached->points[cached->nr_points - 1];
	uint64_t need = mrc_curve_need(cached);
	struct mrc_point *end;

	if (mrc_curve_copy(reused, cached))
		return -ENOMEM;
	for (end = reused->points; end->size < need;)
		end++;
	*end = (struct mrc_point){ .size = need,
				   .miss_rate = last->miss_rate,
				   .error = end->error };
	reused->nr_points = (size_t)(end - reused->points) + 1;
	return 0;
}
