// SPDX-License-Identifier: GPL-2.0
/* From a SHARDS sample to misses and their errors. */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "model/lru/sample.h"
#include "model/stats.h"
#include "mrc/bins.h"

/* With fewer sampled keys than this in a cache, its size is uncertain by most of itself. */
#define FLOOR_KEYS 8.0

static void add_square(void *context, uint64_t key, uint32_t stamp, uint32_t size)
{
	(void)key;
	(void)stamp;
	*(double *)context += (double)size * size;
}

/* The size of the key that a random byte belongs to; sums of sizes vary in proportion to it. */
static double typical_size(const struct mrc_shards *shards)
{
	double squares = 0;

	if (!shards->config.sized || !mrc_lru_keys(shards->stack))
		return 1;
	mrc_lru_visit(shards->stack, add_square, &squares);
	return squares / (double)mrc_lru_footprint(shards->stack);
}

static double sum_groups(const struct groups *groups)
{
	double sum = 0;

	for (unsigned int group = 0; group < GROUPS; group++)
		sum += groups->weight[group];
	return sum;
}

struct correction {
	double scale; /* of counts and depths */
	double share; /* of the variance due to the number of sampled keys, that it removes */
};

/*
 * A sample that happens to hold 1% too many keys overstates every count and depth by about 1%, and
 * that is most of SHARDS' error. The census tells by how much; it is trusted as far as its own
 * variance allows.
 */
static struct correction correction_of(const struct mrc_shards *shards)
{
	double keys = (double)mrc_lru_keys(shards->stack), rate = rate_of(shards);
	double census_rate = threshold_rate(census_threshold(shards));
	double known, trust, ratio;

	if (!shards->census || keys < 1 || rate >= 1)
		return (struct correction){ 1, 0 };
	known = (1 - rate / census_rate) / keys;
	trust = known / (known + SKETCH_RELATIVE_VARIANCE);
	ratio = shards->census->count / census_rate / (keys / rate);
	return (struct correction){ 1 + trust * (ratio - 1), trust * known * keys / (1 - rate) };
}

void mrc_shards_get_state(const struct mrc_shards *shards, struct mrc_shards_state *state)
{
	double rate = rate_of(shards), scale = correction_of(shards).scale;

	*state = (struct mrc_shards_state){
		.threshold = shards->threshold,
		.rate = rate,
		.keys = mrc_lru_keys(shards->stack),
		.samples = shards->samples,
		.references = shards->references,
		.first_touches = sum_groups(&shards->first_touches) * scale,
		.footprint = (double)mrc_lru_footprint(shards->stack) / rate * scale,
		.floor = 1 + FLOOR_KEYS * typical_size(shards) * (1 / rate - 1),
	};
}

/* Entry b holds the first touches and the bins from b on. */
static struct groups *sum_tails(const struct mrc_shards *shards)
{
	struct groups *tails = malloc((shards->nr_bins + 1) * sizeof(*tails));

	if (!tails)
		return NULL;
	tails[shards->nr_bins] = shards->first_touches;
	for (size_t bin = shards->nr_bins; bin--;)
		for (unsigned int group = 0; group <= BYTES; group++)
			tails[bin].weight[group] =
				tails[bin + 1].weight[group] + shards->bins[bin].weight[group];
	return tails;
}

/* Depths are taken to be spread evenly within a bin. */
static struct groups misses_at(const struct mrc_shards *shards, const struct groups *tails,
			       double size)
{
	unsigned int bits = shards->config.precision_bits;
	uint64_t whole = (uint64_t)fmin(fmax(size, 0), MAX_DEPTH);
	size_t bin = mrc_bin(whole + 1, bits);
	uint64_t start = mrc_bin_start(bin, bits);
	double inside = (double)(whole - start) / (double)(mrc_bin_start(bin + 1, bits) - start);
	struct groups misses;

	if (bin >= shards->nr_bins)
		return tails[shards->nr_bins];
	for (unsigned int group = 0; group <= BYTES; group++)
		misses.weight[group] = tails[bin + 1].weight[group] +
				       (1 - inside) * shards->bins[bin].weight[group];
	return misses;
}

/* The variance of the sum of @misses, less @slope times the first touches, from the groups' spread. */
static double variance_of_sum(const struct groups *misses, const struct groups *first, double slope)
{
	double mean = (sum_groups(misses) - slope * sum_groups(first)) / GROUPS, squares = 0;

	for (unsigned int group = 0; group < GROUPS; group++) {
		double deviation = misses->weight[group] - slope * first->weight[group] - mean;

		squares += deviation * deviation;
	}
	return squares * GROUPS / (GROUPS - 1);
}

/* From which keys' references were counted. */
static double count_error(const struct mrc_shards *shards, const struct groups *misses,
			  double corrected_share)
{
	const struct groups *first = &shards->first_touches;
	double variance = (1 - corrected_share) * variance_of_sum(misses, first, 0);

	if (corrected_share > 0 && sum_groups(first) > 0)
		variance += corrected_share *
			    variance_of_sum(misses, first, sum_groups(misses) / sum_groups(first));
	return student_95(GROUPS - 1) * sqrt(variance * (1 - rate_of(shards)));
}

/* From how many keys of a cache's content were sampled: how far the curve moves over @spread. */
static double depth_error(const struct mrc_shards *shards, const struct groups *tails, double size,
			  double spread)
{
	struct groups here = misses_at(shards, tails, size);
	struct groups below = misses_at(shards, tails, size - spread);
	struct groups above = misses_at(shards, tails, size + spread);

	return fmax(sum_groups(&below) - sum_groups(&here), sum_groups(&here) - sum_groups(&above));
}

/* The two errors add, because a sample with too many keys overstates both counts and depths. */
int mrc_shards_misses(const struct mrc_shards *shards, const uint64_t *sizes, size_t count,
		      double *misses, double *errors)
{
	const struct correction correction = correction_of(shards);
	const double rate = rate_of(shards), per_size = typical_size(shards) * (1 / rate - 1);
	const double footprint = (double)mrc_lru_footprint(shards->stack) / rate;
	struct groups *tails = sum_tails(shards);

	if (!tails)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++) {
		double size = (double)sizes[i] / correction.scale;
		double corrected = correction.share * (size < footprint ? size / footprint : 1);
		double spread = NORMAL_95 * sqrt(size * per_size * fmax(1 - corrected, 0));
		struct groups groups = misses_at(shards, tails, size);

		misses[i] = sum_groups(&groups) * correction.scale;
		errors[i] = count_error(shards, &groups, correction.share) +
			    depth_error(shards, tails, size, spread);
	}
	free(tails);
	return 0;
}

int mrc_shards_missed_bytes(const struct mrc_shards *shards, const uint64_t *sizes, size_t count,
			    double *bytes)
{
	const double scale = correction_of(shards).scale;
	struct groups *tails = sum_tails(shards);

	if (!tails)
		return -ENOMEM;
	for (size_t i = 0; i < count; i++)
		bytes[i] = misses_at(shards, tails, (double)sizes[i] / scale).weight[BYTES] * scale;
	free(tails);
	return 0;
}
