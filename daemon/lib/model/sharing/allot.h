/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Allotting ways by dynamic programming, which cliffs cannot mislead as they do marginal gains.
 * The caller draws an acyclic graph. Each edge is a set of jobs with a price for every width, and
 * each path from the first node to the last serves every job once.
 */
#ifndef MODEL_SHARING_ALLOT_H
#define MODEL_SHARING_ALLOT_H

#include "model/sharing/ways.h"

struct mrc_prices {
	struct mrc_price by_width[MRC_PARTITION_WAYS_MAX + 1];
};

struct mrc_edge {
	size_t from;
	size_t to;
	const struct mrc_prices *prices;
};

struct mrc_allotting {
	size_t nodes;
	const struct mrc_edge *edges; /* Those into a node come before those out of it. */
	size_t edge_count;
	unsigned int ways;   /* All are handed out. */
	unsigned int groups; /* How many edges may get any. */
	bool by_slowdown;    /* Whether slowdowns differ at all. */
};

struct mrc_allotment {
	struct mrc_price price;
	size_t count;
	struct mrc_grant {
		const struct mrc_edge *edge;
		unsigned int width;
	} grants[MRC_PARTITION_WAYS_MAX]; /* Those of the path's edges that get ways. */
};

/* The least cost among the paths with the least slowdown. Returns 0, -ENOSPC or -ENOMEM. */
int mrc_allot(const struct mrc_allotting *problem, struct mrc_allotment *result);

/* The price of two sets of jobs together. */
struct mrc_price mrc_price_add(struct mrc_price a, struct mrc_price b);

/* Whether a has the clearly lower slowdown, or an equal one and the lower cost. */
bool mrc_price_better(struct mrc_price a, struct mrc_price b);

#endif
