// SPDX-License-Identifier: GPL-2.0
/*
 * For jobs in turns: some jobs own ways, and whoever runs also has the common ones. Where masks
 * must be contiguous only two jobs can own any, one on each side of the common ways.
 */
#include <errno.h>
#include <math.h>
#include <stdlib.h>

#include "model/sharing/allot.h"

#define OWNERS_MAX 8

struct layout {
	struct mrc_ways *ways;
	double *conflicts;	   /* By job and width of mask. */
	struct mrc_prices *prices; /* By job and number of own ways. */
	struct mrc_edge *edges;	   /* Edge j serves job j. */
};

static void measure_conflicts(const struct layout *layout)
{
	const struct mrc_partitioning *problem = layout->ways->problem;

	for (size_t j = 0; j < problem->count; j++) {
		mrc_ways_measure(layout->ways, &j, 1);
		for (unsigned int width = 1; width <= problem->cache.ways; width++)
			layout->conflicts[j * (problem->cache.ways + 1) + width] =
				mrc_ways_conflicts(layout->ways, 0, width);
		layout->edges[j] = (struct mrc_edge){ j, j + 1, &layout->prices[j] };
	}
}

static void price_job(const struct layout *layout, size_t job, unsigned int common)
{
	unsigned int all = layout->ways->problem->cache.ways;
	unsigned int least = mrc_ways_least(layout->ways, job);

	for (unsigned int own = 0; own + common <= all; own++) {
		struct mrc_price *price = &layout->prices[job].by_width[own];
		double rate = mrc_ways_with_common(layout->ways, job, own, common).miss_rate +
			      layout->conflicts[job * (all + 1) + own + common];

		*price = mrc_ways_price(layout->ways, job, rate);
		if (own + common < least)
			price->cost = INFINITY;
	}
}

static int allot_around(const struct layout *layout, unsigned int common,
			struct mrc_allotment *allotment)
{
	const struct mrc_partitioning *problem = layout->ways->problem;
	unsigned int owners = problem->cache.holes ? OWNERS_MAX : 2;
	/* The jobs that own nothing need a group too. */
	unsigned int groups = problem->cache.groups - (problem->count > problem->cache.groups);
	struct mrc_allotting allotting = {
		.nodes = problem->count + 1,
		.edges = layout->edges,
		.edge_count = problem->count,
		.ways = problem->cache.ways - common,
		.groups = groups < owners ? groups : owners,
		.by_slowdown = problem->objective != MRC_FEWEST_MISSES,
	};

	for (size_t j = 0; j < problem->count; j++)
		price_job(layout, j, common);
	return mrc_allot(&allotting, allotment);
}

/* The first owner's ways, the common ways, and then the other owners'. */
static void lay_out(const struct mrc_allotment *allotment, unsigned int common, size_t count,
		    uint64_t *masks)
{
	unsigned int next = 0;

	for (size_t j = 0; j < count; j++)
		masks[j] = mrc_ways_mask(common) << allotment->grants[0].width;
	for (size_t g = 0; g < allotment->count; g++) {
		const struct mrc_grant *grant = &allotment->grants[g];

		masks[grant->edge->from] |= mrc_ways_mask(grant->width) << next;
		next += grant->width + (g ? 0 : common);
	}
}

static int try_commons(const struct layout *layout, uint64_t *masks)
{
	const struct mrc_partitioning *problem = layout->ways->problem;
	struct mrc_price best = { INFINITY, INFINITY };

	measure_conflicts(layout);
	for (unsigned int common = problem->cache.min_ways; common < problem->cache.ways;
	     common++) {
		struct mrc_allotment allotment = { 0 };
		int r = allot_around(layout, common, &allotment);

		if (r == -ENOMEM)
			return r;
		if (r == 0 && mrc_price_better(allotment.price, best)) {
			best = allotment.price;
			lay_out(&allotment, common, problem->count, masks);
		}
	}
	return isinf(best.cost) ? -ENOSPC : 0;
}

int mrc_ways_around_common(struct mrc_ways *ways, uint64_t *masks)
{
	size_t count = ways->problem->count;
	struct layout layout = {
		ways,
		calloc(count * (ways->problem->cache.ways + 1), sizeof(*layout.conflicts)),
		calloc(count, sizeof(*layout.prices)),
		calloc(count, sizeof(*layout.edges)),
	};
	int r = layout.conflicts && layout.prices && layout.edges ? try_commons(&layout, masks) :
								    -ENOMEM;

	free(layout.conflicts);
	free(layout.prices);
	free(layout.edges);
	return r;
}
