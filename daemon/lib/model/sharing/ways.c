// SPDX-License-Identifier: GPL-2.0
#include "model/sharing/ways.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/sharing/round.h"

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
	static const double beyond[] = { 1.125, 1.25, 1.5, 2 };

	for (size_t i = 0; i < sizeof(fractions) / sizeof(*fractions); i++)
		ways->rung_ways[ways->rungs++] = fractions[i];
	for (unsigned int width = 1; width <= ways->problem->cache.ways; width++) {
		if (width == 2)
			ways->rung_ways[ways->rungs++] = 1.5;
		ways->rung_of[width] = ways->rungs;
		ways->rung_ways[ways->rungs++] = width;
	}
	for (size_t i = 0; ways->problem->way_rates && i < sizeof(beyond) / sizeof(*beyond); i++)
		ways->rung_ways[ways->rungs++] = beyond[i] * ways->problem->cache.ways;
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
	ways->indexes = calloc(problem->count, sizeof(*ways->indexes));
	ways->outcomes = calloc(ways->rungs * problem->count, sizeof(*ways->outcomes));
	if (ways->members && ways->indexes && ways->outcomes)
		return ways;
	mrc_ways_free(ways);
	return NULL;
}

void mrc_ways_free(struct mrc_ways *ways)
{
	if (!ways)
		return;
	free(ways->members);
	free(ways->indexes);
	free(ways->outcomes);
	free(ways);
}

static void climb_ladder(struct mrc_ways *ways, unsigned int phase, double share)
{
	double quantum = ways->problem->quantum;
	struct mrc_round round = { 0 };

	for (size_t r = 0; r < ways->rungs; r++) {
		round = mrc_round_of(ways->members, ways->count, quantum,
				     ways->rung_ways[r] * ways->way_size, phase, round.rounds);
		for (size_t m = 0; m < ways->count; m++)
			mrc_round_turn(&round,
				       &(struct mrc_slice){ &ways->members[m], 1,
							    quantum > 0 ? quantum : 1 },
				       share, &ways->outcomes[r * ways->count + m]);
	}
}

static struct mrc_phase_range phases_of(const struct mrc_ways *ways, const struct mrc_job *jobs,
					size_t count)
{
	return ways->skip_phases ? MRC_WHOLE_RANGE : mrc_phases_of(jobs, count);
}

void mrc_ways_measure(struct mrc_ways *ways, const size_t *jobs, size_t count)
{
	struct mrc_phase_range phases;

	ways->count = count;
	for (size_t m = 0; m < count; m++)
		ways->members[m] = ways->problem->jobs[jobs[m]];
	memcpy(ways->indexes, jobs, count * sizeof(*jobs));
	memset(ways->outcomes, 0, ways->rungs * count * sizeof(*ways->outcomes));
	/* The mean of a lone job's phases is its curve. */
	phases = count > 1 ? phases_of(ways, ways->members, count) : MRC_WHOLE_RANGE;
	for (unsigned int phase = phases.first; phase < phases.end; phase++)
		climb_ladder(ways, phase, phases.share);
}

struct mrc_outcome mrc_ways_outcome(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	return ways->outcomes[ways->rung_of[width] * ways->count + member];
}

static double shallow_conflicts(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	const struct mrc_outcome *at = &ways->outcomes[member];
	double rate = 0;

	for (size_t r = 0; ways->rung_ways[r + 1] <= CONFLICT_DEPTH * width; r++, at += ways->count)
		rate += ways->collisions[width][r] * (at->miss_rate - at[ways->count].miss_rate);
	return rate;
}

/* The chance that more than room blocks fall into the set; room need not be whole. */
static double overflow(double mean, double room)
{
	double whole = floor(room), fraction = room - whole;

	if (room < -1)
		return 1;
	return (1 - fraction) * poisson_tail(mean, (unsigned int)(whole + 1)) +
	       fraction * poisson_tail(mean, (unsigned int)(whole + 2));
}

/*
 * What a member loses because the others' blocks fall into its sets at random. By the same chance
 * it can gain, but simulation shows little of that, so no net gain is counted.
 */
static double conflicts_with_others(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	const struct mrc_outcome *at = &ways->outcomes[member];
	double rate = -mrc_ways_outcome(ways, member, width).miss_rate;

	for (size_t r = 0; r + 1 < ways->rungs; r++, at += ways->count) {
		double depth = (ways->rung_ways[r] + ways->rung_ways[r + 1]) / 2;
		double own = fmin((at->size + at[ways->count].size) / 2 / ways->way_size, depth);

		rate += (at->miss_rate - at[ways->count].miss_rate) *
			overflow(depth - own, width - own);
	}
	return fmax(rate + at->miss_rate, 0);
}

/*
 * Way counters are exact for a job alone. In a group it keeps its conflicts with itself, less
 * those of reuses deeper than its share, which miss anyway.
 */
static double counted_conflicts(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	const struct mrc_partitioning *problem = ways->problem;
	const struct mrc_footprint *fp = ways->members[member].footprint;
	double held = mrc_ways_outcome(ways, member, width).size / ways->way_size;
	double own = problem->way_rates[ways->indexes[member] * problem->cache.ways + width - 1] -
		     mrc_footprint_rate(fp, width * ways->way_size);

	if (ways->count == 1)
		return own;
	for (size_t r = 0; r < ways->rung_of[width]; r++) {
		double from = fmax(ways->rung_ways[r], held),
		       to = fmax(ways->rung_ways[r + 1], held);

		own -= (mrc_footprint_rate(fp, from * ways->way_size) -
			mrc_footprint_rate(fp, to * ways->way_size)) *
		       CONFLICT_SCALE * poisson_tail((from + to) / 2, width);
	}
	return fmax(own, 0) + conflicts_with_others(ways, member, width);
}

double mrc_ways_conflicts(const struct mrc_ways *ways, size_t member, unsigned int width)
{
	if (ways->problem->way_rates && (!ways->skip_phases || ways->count == 1))
		return counted_conflicts(ways, member, width);
	return shallow_conflicts(ways, member, width);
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
static struct mrc_outcome spill(const struct mrc_footprint *fp, double turn, double kept,
				double most)
{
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

struct mrc_outcome mrc_ways_with_common(const struct mrc_ways *ways, size_t index, double own,
					unsigned int common)
{
	const struct mrc_job *job = &ways->problem->jobs[index];
	struct mrc_phase_range phases = phases_of(ways, job, 1);
	struct mrc_outcome mean = { 0, 0 };

	for (unsigned int phase = phases.first; phase < phases.end; phase++) {
		struct mrc_outcome outcome =
			spill(mrc_footprint_phase(job->footprint, phase),
			      job->pace * ways->problem->quantum, own * ways->way_size,
			      (own + common) * ways->way_size);

		mean.size += phases.share * outcome.size;
		mean.miss_rate += phases.share * outcome.miss_rate;
	}
	return mean;
}
