// SPDX-License-Identifier: GPL-2.0
#include "model/sharing/allot.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

/* The best path to a node that uses exactly so many groups and ways. */
struct cell {
	double value;
	const struct mrc_edge *edge;
	unsigned int width;
};

struct table {
	const struct mrc_allotting *problem;
	struct cell *cells;
	bool minimax; /* A value is the worst slowdown, or else the sum of costs. */
	double slowdown_max;
};

struct mrc_price mrc_price_add(struct mrc_price a, struct mrc_price b)
{
	return (struct mrc_price){ a.cost + b.cost, fmax(a.slowdown, b.slowdown) };
}

bool mrc_price_better(struct mrc_price a, struct mrc_price b)
{
	if (a.slowdown * MRC_SLOWDOWN_TIE < b.slowdown)
		return true;
	return a.slowdown <= b.slowdown * MRC_SLOWDOWN_TIE && a.cost < b.cost;
}

static struct cell *row(const struct table *table, size_t node, unsigned int groups)
{
	const struct mrc_allotting *problem = table->problem;

	return &table->cells[(node * (problem->groups + 1) + groups) * (problem->ways + 1)];
}

static void follow(const struct table *table, const struct mrc_edge *edge, unsigned int groups,
		   unsigned int used)
{
	const struct mrc_allotting *problem = table->problem;
	double before = row(table, edge->from, groups)[used].value;
	unsigned int widest = groups < problem->groups ? problem->ways - used : 0;

	if (isinf(before))
		return;
	for (unsigned int width = 0; width <= widest; width++) {
		struct mrc_price price = edge->prices->by_width[width];
		struct cell *cell = &row(table, edge->to, groups + (width > 0))[used + width];
		double value = table->minimax ? fmax(before, price.slowdown) : before + price.cost;

		if (value < cell->value && !isinf(price.cost) &&
		    price.slowdown <= table->slowdown_max)
			*cell = (struct cell){ value, edge, width };
	}
}

/* Returns the number of groups of the best path. */
static unsigned int fill(const struct table *table)
{
	const struct mrc_allotting *problem = table->problem;
	size_t cells = (size_t)(row(table, problem->nodes, 0) - table->cells);
	unsigned int best = 0;

	for (size_t i = 0; i < cells; i++)
		table->cells[i].value = i ? INFINITY : 0;
	for (size_t e = 0; e < problem->edge_count; e++)
		for (unsigned int groups = 0; groups <= problem->groups; groups++)
			for (unsigned int used = groups; used <= problem->ways; used++)
				follow(table, &problem->edges[e], groups, used);
	for (unsigned int groups = 1; groups <= problem->groups; groups++)
		if (row(table, problem->nodes - 1, groups)[problem->ways].value <
		    row(table, problem->nodes - 1, best)[problem->ways].value)
			best = groups;
	return best;
}

static int trace_back(const struct table *table, unsigned int groups, struct mrc_allotment *result)
{
	unsigned int used = table->problem->ways;
	size_t node = table->problem->nodes - 1;

	result->price = (struct mrc_price){ 0, 1 };
	result->count = 0;
	while (node) {
		const struct cell *cell = &row(table, node, groups)[used];

		if (isinf(cell->value) || !cell->edge)
			return -ENOSPC;
		result->price =
			mrc_price_add(result->price, cell->edge->prices->by_width[cell->width]);
		if (cell->width)
			result->grants[result->count++] =
				(struct mrc_grant){ cell->edge, cell->width };
		groups -= cell->width > 0;
		used -= cell->width;
		node = cell->edge->from;
	}
	return 0;
}

int mrc_allot(const struct mrc_allotting *problem, struct mrc_allotment *result)
{
	size_t cells = problem->nodes * (problem->groups + 1) * (problem->ways + 1);
	struct table table = { problem, calloc(cells, sizeof(struct cell)), true, INFINITY };
	int r;

	if (!table.cells)
		return -ENOMEM;
	if (problem->by_slowdown)
		table.slowdown_max =
			MRC_SLOWDOWN_TIE *
			row(&table, problem->nodes - 1, fill(&table))[problem->ways].value;
	table.minimax = false;
	r = trace_back(&table, fill(&table), result);
	free(table.cells);
	return r;
}
