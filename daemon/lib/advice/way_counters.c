// SPDX-License-Identifier: GPL-2.0
/* The jobs' miss rates in each number of ways, as `mrcsim curve --shapes` measures them. */
#include <stdlib.h>
#include <string.h>

#include "advice/partitioner.h"

/* The last that has the name, or NULL. */
static const struct curve *counters_of(const struct advice_options *options, const char *name)
{
	for (size_t i = options->nr_way_counters; i-- > 0;)
		if (!strcmp(options->way_counters[i].mrc.name, name))
			return &options->way_counters[i];
	return NULL;
}

/* NAN if that shape was not measured. */
static double rate_in(const struct curve *counters, double block, double size, unsigned int ways)
{
	for (size_t i = 0; counters && i < counters->nr_shapes; i++) {
		const struct shape_misses *shape = &counters->shapes[i];

		if (shape->ways == ways && (double)shape->block == block &&
		    (double)shape->size == size)
			return fmin(fmax(shape->miss_ratio, 0), 1);
	}
	return NAN;
}

int advice_way_rates(const struct advice *advice, const struct mrc_cache *cache, double **rates,
		     struct mrc_error *err)
{
	double way_size = cache->size / cache->ways, *rate;

	*rates = NULL;
	if (!advice->options->nr_way_counters)
		return 0;
	if (advice->plan->clock != MRC_CLOCK_REFERENCES)
		return mrc_fail(err, EINVAL, "way counters go with the curves of traces");
	*rates = rate = calloc(advice->count * cache->ways, sizeof(*rate));
	if (!rate)
		return mrc_fail_memory(err);
	for (size_t j = 0; j < advice->count; j++) {
		const char *name = advice->members[j].curve.name;
		const struct curve *counters = counters_of(advice->options, name);

		for (unsigned int ways = 1; ways <= cache->ways; ways++) {
			*rate = rate_in(counters, advice->block, ways * way_size, ways);
			if (!given(*rate++))
				return mrc_fail(
					err, ENODATA,
					"%s has no way counters for the shape %.0f:%.0f:%u; each job needs every shape from 1 to %u such ways",
					name, ways * way_size, advice->block, ways, cache->ways);
		}
	}
	return 0;
}
