// SPDX-License-Identifier: GPL-2.0
#include "source/ways/cache.h"

#include <linux/perf_event.h>
#include <math.h>
#include <string.h>

#include "apply/probe.h"
#include "base/util.h"

/* A counter that answers "Unavailable" is there all the same. */
static bool has_counter(const struct ways_cache *cache, const char *name)
{
	uint64_t value;
	int result = resctrl_read_counter(cache->root, ".", cache->domains[0], name, &value);

	return result == 0 || result == -ENODATA;
}

static int choose_counter(struct ways_cache *cache, struct mrc_error *err)
{
	static const char *const counters[] = { "mbm_total_bytes", "mbm_local_bytes" };
	bool monitored = cache->offer.level == 3;

	cache->has_occupancy = monitored && has_counter(cache, "llc_occupancy");
	for (size_t i = 0; i < ARRAY_SIZE(counters) && monitored && !cache->counter; i++)
		if (has_counter(cache, counters[i]))
			cache->counter = counters[i];
	if (cache->counter || ways_events_exist(&cache->events))
		return 0;
	return mrc_fail(
		err, ENOTSUP,
		"the L%u cache can be divided, but neither resctrl nor perf counts its misses here; use --source lines",
		cache->offer.level);
}

static int describe(struct ways_cache *cache, const struct resctrl *tree, struct mrc_error *err)
{
	const struct resctrl_offer *offer = &cache->offer;
	int result = resctrl_tree_offer(tree, 0, &cache->offer, err);

	if (result < 0)
		return result;
	memcpy(cache->root, tree->root, sizeof(cache->root));
	cache->run_mask = mask_longest_run(offer->usable_mask);
	cache->way_bytes = offer->bytes / offer->ways;
	if (cache->way_bytes == 0)
		return mrc_fail(err, ENOTSUP, "resctrl does not give the size of the L%u cache",
				offer->level);
	if (mask_count(cache->run_mask) <= 2 * offer->min_ways)
		return mrc_fail(
			err, ENOSPC,
			"other groups have reserved all but %u ways of the L%u cache, too few to step through",
			mask_count(cache->run_mask), offer->level);
	for (size_t i = 0; i < tree->cache_count; i++) {
		const struct schemata_line *line = tree->caches[i].line;

		if (line->level != 3)
			continue;
		if (line->count > WAYS_MAX_DOMAINS)
			return mrc_fail(err, E2BIG, "there are more than %d L3 caches",
					WAYS_MAX_DOMAINS);
		cache->domain_count = line->count;
		for (size_t k = 0; k < line->count; k++)
			cache->domains[k] = line->entries[k].domain;
	}
	return choose_counter(cache, err);
}

int ways_cache_open(struct ways_cache *cache, const char *root, struct mrc_error *err)
{
	struct resctrl *tree;
	int result = resctrl_open(root, RESCTRL_READ, APPLY_PROBE_WAIT_MS, &tree, err);

	*cache = (struct ways_cache){ .events = { .type = PERF_TYPE_HARDWARE,
						  .config = PERF_COUNT_HW_CACHE_MISSES } };
	if (result < 0)
		return result;
	result = describe(cache, tree, err);
	resctrl_close(tree);
	return result;
}

void ways_cache_close(struct ways_cache *cache)
{
	ways_events_close(&cache->events);
}

static uint64_t lowest_bits(uint64_t run, unsigned int count)
{
	return count >= mask_count(run) ? run : run & ~(run << count);
}

static uint64_t highest_bits(uint64_t run, unsigned int count)
{
	return count >= mask_count(run) ? run : run & ~(run >> count);
}

void ways_cache_masks(const struct ways_cache *cache, unsigned int ways, uint64_t *ret_job,
		      uint64_t *ret_others)
{
	uint64_t run = cache->run_mask;
	unsigned int others = MAX(mask_count(run) - ways, cache->offer.min_ways);
	/* The ways that devices fill too come last. */
	bool from_top = lowest_bits(run, 1) & cache->offer.device_mask;

	*ret_job = from_top ? highest_bits(run, ways) : lowest_bits(run, ways);
	*ret_others = from_top ? lowest_bits(run, others) : highest_bits(run, others);
}

static double read_counter(const struct ways_cache *cache, size_t domain_index, const char *name)
{
	uint64_t value;

	if (resctrl_read_counter(cache->root, APPLY_PROBE_GROUP, cache->domains[domain_index], name,
				 &value) < 0)
		return NAN;
	return (double)value;
}

size_t ways_cache_meters(const struct ways_cache *cache)
{
	return cache->counter ? cache->domain_count : 1;
}

double ways_cache_misses(struct ways_cache *cache, size_t meter)
{
	if (!cache->counter)
		return ways_events_read(&cache->events);
	return read_counter(cache, meter, cache->counter) / WAYS_LINE_BYTES;
}

double ways_cache_occupancy_bytes(const struct ways_cache *cache)
{
	double most = NAN;

	for (size_t i = 0; i < cache->domain_count && cache->has_occupancy; i++)
		most = fmax(most, read_counter(cache, i, "llc_occupancy"));
	return most;
}
