// SPDX-License-Identifier: GPL-2.0
#include "source/lines/picker.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"
#include "source/lines/proposal.h"

#define MAX_PROBES 4096 /* older ones are forgotten, so the draws follow a change of phase */
#define RECENT_HITS 64
#define FIRST_HITS 8 /* each of these teaches enough to be worth a new fit */
#define HIT_RATE_PROBES 400.0

/* Shares of the rounds. A round on one line is wasted unless it hits, so theirs follows the rate. */
#define REVISIT_SHARE 0.025
#define NEIGHBOURS_SHARE 0.25
#define LEAST_ONE_LINE_SHARE 0.2
#define ONE_LINE_SHARE_PER_HIT_RATE 3.0
#define MAX_ONE_LINE_SHARE 0.45

/*
 * A walk down a column of a matrix touches one line of each page, at no fixed offset. Independent
 * draws count those lines poorly, but trying every line of a few pages counts them exactly. That
 * would be a disaster if hits came in clumps, so it waits until neighbours have shown otherwise,
 * and no gain if the lines changed all the time.
 */
#define SPARSE_HIT_RATE 0.04
#define SPARSE_LEAST_HITS 3
#define NEIGHBOUR_ROUNDS 28
#define NEIGHBOURS_MAY_HIT 1
#define FAVOURED_LINE_CHANCE 0.25
#define SWEEP_STRIDE_LINES 27 /* odd, so that 64 steps visit every line */

struct line_choice {
	uint64_t page;
	size_t line;
	double page_weight;
};

struct lines_picker {
	uint64_t random;
	struct lines_extents pages;
	struct lines_proposal proposal;

	struct lines_probe probes[MAX_PROBES];
	struct lines_probe scratch[MAX_PROBES];
	uint64_t probe_count;
	uint64_t next_fit_probes;
	uint64_t recent_hits[RECENT_HITS];
	uint64_t hit_count;
	double hit_rate;

	unsigned int neighbour_rounds;
	unsigned int hit_again;
	unsigned int neighbours_hit;
	bool favours_a_line;
	struct line_choice sweep;
	unsigned int sweep_lines_left;
};

struct lines_picker *lines_picker_new(uint64_t seed)
{
	struct lines_picker *picker = calloc(1, sizeof(*picker));

	if (picker)
		picker->random = mix64(seed);
	return picker;
}

void lines_picker_free(struct lines_picker *picker)
{
	if (picker)
		lines_extents_free(&picker->pages);
	free(picker);
}

void lines_picker_set_pages(struct lines_picker *picker, struct lines_extents *pages)
{
	if (pages->count != picker->pages.count ||
	    (pages->count &&
	     memcmp(pages->runs, picker->pages.runs, pages->count * sizeof(*pages->runs)) != 0))
		picker->next_fit_probes = 0;
	lines_extents_free(&picker->pages);
	picker->pages = *pages;
	*pages = (struct lines_extents){ 0 };
}

static void refit(struct lines_picker *picker)
{
	size_t count = picker->probe_count < MAX_PROBES ? picker->probe_count : MAX_PROBES;

	memcpy(picker->scratch, picker->probes, count * sizeof(*picker->scratch));
	lines_proposal_fit(&picker->proposal, &picker->pages, picker->scratch, count);
	picker->next_fit_probes = picker->probe_count + 64 + count / 3;
	picker->favours_a_line = false;
	for (size_t line = 0; line < LINES_PER_PAGE; line++)
		if (lines_chance(picker->proposal.line, line) > FAVOURED_LINE_CHANCE)
			picker->favours_a_line = true;
}

static uint64_t below(struct lines_picker *picker, uint64_t limit)
{
	return (uint64_t)(random_unit(&picker->random) * (double)limit);
}

static size_t choose(struct lines_picker *picker, const double *cumulative, size_t count)
{
	double uniform = random_unit(&picker->random);
	size_t low = 0;
	size_t high = count - 1;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (cumulative[middle] <= uniform)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct line_choice choose_page(struct lines_picker *picker)
{
	size_t index = choose(picker, picker->proposal.stratum, picker->proposal.strata_count);
	const struct lines_stratum *stratum = &picker->proposal.strata[index];

	return (struct line_choice){
		.page = lines_extents_page(&picker->pages,
					   stratum->rank + below(picker, stratum->pages)),
		.page_weight =
			(double)stratum->pages / lines_chance(picker->proposal.stratum, index),
	};
}

static uint64_t address_of(const struct line_choice *choice)
{
	return choice->page * LINES_PAGE_BYTES + choice->line * LINES_LINE_BYTES;
}

/* Returns a line's address, and how many lines it stands for. */
static uint64_t draw_line(struct lines_picker *picker, double *ret_weight)
{
	struct line_choice choice = choose_page(picker);

	choice.line = choose(picker, picker->proposal.line, LINES_PER_PAGE);
	*ret_weight = choice.page_weight / lines_chance(picker->proposal.line, choice.line);
	return address_of(&choice);
}

static bool is_sparse(const struct lines_picker *picker)
{
	return picker->hit_count >= SPARSE_LEAST_HITS && picker->hit_rate < SPARSE_HIT_RATE &&
	       picker->neighbours_hit <= NEIGHBOURS_MAY_HIT;
}

static bool sweeps_pages(const struct lines_picker *picker)
{
	return is_sparse(picker) && !picker->favours_a_line &&
	       picker->neighbour_rounds >= NEIGHBOUR_ROUNDS &&
	       2 * picker->hit_again > picker->neighbour_rounds;
}

/* As draw_line(), but goes through a page line by line where that is better. */
static uint64_t next_line(struct lines_picker *picker, double *ret_weight)
{
	if (picker->sweep_lines_left == 0) {
		if (!sweeps_pages(picker))
			return draw_line(picker, ret_weight);
		picker->sweep = choose_page(picker);
		picker->sweep.line = below(picker, LINES_PER_PAGE);
		picker->sweep_lines_left = LINES_PER_PAGE;
	}
	picker->sweep_lines_left--;
	picker->sweep.line = (picker->sweep.line + SWEEP_STRIDE_LINES) % LINES_PER_PAGE;
	*ret_weight = picker->sweep.page_weight * LINES_PER_PAGE;
	return address_of(&picker->sweep);
}

static void draw_spread(struct lines_picker *picker, struct lines_round *round)
{
	round->kind = LINES_SPREAD;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		size_t word = choose(picker, picker->proposal.word, LINES_WORDS_PER_LINE);

		round->address[slot] =
			next_line(picker, &round->weight[slot]) + word * LINES_WORD_BYTES;
		round->weight[slot] /= lines_chance(picker->proposal.word, word);
	}
}

/* The word at @address, and three others of its line, all equally likely. */
static void draw_companions(struct lines_picker *picker, struct lines_round *round,
			    uint64_t address)
{
	uint64_t flips[LINES_WORDS_PER_LINE] = { 0, 1, 2, 3, 4, 5, 6, 7 };

	round->address[0] = address;
	for (size_t slot = 1; slot < LINES_SLOTS; slot++) {
		size_t pick = slot + below(picker, LINES_WORDS_PER_LINE - slot);

		round->address[slot] = address ^ (flips[pick] * LINES_WORD_BYTES);
		flips[pick] = flips[slot];
	}
}

/* Favouring some words would change the company that each is seen in, so this does not. */
static void draw_one_line(struct lines_picker *picker, struct lines_round *round)
{
	double lines;
	uint64_t line = draw_line(picker, &lines);

	round->kind = LINES_ONE_LINE;
	draw_companions(picker, round,
			line + below(picker, LINES_WORDS_PER_LINE) * LINES_WORD_BYTES);
	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		round->weight[slot] = lines * LINES_WORDS_PER_LINE / LINES_SLOTS;
}

static uint64_t recent_hit(struct lines_picker *picker)
{
	return picker->recent_hits[below(
		picker, picker->hit_count < RECENT_HITS ? picker->hit_count : RECENT_HITS)];
}

static void draw_revisit(struct lines_picker *picker, struct lines_round *round)
{
	round->kind = LINES_REVISIT;
	draw_companions(picker, round, recent_hit(picker));
	round->weight[0] = 1;
}

static void draw_neighbours(struct lines_picker *picker, struct lines_round *round)
{
	round->kind = LINES_NEIGHBOURS;
	round->address[0] = recent_hit(picker);
	for (size_t slot = 1; slot < LINES_SLOTS; slot++)
		round->address[slot] = recent_hit(picker) ^
				       ((1 + below(picker, LINES_PER_PAGE - 1)) * LINES_LINE_BYTES);
}

bool lines_picker_draw(struct lines_picker *picker, struct lines_round *round)
{
	double one_line =
		fmin(MAX_ONE_LINE_SHARE,
		     LEAST_ONE_LINE_SHARE + ONE_LINE_SHARE_PER_HIT_RATE * picker->hit_rate);
	double uniform = random_unit(&picker->random);

	if (picker->pages.pages == 0)
		return false;
	if (picker->probe_count >= picker->next_fit_probes)
		refit(picker);

	memset(round->weight, 0, sizeof(round->weight));
	if (uniform < REVISIT_SHARE && picker->hit_count > 0)
		draw_revisit(picker, round);
	else if (uniform < NEIGHBOURS_SHARE && is_sparse(picker) &&
		 picker->neighbour_rounds < NEIGHBOUR_ROUNDS)
		draw_neighbours(picker, round);
	else if (uniform > 1 - one_line && !sweeps_pages(picker))
		draw_one_line(picker, round);
	else
		draw_spread(picker, round);
	return true;
}

static void remember(struct lines_picker *picker, uint64_t address, double worth)
{
	bool hit = worth > 0;

	picker->probes[picker->probe_count++ % MAX_PROBES] =
		(struct lines_probe){ .address = address, .worth = (float)worth };
	picker->hit_rate +=
		(hit - picker->hit_rate) / fmin(HIT_RATE_PROBES, (double)picker->probe_count);
	if (picker->probe_count % MAX_PROBES == 0) {
		picker->neighbour_rounds = 0;
		picker->hit_again = 0;
		picker->neighbours_hit = 0;
	}
	if (!hit)
		return;
	if (picker->hit_count < FIRST_HITS)
		picker->next_fit_probes = 0;
	picker->recent_hits[picker->hit_count++ % RECENT_HITS] = address;
}

void lines_picker_learn(struct lines_picker *picker, const struct lines_round *round,
			const double *worth)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		bool hit = isfinite(round->first_touch[slot]);

		/* The words of one line go together, so they are one piece of evidence. */
		if (round->kind == LINES_SPREAD || (round->kind == LINES_ONE_LINE && slot == 0))
			remember(picker, round->address[slot], worth[slot]);
		else if (round->kind == LINES_NEIGHBOURS && slot == 0)
			picker->hit_again += hit;
		else if (round->kind == LINES_NEIGHBOURS)
			picker->neighbours_hit += hit;
	}
	picker->neighbour_rounds += round->kind == LINES_NEIGHBOURS;
}
