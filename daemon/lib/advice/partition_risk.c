// SPDX-License-Identifier: GPL-2.0
#include "advice/partition_risk.h"

#include <math.h>
#include <string.h>

/*
 * Watchpoints see neither a job's bursts nor the strides that make its lines collide in few ways.
 * Either makes it miss as if it had less cache, by up to this factor. On the traces of
 * "make bench-lines", 2 lets through plans that harm ordinary programs, and 8 forgoes gains.
 */
#define MOST_SQUEEZE 4.0
#define LEAST_GROWTH 1e-3
/* Watchpoints place a cliff to within this factor. */
#define MOST_STRETCH 1.25

bool partition_is_watchpoint_curve(const struct mrc_curve *curve)
{
	return strcmp(curve->source, "lines") == 0;
}

/*
 * A rate can be far above its estimate but not below zero, so its mean is the higher by a term in
 * the square of the error. The top of the bar itself would forbid fencing off any scan, since a few
 * per cent of a scan's misses outweigh all that the others gain.
 */
static double cautious_rate(const struct mrc_curve *curve, double size)
{
	double rate = mrc_curve_rate(curve, size);
	double error = mrc_curve_error(curve, size);

	return rate + (error < 2 * rate ? error * error / (2 * rate) : error);
}

/*
 * LRU keeps the lines of a whole group for the same time, so if one job grows none is worse off.
 * That a job keeps its size shows nothing: it may fit either way, but only just.
 */
static bool group_gains(const struct advice *advice, const uint64_t *masks, size_t job)
{
	bool grows = false;

	for (size_t j = 0; j < advice->count; j++)
		if (masks[j] == masks[job])
			grows |= advice->planned[j].size >
				 (1 + LEAST_GROWTH) * advice->baseline[j].size;
	return grows &&
	       advice->planned[job].size >= (1 - LEAST_GROWTH) * advice->baseline[job].size;
}

/* What the job holds, and what nobody in its group does. */
static double room_of(const struct advice *advice, const uint64_t *masks, size_t job,
		      double group_size)
{
	for (size_t j = 0; j < advice->count; j++)
		if (masks[j] == masks[job])
			group_size -= advice->planned[j].size;
	return advice->planned[job].size + fmax(0, group_size);
}

/* If its cliff is earlier than it seems, a job that is taken for a scan may hit while it shares. */
static double unseen_loss(const struct mrc_curve *curve, double room, double before)
{
	double seen = mrc_curve_rate(curve, room) - mrc_curve_rate(curve, before);

	return mrc_curve_rate(curve, room * MOST_STRETCH) -
	       mrc_curve_rate(curve, before * MOST_STRETCH) - seen;
}

double partition_risk(const struct advice *advice, const struct mrc_cache *cache,
		      const uint64_t *masks, size_t job)
{
	const struct mrc_curve *curve = &advice->members[job].curve;
	int ways = __builtin_popcountll(masks[job]);
	double share = (double)ways / cache->ways;
	double room = room_of(advice, masks, job, share * cache->size);
	double before = advice->baseline[job].size;
	bool watched = partition_is_watchpoint_curve(curve);
	double squeeze = watched ? fmin(MOST_SQUEEZE, 1 / (share * share)) : 1;
	double worst = cautious_rate(curve, room / squeeze);

	if (ways == (int)cache->ways)
		return 0;
	/* Hot lines may hide under the floor. In one way, every miss into their sets evicts them. */
	if (watched && ways == 1)
		worst += mrc_curve_rate(curve, room) *
			 fmin(1, (double)curve->floor / (share * cache->size));
	/* A job that gains cache can only be hurt by having it in fewer ways. */
	if (group_gains(advice, masks, job))
		return fmax(0, worst - cautious_rate(curve, before));
	worst = fmax(0, worst - mrc_curve_rate(curve, room));
	return watched && room < before ? fmax(worst, unseen_loss(curve, room, before)) : worst;
}
