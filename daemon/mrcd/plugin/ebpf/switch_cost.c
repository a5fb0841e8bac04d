// SPDX-License-Identifier: GPL-2.0
/*
 * A reference that would have hit is a victim if a flush fell since its block's last use. With
 * flushes at random, q to the second, and fp(t) blocks touched in time t, the victims a second are
 *
 *	q * integral of exp(-q t) * (fp'(t) - m(C)) dt,   until fp(t) fills the cache C.
 *
 * A switch that displaces the share f of the job's blocks counts as f of a flush.
 */
#include "plugin/ebpf/switch_cost.h"

#include <math.h>

#include "mrc/agarwal.h"

#define STEPS 256
#define NEGLIGIBLE_SHARE 1e-6

/* A floor is what one tick of the sampler touches, and the usual tick is this long. */
#define FLOOR_SECONDS 0.01

/* Every real program has a hot core, so its footprint grows no straighter than a square root. */
#define HIGHEST_LIKELY_POWER 0.5

/* Two things are not measured: the curve below its floor, and neighbours that are not watched. */
enum guess {
	KIND,	/* The floor fills as slowly as it can; strangers touch nothing. */
	LIKELY, /* It fills by a power law; strangers behave like the job. */
	HARSH,	/* It fills at once; whoever runs in between empties the cache. */
};

/* fp(t), in blocks: STEPS steps up to the floor, and as many from there to the cache's size. */
struct growth {
	double blocks[2 * STEPS + 1];
	double seconds[2 * STEPS + 1];
	size_t count;
	double last_rate; /* m(C) */
};

double ebpf_bucket_start_seconds(size_t bucket)
{
	return bucket ? ldexp(1e-9, (int)bucket - 1 + EBPF_BUCKET_SHIFT) : 0;
}

static void grow(struct growth *growth, double blocks, double seconds)
{
	growth->blocks[growth->count] = blocks;
	growth->seconds[growth->count++] = seconds;
}

/* fp(t) = floor * (t / T)^power, where the power makes the slope at the floor the measured one. */
static void grow_to_floor(struct growth *growth, double floor_blocks, double rate, double end,
			  enum guess guess)
{
	double slowest = floor_blocks / rate;
	double power = guess == KIND ? 1 : fmin(FLOOR_SECONDS / slowest, HIGHEST_LIKELY_POWER);
	double seconds = power * slowest;
	bool at_once = guess == HARSH || power <= 0;

	if (guess == KIND && rate <= 0)
		return;
	for (int step = 1; step <= STEPS; step++) {
		double blocks = end * pow((double)step / STEPS, 2);

		grow(growth, blocks, at_once ? 0 : seconds * pow(blocks / floor_blocks, 1 / power));
	}
	if (end < floor_blocks && growth->seconds[STEPS] > 0)
		growth->last_rate = power * end / growth->seconds[STEPS];
}

static void trace_growth(struct growth *growth, const struct mrc_curve *curve, double cache_bytes,
			 enum guess guess)
{
	double block = (double)curve->block, start = fmax((double)curve->points[0].size, block);
	double end = fmin(cache_bytes, (double)curve->points[curve->nr_points - 1].size);

	growth->count = 0;
	growth->last_rate = mrc_curve_rate(curve, cache_bytes);
	grow(growth, 0, 0);
	grow_to_floor(growth, start / block, curve->points[0].miss_rate, fmin(start, end) / block,
		      guess);
	for (int step = 1; step <= STEPS && start < end; step++) {
		double from = growth->blocks[growth->count - 1];
		double to = start * pow(end / start, (double)step / STEPS) / block;
		double rate = mrc_curve_rate(curve, (from + to) / 2 * block);

		if (rate <= 0)
			break;
		grow(growth, to, growth->seconds[growth->count - 1] + (to - from) / rate);
	}
}

static double blocks_after(const struct growth *growth, double seconds)
{
	size_t last = growth->count - 1, i = 0;

	while (i < last && growth->seconds[i + 1] <= seconds)
		i++;
	if (i == last)
		return growth->blocks[i] + growth->last_rate * (seconds - growth->seconds[i]);
	return growth->blocks[i] + (growth->blocks[i + 1] - growth->blocks[i]) *
					   (seconds - growth->seconds[i]) /
					   (growth->seconds[i + 1] - growth->seconds[i]);
}

static double victims(const struct growth *growth, double flush_rate)
{
	double sum = 0;

	for (size_t i = 1; i < growth->count; i++) {
		double seconds = growth->seconds[i] - growth->seconds[i - 1];
		double hits =
			growth->blocks[i] - growth->blocks[i - 1] - growth->last_rate * seconds;
		double span = flush_rate * seconds;

		/* Where the curve is flat, only rounding is left. */
		if (hits < NEGLIGIBLE_SHARE * (growth->blocks[i] - growth->blocks[i - 1]))
			continue;
		sum += hits * exp(-flush_rate * growth->seconds[i - 1]) *
		       (span > 0 ? -expm1(-span) / span : 1);
	}
	return flush_rate * sum;
}

static void add_blocks(double *blocks, const struct growth *growth, double share)
{
	for (size_t bucket = 1; bucket < EBPF_BUCKETS && share > 0; bucket++)
		blocks[bucket] +=
			blocks_after(growth, share * M_SQRT2 * ebpf_bucket_start_seconds(bucket));
}

/* For each length of the time in between, the share of the job's blocks that it displaces. */
static void flushed_shares(const struct switch_setting *setting, const struct growth *own,
			   enum guess guess, double *shares)
{
	const struct ebpf_counts *counts = setting->counts;
	double slices = (double)(counts->switches[0] + counts->switches[1]);
	double capacity = (double)setting->cache_bytes / (double)setting->curve->block;
	double left = blocks_after(own, (double)counts->cpu_ns * 1e-9 / slices);
	struct mrc_agarwal_cache cache = { .ways = setting->cache_ways };
	double foreign[EBPF_BUCKETS] = { 0 }, strangers = 1;
	struct growth theirs;

	for (size_t i = 0; i < setting->nr_neighbours; i++) {
		trace_growth(&theirs, setting->neighbours[i].curve, (double)setting->cache_bytes,
			     guess);
		add_blocks(foreign, &theirs, setting->neighbours[i].share);
		strangers -= setting->neighbours[i].share;
	}
	if (guess == LIKELY)
		add_blocks(foreign, own, strangers);
	cache.sets = (uint64_t)fmax(capacity / (double)cache.ways, 1);
	left = fmax(fmin(left, capacity), 1);
	for (size_t bucket = 1; bucket < EBPF_BUCKETS; bucket++) {
		if (!counts->between[0][bucket] && !counts->between[1][bucket])
			continue;
		shares[bucket] = guess == HARSH || foreign[bucket] > 8 * capacity ?
					 1 :
					 mrc_agarwal_flushed_share(left, foreign[bucket], &cache);
		if (shares[bucket] < NEGLIGIBLE_SHARE)
			shares[bucket] = 0;
	}
}

static struct switch_cost cost_under(const struct switch_setting *setting, enum guess guess)
{
	double shares[EBPF_BUCKETS] = { 0 }, flushes = 0, returns = 0, charged = 0;
	const struct ebpf_counts *counts = setting->counts;
	struct switch_cost cost = { 0 };
	struct growth own;

	trace_growth(&own, setting->curve, (double)setting->cache_bytes, guess);
	flushed_shares(setting, &own, guess, shares);
	/* A reuse that spans both kinds of switch is charged to the voluntary one. */
	for (int kind = EBPF_VOLUNTARY; kind <= EBPF_INVOLUNTARY; kind++) {
		for (size_t bucket = 0; bucket < EBPF_BUCKETS; bucket++) {
			flushes += (double)counts->between[kind][bucket] * shares[bucket];
			returns += (double)counts->between[kind][bucket];
		}
		cost.misses[kind] =
			fmax(victims(&own, flushes * 1e9 / (double)counts->cpu_ns) - charged, 0);
		charged += cost.misses[kind];
	}
	cost.flushed = returns ? flushes / returns : 0;
	cost.low = cost.high = charged;
	return cost;
}

struct switch_cost switch_cost_estimate(const struct switch_setting *setting)
{
	const struct ebpf_counts *counts = setting->counts;
	struct switch_cost cost = { 0 };

	if (!counts->cpu_ns || !(counts->switches[0] + counts->switches[1]))
		return cost;
	cost = cost_under(setting, LIKELY);
	cost.low = fmin(cost.low, cost_under(setting, KIND).low);
	cost.high = fmax(cost.high, cost_under(setting, HARSH).high);
	return cost;
}
