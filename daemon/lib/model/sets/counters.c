// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "mrc/sets.h"

int mrc_way_counters_init(struct mrc_way_counters *counters, struct mrc_shape shape,
			  uint32_t groups)
{
	*counters = (struct mrc_way_counters){ .shape = shape, .groups = groups };
	if (!groups || groups > shape.sets || groups > MRC_MAX_SET_GROUPS || !shape.ways)
		return -EINVAL;
	for (uint32_t group = 0; group < groups; group++)
		counters->order[group] = (uint8_t)group;
	counters->hits = calloc(shape.ways, groups * sizeof(*counters->hits));
	return counters->hits ? 0 : -ENOMEM;
}

void mrc_way_counters_free(struct mrc_way_counters *counters)
{
	free(counters->hits);
	counters->hits = NULL;
}

/* Move @group to the front, and return how many groups were before it. */
static uint32_t touch_group(uint8_t *order, uint8_t group)
{
	uint8_t carried = group;

	for (uint32_t before = 0;; before++) {
		uint8_t found = order[before];

		order[before] = carried;
		if (found == group)
			return before;
		carried = found;
	}
}

void mrc_way_counters_add(struct mrc_way_counters *counters, const uint64_t *blocks,
			  const uint16_t *depths, size_t count)
{
	const uint32_t groups = counters->groups;

	for (size_t i = 0; i < count; i++) {
		uint32_t before = 0;

		if (groups > 1)
			before = touch_group(counters->order,
					     (uint8_t)(blocks[i] % counters->shape.sets % groups));
		if (depths[i] && depths[i] <= counters->shape.ways)
			counters->hits[(depths[i] - 1U) * groups + before]++;
	}
	counters->references += (double)count;
}

void mrc_way_counters_age(struct mrc_way_counters *counters, double factor)
{
	for (uint32_t i = 0; i < counters->shape.ways * counters->groups; i++)
		counters->hits[i] *= factor;
	counters->references *= factor;
}

double mrc_way_counters_misses(const struct mrc_way_counters *counters, uint32_t steps)
{
	double misses = counters->references;

	for (uint32_t i = 0; i < steps && i < counters->shape.ways * counters->groups; i++)
		misses -= counters->hits[i];
	return misses > 0 ? misses : 0; /* aged counts are rounded */
}
