/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The proposal distribution for the next watchpoint. The chance of a hit is a product of factors
 * for the address range, the line within its page and the word within its line.
 */
#ifndef SOURCE_LINES_PROPOSAL_H
#define SOURCE_LINES_PROPOSAL_H

#include <stdbool.h>

#include "source/lines/extents.h"
#include "source/lines/round.h"

#define LINES_MAX_STRATA 512

struct lines_probe {
	uint64_t address;
	float worth; /* of its hit, where an ordinary one has 1; 0 for none */
	float ease;  /* scratch: how much its place in the page favoured a hit */
};

/* Pages that are drawn with equal chance: a run of ranks in the extents. */
struct lines_stratum {
	uint64_t rank;
	uint64_t pages;
	double hit_rate;
	size_t first_probe;
	size_t probes;
};

/* The three distributions to draw from are cumulative. None gives any choice a chance of zero. */
struct lines_proposal {
	struct lines_stratum strata[LINES_MAX_STRATA];
	size_t strata_count;
	double stratum[LINES_MAX_STRATA];
	double line[LINES_PER_PAGE];
	double word[LINES_WORDS_PER_LINE];
};

/* Reorders @probes. @pages is not empty. */
void lines_proposal_fit(struct lines_proposal *proposal, const struct lines_extents *pages,
			struct lines_probe *probes, size_t count);

static inline double lines_chance(const double *cumulative, size_t index)
{
	return cumulative[index] - (index ? cumulative[index - 1] : 0);
}

#endif
