// SPDX-License-Identifier: GPL-2.0
/* Agarwal's model of misses: set occupancy, collisions, and interference from other jobs. */
#include "mrc/agarwal.h"

#include <math.h>

/* The counts that a set can receive with a chance that a double would notice. */
struct count_range {
	uint64_t first;
	uint64_t last;
};

/* Sums over the sets that receive more blocks than they have ways, per set of the cache. */
struct overflow {
	double chance;
	double blocks;
	double collisions; /* blocks, each weighed by c(D,d)/c1 */
};

static struct count_range likely_counts(double blocks, uint64_t sets)
{
	double mean = round(blocks) / (double)sets;
	double reach = 12 * sqrt(mean) + 40;

	return (struct count_range){ (uint64_t)fmax(0, mean - reach),
				     (uint64_t)fmin(round(blocks), mean + reach) };
}

/* lgamma() itself writes a global variable, which threads would race for. */
static double log_factorial(double n)
{
	int sign;

	return lgamma_r(n + 1, &sign);
}

double mrc_agarwal_occupancy(double blocks, uint64_t sets, uint64_t count)
{
	double u = round(blocks), d = (double)count;

	if (d > u)
		return 0;
	if (sets == 1)
		return d == u;
	return exp(log_factorial(u) - log_factorial(d) - log_factorial(u - d) -
		   d * log((double)sets) + (u - d) * log1p(-1 / (double)sets));
}

/* Summing the tail itself keeps its precision in large caches, where u - v would cancel. */
static struct overflow sum_overflow(double blocks, const struct mrc_agarwal_cache *cache)
{
	struct count_range range = likely_counts(blocks, cache->sets);
	struct overflow sum = { 0 };

	if (range.first <= cache->ways)
		range.first = cache->ways + 1;
	for (uint64_t count = range.first; count <= range.last; count++) {
		double chance = mrc_agarwal_occupancy(blocks, cache->sets, count);
		double d = (double)count;

		sum.chance += chance;
		sum.blocks += d * chance;
		sum.collisions += d * chance * (d - (double)cache->ways) / (d - 1);
	}
	return sum;
}

double mrc_agarwal_colliding(double blocks, const struct mrc_agarwal_cache *cache)
{
	return (double)cache->sets * sum_overflow(blocks, cache).blocks;
}

double mrc_agarwal_carried(double blocks, const struct mrc_agarwal_cache *cache)
{
	struct count_range range = likely_counts(blocks, cache->sets);
	double sum = 0;

	for (uint64_t count = range.first; count <= range.last && count <= cache->ways; count++)
		sum += (double)count * mrc_agarwal_occupancy(blocks, cache->sets, count);
	return (double)cache->sets * sum;
}

/*
 * v * f_v. A set that holds d of the program's blocks loses its d-th newest once the others bring
 * D - d + 1, so the inner sum of 3.17 grows by that one tail probability with each d. The book
 * prints the sum's lower limit as D + 1, which loses too few.
 */
static double displaced(double blocks, double other_blocks, const struct mrc_agarwal_cache *cache)
{
	struct count_range own = likely_counts(blocks, cache->sets);
	double tail = sum_overflow(other_blocks, cache).chance;
	double lost = 0, sum = 0;

	for (uint64_t count = 1; count <= own.last && count <= cache->ways; count++) {
		double weight = cache->random_replacement ? (double)count / (double)cache->ways : 1;

		tail += mrc_agarwal_occupancy(other_blocks, cache->sets, cache->ways - count + 1);
		lost += tail;
		sum += mrc_agarwal_occupancy(blocks, cache->sets, count) * lost * weight;
	}
	return (double)cache->sets * sum;
}

double mrc_agarwal_flushed_share(double blocks, double other_blocks,
				 const struct mrc_agarwal_cache *cache)
{
	double carried = mrc_agarwal_carried(blocks, cache);

	return carried > 0 ? fmin(1, displaced(blocks, other_blocks, cache) / carried) : 0;
}

double mrc_agarwal_new_share(double granule_blocks, double total_blocks, double granules)
{
	return (total_blocks - granule_blocks) / (granules * granule_blocks);
}

double mrc_agarwal_calibrate(const struct mrc_agarwal_program *program, uint64_t sets,
			     double misses_per_granule)
{
	const struct mrc_agarwal_cache cache = { .sets = sets, .ways = 1 };
	double colliding = mrc_agarwal_colliding(program->granule_words, &cache);

	return colliding > 0 ? misses_per_granule / colliding : 0;
}

/* c1 (B.2): in a cache smaller than the working set, the rate climbs towards one miss a use. */
static double direct_mapped_rate(const struct mrc_agarwal_program *program, double blocks,
				 const struct mrc_agarwal_cache *cache)
{
	double lines = (double)cache->sets * (double)cache->ways;
	double fitting_lines = exp2(floor(log2(fmax(1, blocks))));
	double ceiling = program->granule / program->granule_words;

	if (lines >= fitting_lines)
		return program->collision_rate;
	return program->collision_rate +
	       (ceiling - program->collision_rate) * (1 - log(lines) / log(fitting_lines));
}

double mrc_agarwal_collision_rate(const struct mrc_agarwal_program *program, double blocks,
				  const struct mrc_agarwal_cache *cache)
{
	struct overflow sum = sum_overflow(blocks, cache);

	if (sum.blocks <= 0)
		return 0;
	return direct_mapped_rate(program, blocks, cache) * sum.collisions / sum.blocks;
}

static double reloads_per_switch(double blocks, const struct mrc_agarwal_cache *cache,
				 const struct mrc_agarwal_turns *turns)
{
	double lines = (double)cache->sets * (double)cache->ways;
	double crowded = lines * sum_overflow(blocks, cache).chance;
	double carried = mrc_agarwal_carried(blocks, cache);

	if (turns->carry == MRC_AGARWAL_CARRY_REFINED)
		carried += crowded / fmax(1, turns->slice_granules);
	else if (turns->carry == MRC_AGARWAL_CARRY_PESSIMISTIC)
		carried += crowded;
	if (turns->purge)
		return carried;
	return carried * mrc_agarwal_flushed_share(blocks, turns->other_blocks, cache);
}

static double switches_per_granule(const struct mrc_agarwal_turns *turns, double granules)
{
	if (turns->slice_granules <= 0)
		return 0;
	if (isinf(granules))
		return 1 / turns->slice_granules;
	return floor((granules - 1) / turns->slice_granules) / granules;
}

struct mrc_agarwal_misses mrc_agarwal_predict(const struct mrc_agarwal_program *program,
					      const struct mrc_agarwal_blocks *blocks,
					      const struct mrc_agarwal_cache *cache,
					      const struct mrc_agarwal_turns *turns,
					      double granules)
{
	double u = blocks->granule_blocks;
	double scale = blocks->sub_blocks_per_block / program->granule;
	double new_share = mrc_agarwal_new_share(u, blocks->total_blocks, program->granules);
	struct mrc_agarwal_misses m = {
		.start_up = scale * u / granules,
		.non_stationary = scale * u * new_share * (1 - 1 / granules),
		.intrinsic = scale * mrc_agarwal_collision_rate(program, u, cache) *
			     mrc_agarwal_colliding(u, cache),
		.extrinsic = scale * reloads_per_switch(u, cache, turns) *
			     switches_per_granule(turns, granules),
	};

	m.total = fmin(1, m.start_up + m.non_stationary + m.intrinsic + m.extrinsic);
	return m;
}

double mrc_agarwal_fetch_cycles(uint64_t block_bytes, bool early_delivery)
{
	return (early_delivery ? 9 : 12) + 0.5 * (double)block_bytes;
}

/* A second probe takes one cycle, and its swap two more, hidden half of the time. */
double mrc_agarwal_access_cycles(double miss_ratio, double second_probe_ratio, double fetch_cycles)
{
	return 1 + 2 * second_probe_ratio + fetch_cycles * miss_ratio;
}
