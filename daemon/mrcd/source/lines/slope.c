// SPDX-License-Identifier: GPL-2.0
#include "source/lines/slope.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "model/stats.h"

/* The slopes considered: each 4% under the last, over eight powers of ten. */
#define LEVELS 460
#define LEVEL_STEP 0.04
/* The highest, as a multiple of what the first step shows with a few hits more. */
#define TOP_FACTOR 2.0
#define TOP_HITS 8.0

/* The first step's slope is a mean from time zero, and so that of about an octave earlier. */
#define HEAD_MOVES LINES_BINS_PER_OCTAVE
/* Nothing is ruled out altogether, which keeps every sum above zero. */
#define LEAST_LIKELIHOOD 1e-30
#define LEAST_BELIEF 1e-120

enum manner {
	LEVEL,
	GENTLE,
	CLIFF,
	MANNERS
};

/* Of the logarithm of the slope, in a step. Gently is about as the square root of the time. */
static const double mean_fall[MANNERS] = { 0, 0.05, 0.6 };
static const double first_manner[MANNERS] = { 0.3, 0.65, 0.05 };
/* From one step to the next. A program that has reuse seldom goes on to be quite level. */
static const double next_manner[MANNERS][MANNERS] = {
	[LEVEL] = { 0.992, 0.004, 0.004 },
	[GENTLE] = { 0.001, 0.984, 0.015 },
	[CLIFF] = { 0.01, 0.29, 0.7 },
};

/* Chances, up to a common factor. */
struct belief {
	double of[MANNERS][LEVELS];
};

struct chain {
	const struct lines_step *steps;
	double slope[LEVELS];
	double new_lines[LINES_BINS];
	struct belief before[]; /* at each step, from the hits until then */
};

/* Noise in the lines per word can make the footprint fall, which no true one does. */
static void find_new_lines(struct chain *chain, size_t count)
{
	double *lines = chain->new_lines;

	for (size_t i = 0; i < count; i++)
		lines[i] = chain->steps[i].lines;
	isotonic_fit(lines, NULL, count, RISING);
	for (size_t i = count; i-- > 1;)
		lines[i] -= lines[i - 1];
}

/* Hits come as in a Poisson process. */
static void weigh(const struct chain *chain, size_t index, struct belief *belief)
{
	const struct lines_step *step = &chain->steps[index];
	double time = step->window - (index ? step[-1].window : 0);
	double hits = chain->new_lines[index] / step->hit_lines;
	double log_top = log(chain->slope[0] * time / step->hit_lines);
	double best = hits > 0 ? hits * log(hits) - hits : 0;
	double sum = 0;

	for (size_t level = 0; level < LEVELS; level++) {
		double expected = chain->slope[level] * time / step->hit_lines;
		double proposal = hits * (log_top - LEVEL_STEP * (double)level) - expected - best;
		double likelihood =
			proposal > log(LEAST_LIKELIHOOD) ? exp(proposal) : LEAST_LIKELIHOOD;

		for (size_t manner = 0; manner < MANNERS; manner++) {
			belief->of[manner][level] *= likelihood;
			sum += belief->of[manner][level];
		}
	}
	for (size_t manner = 0; manner < MANNERS; manner++)
		for (size_t level = 0; level < LEVELS; level++)
			belief->of[manner][level] =
				fmax(LEAST_BELIEF, belief->of[manner][level] / sum);
}

/* A fall is geometric: this is its chance of going on for another level. */
static double falls_on(size_t manner)
{
	return mean_fall[manner] / (mean_fall[manner] + LEVEL_STEP);
}

static void move_forward(struct belief *belief)
{
	struct belief from = *belief;

	for (size_t to = 0; to < MANNERS; to++) {
		double on = falls_on(to);
		double falling = 0;

		for (size_t level = 0; level < LEVELS; level++) {
			falling *= on;
			for (size_t manner = 0; manner < MANNERS; manner++)
				falling += from.of[manner][level] * next_manner[manner][to];
			belief->of[to][level] = falling * (1 - on);
		}
		belief->of[to][LEVELS - 1] = falling;
	}
}

/* The transpose of move_forward(). */
static void move_back(struct belief *belief)
{
	struct belief from = *belief;

	memset(belief, 0, sizeof(*belief));
	for (size_t to = 0; to < MANNERS; to++) {
		double on = falls_on(to);
		double landing = from.of[to][LEVELS - 1];

		for (size_t level = LEVELS; level-- > 0;) {
			landing = on * landing + (1 - on) * from.of[to][level];
			for (size_t manner = 0; manner < MANNERS; manner++)
				belief->of[manner][level] += landing * next_manner[manner][to];
		}
	}
}

/* The slope that is exceeded with the chance @share. */
static double quantile(const struct chain *chain, const double *chance, double share)
{
	size_t level = 0;

	for (; level < LEVELS - 1 && chance[level] < share; level++)
		share -= chance[level];
	if (level == LEVELS - 1)
		return 0;
	return chain->slope[level] * exp(LEVEL_STEP * (0.5 - share / chance[level]));
}

static struct lines_slope sum_up(const struct chain *chain, const struct belief *before,
				 const struct belief *after)
{
	double chance[LEVELS] = { 0 };
	double total = 0;
	double mean = 0;

	for (size_t level = 0; level < LEVELS; level++) {
		for (size_t manner = 0; manner < MANNERS; manner++)
			chance[level] += before->of[manner][level] * after->of[manner][level];
		total += chance[level];
		mean += chance[level] * chain->slope[level];
	}
	return (struct lines_slope){ .mean = mean / total,
				     .median = quantile(chain, chance, 0.5 * total),
				     .low = quantile(chain, chance, 0.975 * total),
				     .high = quantile(chain, chance, 0.025 * total) };
}

static void fill(struct belief *belief, const double *by_manner)
{
	for (size_t manner = 0; manner < MANNERS; manner++)
		for (size_t level = 0; level < LEVELS; level++)
			belief->of[manner][level] = by_manner ? by_manner[manner] : 1;
}

static size_t moves_after(size_t step)
{
	return step ? 1 : HEAD_MOVES;
}

int lines_slopes(const struct lines_step *steps, size_t count, struct lines_slope *slopes)
{
	struct chain *chain = malloc(sizeof(*chain) + count * sizeof(*chain->before));
	double top = 0;
	struct belief belief;

	if (!chain)
		return -ENOMEM;
	chain->steps = steps;
	find_new_lines(chain, count);
	for (size_t i = 0; i < count; i++)
		top = fmax(top, (steps[i].lines + TOP_HITS * steps[i].hit_lines) / steps[i].window);
	for (size_t level = 0; level < LEVELS; level++)
		chain->slope[level] = TOP_FACTOR * top * exp(-LEVEL_STEP * (double)level);

	fill(&belief, first_manner);
	for (size_t i = 0; i < count; i++) {
		weigh(chain, i, &belief);
		chain->before[i] = belief;
		for (size_t moves = moves_after(i); moves > 0; moves--)
			move_forward(&belief);
	}
	fill(&belief, NULL);
	for (size_t i = count; i-- > 0;) {
		for (size_t moves = moves_after(i); moves > 0; moves--)
			move_back(&belief);
		slopes[i] = sum_up(chain, &chain->before[i], &belief);
		weigh(chain, i, &belief);
	}
	free(chain);
	return 0;
}
