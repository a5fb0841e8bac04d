// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/lru/kernels.h"
#include "model/lru/sample.h"
#include "mrc/bins.h"

/* Small, because the stack reserves room for a whole batch of new keys. */
#define BATCH 256U
#define SCAN_BATCH 4096U

struct mrc_shards *mrc_shards_new(const struct mrc_shards_config *config)
{
	struct mrc_shards *shards;

	if (!(config->rate >= 0x1p-63 && config->rate <= 1) || config->precision_bits < 1 ||
	    config->precision_bits > 12)
		return NULL;
	shards = calloc(1, sizeof(*shards));
	if (!shards)
		return NULL;
	shards->config = *config;
	shards->config.salt = mrc_hash(config->salt + 1); /* so that near salts share nothing */
	shards->threshold = config->rate < 1 ? (uint64_t)(config->rate * 0x1p64) - 1 : UINT64_MAX;
	shards->has_sizes = config->sized;
	shards->stack = config->sized ? mrc_lru_new_sized() : mrc_lru_new();
	if (!shards->stack) {
		free(shards);
		return NULL;
	}
	return shards;
}

void mrc_shards_free(struct mrc_shards *shards)
{
	if (!shards)
		return;
	mrc_lru_free(shards->stack);
	free(shards->bins);
	free(shards->census);
	free(shards);
}

int mrc_shards_lower(struct mrc_shards *shards, uint64_t threshold)
{
	if (threshold >= shards->threshold)
		return 0;
	shards->threshold = threshold;
	free(shards->census);
	shards->census = NULL;
	return mrc_lru_forget_from(shards->stack, threshold + 1);
}

/* Dropping a sixteenth at a time needs no queue of hashes, and costs O(1) for each new key. */
static int keep_to_budget(struct mrc_shards *shards)
{
	int rc = 0;

	while (!rc && shards->config.max_keys &&
	       mrc_lru_keys(shards->stack) > shards->config.max_keys)
		rc = mrc_shards_lower(shards, shards->threshold - shards->threshold / 16 - 1);
	return rc;
}

static struct groups *bin_for(struct mrc_shards *shards, double depth)
{
	unsigned int bits = shards->config.precision_bits;
	size_t bin = mrc_bin((uint64_t)(depth < MAX_DEPTH ? depth + 0.5 : MAX_DEPTH), bits);

	if (bin >= shards->nr_bins) {
		size_t count = ((bin >> bits) + 1) << bits;
		struct groups *bins = realloc(shards->bins, count * sizeof(*bins));

		if (!bins)
			return NULL;
		memset(bins + shards->nr_bins, 0, (count - shards->nr_bins) * sizeof(*bins));
		shards->bins = bins;
		shards->nr_bins = count;
	}
	return &shards->bins[bin];
}

static int find_depths(struct mrc_shards *shards, const uint64_t *hashes, uint64_t *sizes,
		       size_t count, uint64_t *depths)
{
	uint32_t narrow[BATCH];

	if (shards->has_sizes)
		return mrc_lru_access_changes(shards->stack, hashes, sizes, count, depths);
	if (mrc_lru_access(shards->stack, hashes, count, narrow))
		return -ENOMEM;
	for (size_t i = 0; i < count; i++)
		depths[i] = narrow[i];
	return 0;
}

/* References that passed the threshold, waiting to go through the stack together. */
struct batch {
	uint64_t hashes[BATCH];
	uint64_t sizes[BATCH];
	size_t count;
};

static int flush(struct mrc_shards *shards, struct batch *batch)
{
	double weight = 1 / rate_of(shards);
	size_t count = batch->count, references = 0;
	uint64_t depths[BATCH];

	batch->count = 0;
	if (!count)
		return 0;
	if (find_depths(shards, batch->hashes, batch->sizes, count, depths))
		return -ENOMEM;
	for (size_t i = 0; i < count; i++) {
		/* Only the keys above are a sample; the key itself is there for certain. */
		double own = fmin((double)batch->sizes[i], (double)depths[i]);
		struct groups *bin = &shards->first_touches;

		if (batch->sizes[i] == MRC_LRU_REMOVE)
			continue;
		if (depths[i])
			bin = bin_for(shards, own + ((double)depths[i] - own) * weight);
		if (!bin)
			return -ENOMEM;
		bin->weight[batch->hashes[i] % GROUPS] += weight;
		bin->weight[BYTES] += weight * (double)batch->sizes[i];
		references++;
	}
	shards->samples += references;
	shards->references += (double)references * weight;
	return keep_to_budget(shards);
}

static int offer(struct mrc_shards *shards, struct batch *batch, uint64_t hash, uint64_t size)
{
	if (hash > shards->threshold)
		return 0;
	batch->hashes[batch->count] = hash;
	batch->sizes[batch->count] = size;
	return ++batch->count == BATCH ? flush(shards, batch) : 0;
}

int mrc_shards_access_hashed(struct mrc_shards *shards, const uint64_t *hashes, size_t count)
{
	struct batch batch;
	int rc = 0;

	batch.count = 0;
	for (size_t i = 0; i < count && !rc; i++)
		rc = offer(shards, &batch, hashes[i], 1);
	return rc ? rc : flush(shards, &batch);
}

/* References with sizes of either width, or none. */
struct input {
	const uint64_t *keys, *wide_sizes;
	const uint32_t *sizes;
	size_t count;
};

static uint64_t size_at(const struct input *input, size_t at)
{
	if (input->wide_sizes)
		return input->wide_sizes[at];
	return input->sizes && input->sizes[at] ? input->sizes[at] : 1;
}

static int scan(struct mrc_shards *shards, struct batch *batch, const struct input *input,
		size_t from)
{
	const size_t count = input->count - from < SCAN_BATCH ? input->count - from : SCAN_BATCH;
	const uint64_t *keys = input->keys + from;
	const uint64_t salt = shards->config.salt;
	uint32_t positions[SCAN_BATCH];
	size_t found = mrc_kernels()->sample(
		keys, count, salt, shards->census ? census_threshold(shards) : shards->threshold,
		positions);
	int rc = 0;

	for (size_t i = 0; i < found && !rc; i++) {
		uint64_t hash = mrc_hash(keys[positions[i]] + salt);

		if (shards->census)
			sketch_add(shards->census, hash);
		rc = offer(shards, batch, hash, size_at(input, from + positions[i]));
	}
	return rc;
}

static int access_all(struct mrc_shards *shards, const struct input *input)
{
	struct batch batch;
	int rc = 0;

	if (!shards->census && !shards->samples && !mrc_lru_keys(shards->stack)) {
		shards->census = calloc(1, sizeof(*shards->census));
		if (!shards->census)
			return -ENOMEM;
	}
	batch.count = 0;
	for (size_t at = 0; at < input->count && !rc; at += SCAN_BATCH)
		rc = scan(shards, &batch, input, at);
	return rc ? rc : flush(shards, &batch);
}

int mrc_shards_access(struct mrc_shards *shards, const uint64_t *keys, const uint32_t *sizes,
		      size_t count)
{
	return access_all(shards, &(struct input){ .keys = keys, .sizes = sizes, .count = count });
}

int mrc_shards_access_changes(struct mrc_shards *shards, const uint64_t *keys,
			      const uint64_t *sizes, size_t count)
{
	shards->has_sizes = true;
	return access_all(shards,
			  &(struct input){ .keys = keys, .wide_sizes = sizes, .count = count });
}

void mrc_shards_age(struct mrc_shards *shards, double factor)
{
	shards->references *= factor;
	for (unsigned int group = 0; group <= BYTES; group++)
		shards->first_touches.weight[group] *= factor;
	for (size_t bin = 0; bin < shards->nr_bins; bin++)
		for (unsigned int group = 0; group <= BYTES; group++)
			shards->bins[bin].weight[group] *= factor;
}

struct heir {
	uint64_t hash;
	uint32_t stamp;
};

struct heirs {
	const struct mrc_shards *shards;
	struct heir *list; /* NULL while they are only counted */
	size_t count;
};

static void collect_heir(void *context, uint64_t key, uint32_t stamp, uint32_t size)
{
	struct heirs *heirs = context;
	uint64_t hash = mrc_hash(key + heirs->shards->config.salt);

	(void)size;
	if (hash > heirs->shards->threshold)
		return;
	if (heirs->list)
		heirs->list[heirs->count] = (struct heir){ hash, stamp };
	heirs->count++;
}

static int compare_stamps(const void *left, const void *right)
{
	const struct heir *a = left, *b = right;

	return (a->stamp > b->stamp) - (a->stamp < b->stamp);
}

int mrc_shards_adopt(struct mrc_shards *shards, const struct mrc_lru *exact)
{
	double fits = shards->config.max_keys / (double)(mrc_lru_keys(exact) + 1);
	struct heirs heirs = { .shards = shards };
	int rc = 0;

	if (shards->config.max_keys && fits < rate_of(shards))
		shards->threshold = (uint64_t)(fits * 0x1p64);
	mrc_lru_visit(exact, collect_heir, &heirs);
	heirs.list = calloc(heirs.count + 1, sizeof(*heirs.list));
	if (!heirs.list)
		return -ENOMEM;
	heirs.count = 0;
	mrc_lru_visit(exact, collect_heir, &heirs);
	qsort(heirs.list, heirs.count, sizeof(*heirs.list), compare_stamps);
	for (size_t i = 0; i < heirs.count && !rc; i++) {
		uint64_t size = mrc_lru_size_at(exact, heirs.list[i].stamp), depth;

		shards->has_sizes |= size == MRC_LRU_REMOVE;
		rc = find_depths(shards, &heirs.list[i].hash, &size, 1, &depth);
	}
	free(heirs.list);
	return rc ? rc : keep_to_budget(shards);
}
