// SPDX-License-Identifier: GPL-2.0
#include "source/lines/tally.h"

#include <math.h>
#include <string.h>

/*
 * A line of which m words are touched should count 1/m for each. Four watchpoints see only half
 * of the line, so m is unknown; these are the shares of a line for a word that is one of 1, 2, 3
 * or 4 seen. Averaged over the random choice of the four, they make exactly one line when m is
 * 1 or 8, and between 0.85 and 1.2 for every other m. No other values do much better at both ends.
 */
static const double line_share[LINES_SLOTS + 1] = { 0, 1, 1.0 / 16, 5.0 / 24, 1.0 / 8 };

/* Windows that fewer watchpoints, or a smaller share of them, lasted through are left out. */
#define LEAST_WATCHED 16.0
#define LEAST_WATCHED_SHARE 0.004

/*
 * A window's lines per word are mostly those of the longest until it has this many hits. Hot data
 * has fewer words to a line than the rest, so a larger number would hide it.
 */
#define RATIO_PRIOR_HITS 6.0
/* Revisits favour lines that stay in use, so they are worth no more than this many fair hits. */
#define REVISITS_WORTH_HITS 4.0
/* Without any evidence: the geometric middle of 1/8 and 1. */
#define UNKNOWN_RATIO 0.35
/* The bias left by line_share[], as the sampling variance that would match it. */
#define RATIO_BIAS_PER_HIT 0.008

/* A hit's weight is judged by those within two octaves, and by this many of all the others. */
#define WEIGHT_REACH_BINS ((size_t)2 * LINES_BINS_PER_OCTAVE)
#define WEIGHT_PRIOR_HITS 8.0

void lines_tally_init(struct lines_tally *tally, double resolution)
{
	memset(tally, 0, sizeof(*tally));
	tally->resolution = resolution;
	for (size_t bin = 0; bin < LINES_BINS; bin++)
		tally->bin_end[bin] = resolution * exp2((double)bin / LINES_BINS_PER_OCTAVE);
}

/* The first bin that ends at or after @time, or the last. */
static size_t bin_of(const struct lines_tally *tally, double time)
{
	size_t low = 0;
	size_t high = LINES_BINS - 1;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (tally->bin_end[middle] < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void add_hit(struct lines_bin *bin, double words)
{
	bin->hits++;
	bin->words += words;
	bin->squares += words * words;
}

static void sort_slots(const struct lines_round *round, size_t *order)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		size_t place = slot;

		for (; place && round->first_touch[order[place - 1]] > round->first_touch[slot];
		     place--)
			order[place] = order[place - 1];
		order[place] = slot;
	}
}

/* The bin of each touch in @order, or LINES_BINS where there was none. */
static void bin_touches(const struct lines_tally *tally, const struct lines_round *round,
			const size_t *order, size_t *bins)
{
	for (size_t i = 0; i < LINES_SLOTS; i++) {
		double time = round->first_touch[order[i]];

		/* Each trap holds up the next, so words touched together seem a little apart. */
		if (!isfinite(time))
			bins[i] = LINES_BINS;
		else if (i > 0 && time - round->first_touch[order[i - 1]] <= tally->resolution)
			bins[i] = bins[i - 1];
		else
			bins[i] = bin_of(tally, time);
	}
}

/* Adds a round on one line to @sums. @end is the bin in which its window ended. */
static void add_line(const struct lines_tally *tally, struct lines_bin *sums,
		     const struct lines_round *round, size_t end, double trust)
{
	size_t order[LINES_SLOTS];
	size_t bins[LINES_SLOTS];
	double words = 0;

	sort_slots(round, order);
	bin_touches(tally, round, order, bins);
	for (size_t seen = 0; seen < LINES_SLOTS && bins[seen] < end; seen++) {
		struct lines_bin *bin = &sums[bins[seen]];
		double weight = trust * round->weight[order[seen]];

		bin->hits += words == 0 && weight > 0;
		bin->words += weight;
		bin->squares += weight * (2 * words + weight);
		bin->lines += (words + weight) * line_share[seen + 1] - words * line_share[seen];
		words += weight;
	}
	sums[end - 1].watched += trust;
}

void lines_tally_add(struct lines_tally *tally, const struct lines_round *round, double trust)
{
	size_t end = bin_of(tally, round->window);

	if (end == 0 || round->kind == LINES_NEIGHBOURS)
		return;
	if (round->kind == LINES_REVISIT) {
		add_line(tally, tally->revisits, round, end, trust);
		return;
	}
	if (round->kind == LINES_ONE_LINE) {
		add_line(tally, tally->one_line, round, end, trust);
		add_line(tally, tally->all, round, end, trust);
		return;
	}
	tally->all[end - 1].watched += trust * LINES_SLOTS;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		size_t bin = bin_of(tally, round->first_touch[slot]);

		if (bin < end)
			add_hit(&tally->all[bin], trust * round->weight[slot]);
	}
}

static void age_bins(struct lines_bin *bins, double factor)
{
	for (size_t bin = 0; bin < LINES_BINS; bin++) {
		bins[bin].watched *= factor;
		bins[bin].hits *= factor;
		bins[bin].words *= factor;
		bins[bin].squares *= factor * factor;
		bins[bin].lines *= factor;
	}
}

void lines_tally_age(struct lines_tally *tally, double factor)
{
	age_bins(tally->all, factor);
	age_bins(tally->one_line, factor);
	age_bins(tally->revisits, factor);
}

/* Turns sums by bin into means per watchpoint, up to each bin's end. Hits stay a count. */
static void accumulate(const struct lines_bin *bins, struct lines_bin *sums)
{
	struct lines_bin sum = { 0 };
	double watched = 0;

	for (size_t bin = LINES_BINS; bin-- > 0;) {
		watched += bins[bin].watched;
		sums[bin].watched = watched;
	}
	for (size_t bin = 0; bin < LINES_BINS; bin++) {
		sum.watched = sums[bin].watched;
		if (sum.watched > 0) {
			sum.hits += bins[bin].hits;
			sum.words += bins[bin].words / sum.watched;
			sum.lines += bins[bin].lines / sum.watched;
			sum.squares += bins[bin].squares / sum.watched / sum.watched;
		}
		sums[bin] = sum;
	}
}

/* Lines per word, as far as @sum outweighs @prior. */
static double blend(const struct lines_bin *sum, double prior, double prior_hits)
{
	if (!(sum->words > 0 && sum->hits > 0))
		return prior;
	return (sum->lines / sum->words * sum->hits + prior * prior_hits) /
	       (sum->hits + prior_hits);
}

/* The mean over an octave on either side, since the curve is this ratio's slope too. */
static double smooth(const double *ratio, size_t count, size_t bin)
{
	double sum = ratio[bin];

	for (size_t away = 1; away <= LINES_BINS_PER_OCTAVE; away++)
		sum += ratio[bin > away ? bin - away : 0] +
		       ratio[bin + away < count ? bin + away : count - 1];
	return sum / (2 * LINES_BINS_PER_OCTAVE + 1);
}

/* The variance of a share that lies between 1/8 and 1 is greatest when it is always one of them. */
static double ratio_error(double ratio, double hits)
{
	double spread = fmax(0, (1 - ratio) * (ratio - line_share[LINES_SLOTS]));

	return sqrt(spread * (1 / (hits + 1) + RATIO_BIAS_PER_HIT)) / ratio;
}

/* Turns the footprint's words into lines. */
static void count_lines(const struct lines_tally *tally, struct lines_footprint *footprint)
{
	struct lines_bin one_line[LINES_BINS];
	struct lines_bin revisits[LINES_BINS];
	double ratio[LINES_BINS];
	size_t last = footprint->count - 1;
	double revisit_hits;
	double overall;

	accumulate(tally->one_line, one_line);
	accumulate(tally->revisits, revisits);
	revisit_hits = fmin(revisits[last].hits, REVISITS_WORTH_HITS);
	overall = blend(&one_line[last], blend(&revisits[last], UNKNOWN_RATIO, 0), revisit_hits);
	for (size_t bin = 0; bin <= last; bin++)
		ratio[bin] = fmin(1, fmax(line_share[LINES_SLOTS],
					  blend(&one_line[bin], overall, RATIO_PRIOR_HITS)));
	for (size_t bin = 0; bin <= last; bin++) {
		struct lines_step *step = &footprint->steps[bin];
		double lines_per_word = smooth(ratio, footprint->count, bin);

		step->lines *= lines_per_word;
		step->hit_lines *= lines_per_word;
		step->variance *= lines_per_word * lines_per_word;
		step->ratio_error = ratio_error(lines_per_word, one_line[bin].hits + revisit_hits);
	}
}

/*
 * Hits of unequal weights are as noisy as fewer of the weight returned. It is taken from the hits
 * nearby, since the picker favours early ones, and from all where those are few.
 */
static double hit_weight(const struct lines_bin *bins, const struct lines_bin *total, size_t at)
{
	double share = total->hits > 0 ? WEIGHT_PRIOR_HITS / total->hits : 0;
	double squares = share * total->squares;
	double words = share * total->words;

	for (size_t bin = at > WEIGHT_REACH_BINS ? at - WEIGHT_REACH_BINS : 0;
	     bin <= at + WEIGHT_REACH_BINS && bin < LINES_BINS; bin++) {
		squares += bins[bin].squares;
		words += bins[bin].words;
	}
	return words > 0 ? squares / words : 0;
}

static struct lines_bin total_of(const struct lines_bin *bins)
{
	struct lines_bin total = { 0 };

	for (size_t bin = 0; bin < LINES_BINS; bin++) {
		total.hits += bins[bin].hits;
		total.words += bins[bin].words;
		total.squares += bins[bin].squares;
	}
	return total;
}

void lines_tally_footprint(const struct lines_tally *tally, struct lines_footprint *footprint)
{
	struct lines_bin total = total_of(tally->all);
	struct lines_bin all[LINES_BINS];
	double enough;
	size_t bin = 0;

	accumulate(tally->all, all);
	enough = fmax(LEAST_WATCHED, LEAST_WATCHED_SHARE * all[0].watched);
	for (; bin < LINES_BINS && all[bin].watched >= enough; bin++)
		footprint->steps[bin] =
			(struct lines_step){ .window = tally->bin_end[bin],
					     .lines = all[bin].words,
					     .variance = all[bin].squares,
					     .hits = all[bin].hits,
					     .hit_lines = hit_weight(tally->all, &total, bin) /
							  all[bin].watched,
					     .watched_share = all[bin].watched / all[0].watched };
	footprint->count = bin;
	if (footprint->count > 0)
		count_lines(tally, footprint);
}

const struct lines_step *lines_footprint_at(const struct lines_footprint *footprint, double window)
{
	size_t step = footprint->count - 1;

	while (step && footprint->steps[step].window > window)
		step--;
	return &footprint->steps[step];
}
