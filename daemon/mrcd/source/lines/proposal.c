// SPDX-License-Identifier: GPL-2.0
#include "source/lines/proposal.h"

#include <math.h>

#include "base/util.h"

/* Chosen on the traces of "make bench-lines"; doubling or halving one changes little. */
#define PROBES_TO_SPLIT 8
#define PRIOR_HITS 4.0	/* a stratum is much like its parent until it has this many hits */
#define EVEN_SHARE 0.07 /* of the draws ignore all that was learnt, which bounds the weights */

/*
 * Drawing in proportion to the square root of the chance of a hit gives a count its least
 * variance. Offsets are favoured more: where they matter at all, most of them are never touched.
 */
#define OFFSET_POWER 0.75

/* Where a line has one word in use, it is most often the first. */
#define FIRST_WORD_PRIOR 8.0

/*
 * Gamma priors for an offset's factor, from "all hits are at one offset" to "offsets make no
 * difference". Each is believed as far as it explains the hits so far.
 */
static const double shapes[] = { 0.02, 0.15, 1, 10 };
#define SHAPES ARRAY_SIZE(shapes)

struct offsets {
	size_t count;
	unsigned int step_bytes;
	double first_prior;
	double hits[LINES_PER_PAGE];
	double expected[LINES_PER_PAGE]; /* hits, if offsets made no difference */
	double factor[LINES_PER_PAGE];
};

static size_t offset_of(const struct offsets *offsets, const struct lines_probe *probe)
{
	return (probe->address / offsets->step_bytes) & (offsets->count - 1);
}

static void count_hits(struct offsets *offsets, const struct lines_probe *probes, size_t count)
{
	/* Half a hit, so that offsets already tried in vain give way to the others. */
	double mean_rate = 0.5 / (double)(count + 1);

	for (size_t i = 0; i < count; i++) {
		size_t offset = offset_of(offsets, &probes[i]);

		offsets->hits[offset] += probes[i].worth > 0;
		offsets->expected[offset] += probes[i].ease;
	}
	for (size_t i = 0; i < offsets->count; i++)
		mean_rate += offsets->hits[i] / (offsets->expected[i] + 1) / (double)offsets->count;
	for (size_t i = 0; i < offsets->count; i++)
		offsets->expected[i] *= mean_rate;
}

static double prior_hits(const struct offsets *offsets, size_t offset, double shape)
{
	return offset == 0 && shape < 1 ? shape * offsets->first_prior : shape;
}

static double log_likelihood(const struct offsets *offsets, double shape)
{
	double sum = 0;
	int sign;

	for (size_t i = 0; i < offsets->count; i++) {
		double prior = prior_hits(offsets, i, shape);
		double hits = offsets->hits[i];

		sum += prior * log(shape) - (prior + hits) * log(shape + offsets->expected[i]);
		if (hits > 0)
			sum += lgamma_r(prior + hits, &sign) - lgamma_r(prior, &sign);
	}
	return sum;
}

static void fit_factors(struct offsets *offsets)
{
	double belief[SHAPES];
	double best = -INFINITY;
	double total = 0;

	for (size_t k = 0; k < SHAPES; k++) {
		belief[k] = log_likelihood(offsets, shapes[k]);
		best = fmax(best, belief[k]);
	}
	for (size_t k = 0; k < SHAPES; k++) {
		belief[k] = exp(belief[k] - best);
		total += belief[k];
	}
	for (size_t i = 0; i < offsets->count; i++)
		for (size_t k = 0; k < SHAPES; k++)
			offsets->factor[i] +=
				belief[k] / total *
				(offsets->hits[i] + prior_hits(offsets, i, shapes[k])) /
				(offsets->expected[i] + shapes[k]);
}

static void fit_offsets(struct offsets *offsets, struct lines_probe *probes, size_t count,
			double *cumulative)
{
	double sum = 0;

	count_hits(offsets, probes, count);
	fit_factors(offsets);
	for (size_t i = 0; i < count; i++)
		probes[i].ease *= (float)offsets->factor[offset_of(offsets, &probes[i])];
	for (size_t i = 0; i < offsets->count; i++) {
		sum += pow(offsets->factor[i], OFFSET_POWER);
		cumulative[i] = sum;
	}
	for (size_t i = 0; i < offsets->count; i++)
		cumulative[i] = (1 - EVEN_SHARE) * cumulative[i] / sum +
				EVEN_SHARE * (double)(i + 1) / (double)offsets->count;
}

/* Moves the rate inherited from the parent towards the stratum's own. Was there any hit? */
static bool update_rate(struct lines_stratum *stratum, const struct lines_probe *probes)
{
	float worth = 0;
	float ease = 0;

	for (size_t i = 0; i < stratum->probes; i++) {
		worth += probes[stratum->first_probe + i].worth;
		ease += probes[stratum->first_probe + i].ease;
	}
	stratum->hit_rate = (worth + PRIOR_HITS) / (ease + PRIOR_HITS / stratum->hit_rate);
	return worth > 0;
}

/* Moves the probes below @page to the front, and counts them. */
static size_t partition(struct lines_probe *probes, size_t count, uint64_t page)
{
	size_t below = 0;

	for (size_t i = 0; i < count; i++) {
		struct lines_probe probe = probes[i];

		if (probe.address / LINES_PAGE_BYTES < page) {
			probes[i] = probes[below];
			probes[below++] = probe;
		}
	}
	return below;
}

/* Splitting at the roundest address separates the heap, the libraries and the stack first. */
static void split(struct lines_stratum *low, struct lines_stratum *high,
		  const struct lines_extents *pages, struct lines_probe *probes)
{
	uint64_t first = lines_extents_page(pages, low->rank);
	uint64_t last = lines_extents_page(pages, low->rank + low->pages - 1);
	int bit = 63 - __builtin_clzll(first ^ last);
	uint64_t middle = last >> bit << bit;

	*high = *low;
	high->rank = lines_extents_rank(pages, middle);
	low->pages = high->rank - low->rank;
	high->pages -= low->pages;
	low->probes = partition(probes + low->first_probe, low->probes, middle);
	high->first_probe += low->probes;
	high->probes -= low->probes;
}

/* Halves each stratum in turn, so that running out of room leaves them evenly fine. */
static void fit_strata(struct lines_proposal *proposal, const struct lines_extents *pages,
		       struct lines_probe *probes, size_t count)
{
	bool settled[LINES_MAX_STRATA] = { false };
	size_t before;

	proposal->strata[0] =
		(struct lines_stratum){ .pages = pages->pages, .hit_rate = 1, .probes = count };
	proposal->strata_count = 1;
	do {
		before = proposal->strata_count;
		for (size_t i = 0; i < before; i++) {
			struct lines_stratum *stratum = &proposal->strata[i];

			if (settled[i])
				continue;
			settled[i] = !update_rate(stratum, probes) || stratum->pages == 1 ||
				     stratum->probes < PROBES_TO_SPLIT ||
				     proposal->strata_count == LINES_MAX_STRATA;
			if (!settled[i])
				split(stratum, &proposal->strata[proposal->strata_count++], pages,
				      probes);
		}
	} while (proposal->strata_count > before);
}

static void weigh_strata(struct lines_proposal *proposal, uint64_t all_pages)
{
	uint64_t pages = 0;
	double sum = 0;

	for (size_t i = 0; i < proposal->strata_count; i++) {
		sum += (double)proposal->strata[i].pages * sqrt(proposal->strata[i].hit_rate);
		proposal->stratum[i] = sum;
	}
	for (size_t i = 0; i < proposal->strata_count; i++) {
		pages += proposal->strata[i].pages;
		proposal->stratum[i] = (1 - EVEN_SHARE) * proposal->stratum[i] / sum +
				       EVEN_SHARE * (double)pages / (double)all_pages;
	}
}

void lines_proposal_fit(struct lines_proposal *proposal, const struct lines_extents *pages,
			struct lines_probe *probes, size_t count)
{
	struct offsets words = { .count = LINES_WORDS_PER_LINE,
				 .step_bytes = LINES_WORD_BYTES,
				 .first_prior = FIRST_WORD_PRIOR };
	struct offsets lines = { .count = LINES_PER_PAGE,
				 .step_bytes = LINES_LINE_BYTES,
				 .first_prior = 1 };

	for (size_t i = 0; i < count; i++)
		probes[i].ease = 1;
	fit_offsets(&words, probes, count, proposal->word);
	fit_offsets(&lines, probes, count, proposal->line);
	fit_strata(proposal, pages, probes, count);
	weigh_strata(proposal, pages->pages);
}
