// SPDX-License-Identifier: GPL-2.0
#include "advice/way_counters.h"

#include <stdlib.h>

/* NAN if that shape was not measured. */
static double rate_in(const json_t *shapes, double block, double size, unsigned int ways)
{
	for (size_t i = 0; i < json_array_size(shapes); i++) {
		const json_t *shape = json_array_get(shapes, i);
		const json_t *ratio = json_object_get(shape, "miss_ratio");

		if (json_get_count(shape, "ways") == ways &&
		    json_get_number(shape, "block") == block &&
		    json_get_number(shape, "size") == size && json_is_number(ratio))
			return fmin(fmax(json_number_value(ratio), 0), 1);
	}
	return NAN;
}

int advice_way_rates(const struct advice *advice, const struct mrc_cache *cache, double **rates,
		     struct mrc_error *err)
{
	double way_size = cache->size / cache->ways, *rate;

	*rates = NULL;
	if (!advice->options.way_counters)
		return 0;
	if (advice->clock != MRC_CLOCK_REFERENCES)
		return mrc_fail(err, EINVAL, "way counters go with the curves of traces");
	*rates = rate = calloc(advice->count * cache->ways, sizeof(*rate));
	if (!rate)
		return mrc_fail_memory(err);
	for (size_t j = 0; j < advice->count; j++) {
		const char *name = advice->members[j].curve.name;

		for (unsigned int ways = 1; ways <= cache->ways; ways++) {
			*rate = rate_in(json_object_get(advice->options.way_counters, name),
					advice->block, ways * way_size, ways);
			if (!given(*rate++))
				return mrc_fail(
					err, ENODATA,
					"%s has no way counters for the shape %.0f:%.0f:%u; each job needs every shape from 1 to %u such ways",
					name, ways * way_size, advice->block, ways, cache->ways);
		}
	}
	return 0;
}
