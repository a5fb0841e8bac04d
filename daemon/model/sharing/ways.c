// SPDX-License-Identifier: GPL-2.0
#include "ways.h"

#include <math.h>
#include <stdlib.h>

#include "round.h"

/*
 * Few ways cost more than their size suggests, because hot blocks collide in a set. Smith's model
 * counts this by scattering blocks over sets at random. But it also smears every cliff, while the
 * arrays that make cliffs fill sets evenly, and near the partition's size its gains and losses
 * mostly cancel. So it is applied only to reuses in the top half of the partition, and scaled.
 * On traces of seven programs this errs no more than the full model, and in one way it cuts the
 * error of ignoring conflicts from about 43% to 15%.
 */
#define CONFLICT_DEPTH 0.5
#define CONFLICT_SCALE 0.65

/* The chance that at least count blocks fall into a set that expects mean of them. */
static double poisson_tail(double mean, unsigned int count)
{
	double term = exp(-mean), below = 0;

	for (unsigned int k = 0; k < count; k++) {
		below += term;
		term *= mean / (k + 1);
	}
	return fmax(0, 1 - below);
}

static void build_ladder(struct mrc_ways *ways)
{
	static const double fractions[] = { 1.0 / 128, 1.0 / 32, 1.0 / 16, 0.125, 0.25, 0.5 };

	for (size_t i = 0; i < sizeof(fractions) / sizeof(*fractions); i++)
		ways->rung_ways[ways->rungs++] = fractions[i];
	for (unsigned int width = 1; width <= ways->problem->cache.ways; width++) {
		if (width == 2)
			ways->rung_ways[ways->rungs++] = 1.5;
		ways->rung_of[width] = ways->rungs;
		ways->rung_ways[ways->rungs++] = width;
	}
}

static void find_collisions(struct mrc_ways *ways)
{
	const double *rung = ways->rung_ways;
	double block = mrc_footprint_block(ways->problem->jobs[0].footprint);

	if (block > MRC_LINE_BYTES_MAX || ways->way_size < 2 * block)
		return;
	for (unsigned int width = 1; width <= ways->problem->cache.ways; width++)
		for (size_t r = 0; rung[r + 1] <= CONFLICT_DEPTH * width; r++)
			ways->collisions[width][r] =
				CONFLICT_SCALE * poisson_tail((rung[r] + rung[r + 1]) / 2, width);
}

struct mrc_ways *mrc_ways_new(const struct mrc_partitioning *problem)
{
	struct mrc_ways *ways = calloc(1, sizeof(*ways));

	if (!ways)
		return NULL;
	ways->problem = problem;
	ways->way_size = problem->cache.size / problem->cache.ways;
	build_ladder(ways);
	find_collisions(ways);
	ways->members = calloc(problem->count, sizeof(*ways->members));
	ways->outcomes = calloc(ways->rungs * problem->count, sizeof(*ways->outcomes));
	if (ways->members && ways->outcomes)
		return ways;
	mrc_ways_free(ways);
	return NULL;
}

void mrc_ways_free(struct mrc_ways *ways)
{
	if (!ways)
		return;
	free(ways->members);
	free(ways->outcomes);
	free(ways);
}

void mrc_ways_measure(struct mrc_ways *ways, const size_t *jobs, size_t count)
{
	double quantum = ways->problem->quantum, age = 0;

	ways->count = count;
	for (size_t m = 0; m < count; m++)
		ways->members[m] = ways->problem->jobs[jobs[m]];
	for (size_t r = 0; r < ways->rungs; r++) {
		struct mrc_outcome *outcomes = &ways->outcomes[r * count];
		double size = ways->rung_ways[r] * ways->way_size;

		age = mrc_fill_time(ways->members, count, size, age);
		if (quantum > 0)
			mrc_outcomes_in_turns(ways->members, count, size, quantum, age, outcomes);
		else
			mrc_outcomes_at(ways->members, count, age, outcomes);
	}
}

struct mrc_outcome mrc_ways_outcome(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	return ways->outcomes[ways->rung_of[width] * ways->count + member];
}

double mrc_ways_conflicts(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	const struct mrc_outcome *at = &ways->outcomes[member];
	double rate = 0;

	for (size_t r = 0; ways->rung_ways[r + 1] <= CONFLICT_DEPTH * width; r++, at += ways->count)
		rate += ways->collisions[width][r] * (at->miss_rate - at[ways->count].miss_rate);
	return rate;
}

struct mrc_price mrc_ways_price(const struct mrc_ways *ways, size_t job, double miss_rate)
{
	const struct mrc_partitioning *problem = ways->problem;
	struct mrc_price price = { mrc_job_cost(&problem->jobs[job], miss_rate), 1 };

	if (problem->objective == MRC_FAIRNESS ||
	    (problem->objective == MRC_PROTECT && job == problem->protect)) {
		double alone =
			mrc_footprint_rate(problem->jobs[job].footprint, problem->cache.size);

		price.slowdown =
			(1 + problem->miss_cost * miss_rate) / (1 + problem->miss_cost * alone);
	}
	return price;
}

unsigned int mrc_ways_least(const struct mrc_ways *ways, size_t job)
{
	const struct mrc_cache *cache = &ways->problem->cache;
	double floor = mrc_footprint_floor(ways->problem->jobs[job].footprint);

	return (unsigned int)fmin(fmax(ceil(floor / ways->way_size), cache->min_ways), cache->ways);
}

/*
 * The paper starts a turn with the job's own ways full and lets it grow from there at once. That
 * needs its replacement rule. Behind a way mask, plain LRU first replaces what the job has not
 * touched in this turn, so it spills into the common ways only once this turn's footprint has
 * outgrown its own.
 */
struct mrc_outcome mrc_ways_with_common(const struct mrc_ways *ways, size_t job, double own,
					unsigned int common)
{
	const struct mrc_footprint *fp = ways->problem->jobs[job].footprint;
	double turn = ways->problem->jobs[job].pace * ways->problem->quantum;
	double kept = own * ways->way_size, most = kept + common * ways->way_size;
	double from = mrc_footprint_time(fp, kept), to = fmin(mrc_footprint_time(fp, most), turn);
	struct mrc_growth start, end;

	if (from >= turn)
		return (struct mrc_outcome){ fmin(kept, mrc_footprint_limit(fp)),
					     mrc_footprint_rate(fp, kept) };
	start = mrc_footprint_at(fp, from);
	end = mrc_footprint_at(fp, to);
	return (struct mrc_outcome){ end.size, (start.miss_rate * from + end.misses - start.misses +
						end.miss_rate * (turn - to)) /
						       turn };
}
