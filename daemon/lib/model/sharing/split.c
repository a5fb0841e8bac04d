// SPDX-License-Identifier: GPL-2.0
/*
 * The best split of a fixed size. With cliffs this is a knapsack problem.
 *
 * Buying the steepest stretches of the curves' convex hulls is optimal but for the one stretch
 * that no longer fits, which matters little among many jobs. Among few it can be everything, so
 * dynamic programming gives a second answer. Both are polished by trades between two jobs.
 */
#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "mrc/memory.h"
#include "model/sharing/round.h"

#define FEW_JOBS 24
#define BUCKETS 1024
#define OFFER_STEPS 64
#define TRADE_PASSES 4

struct split {
	const struct mrc_job *jobs;
	size_t count;
	const double *minimums;
	double room; /* What is left after the minimums. */
};

static double cost_at(const struct split *split, size_t job, double size)
{
	return mrc_job_cost(&split->jobs[job],
			    mrc_footprint_rate(split->jobs[job].footprint, size));
}

static double total_cost(const struct split *split, const double *sizes)
{
	double cost = 0;

	for (size_t j = 0; j < split->count; j++)
		cost += cost_at(split, j, sizes[j]);
	return cost;
}

static size_t knots_of(const struct split *split, size_t job, const double **sizes)
{
	const double *rates;

	return mrc_footprint_knots(split->jobs[job].footprint, sizes, &rates);
}

/* A stretch of a job's lower convex hull. */
struct stretch {
	size_t job;
	double from;
	double to;
	double gain; /* Per unit of size. */
};

static struct stretch stretch_between(const struct split *split, size_t job, double from, double to)
{
	double saved = cost_at(split, job, from) - cost_at(split, job, to);

	return (struct stretch){ job, from, to, saved / (to - from) };
}

static size_t find_hull(const struct split *split, size_t job, struct stretch *hull)
{
	const double *knots;
	size_t knot_count = knots_of(split, job, &knots), count = 0;
	double from = split->minimums[job], end = from + split->room;

	for (size_t k = 0; k < knot_count && from < end; k++) {
		struct stretch next;

		if (knots[k] <= from)
			continue;
		next = stretch_between(split, job, from, fmin(knots[k], end));
		while (count && hull[count - 1].gain < next.gain)
			next = stretch_between(split, job, hull[--count].from, next.to);
		hull[count++] = next;
		from = next.to;
	}
	return count;
}

static int steepest_first(const void *left, const void *right)
{
	const struct stretch *a = left, *b = right;

	if (a->gain != b->gain)
		return a->gain > b->gain ? -1 : 1;
	if (a->from != b->from)
		return a->from < b->from ? -1 : 1;
	return (a->job > b->job) - (a->job < b->job);
}

static int split_by_hulls(const struct split *split, double *sizes)
{
	size_t most = 1, count = 0;
	double room = split->room;
	struct stretch *stretches;
	const double *knots;

	for (size_t j = 0; j < split->count; j++)
		most += knots_of(split, j, &knots);
	stretches = calloc(most, sizeof(*stretches));
	if (!stretches)
		return -ENOMEM;
	for (size_t j = 0; j < split->count; j++) {
		sizes[j] = split->minimums[j];
		count += find_hull(split, j, stretches + count);
	}
	qsort(stretches, count, sizeof(*stretches), steepest_first);
	for (const struct stretch *s = stretches; s < stretches + count && s->gain > 0; s++) {
		if (sizes[s->job] == s->from && s->to - s->from <= room) {
			sizes[s->job] = s->to;
			room -= s->to - s->from;
		}
	}
	free(stretches);
	return 0;
}

/*
 * The cheapest known way to serve the first jobs with about a bucket's worth of the room. It
 * keeps its true size, so that cliffs which fill the memory exactly are not lost to rounding.
 */
struct partial {
	double cost;
	double used;
	double size;   /* Of the last job. */
	size_t before; /* The bucket that it extends. */
};

static void extend(const struct split *split, size_t job, double size, const struct partial *from,
		   struct partial *to)
{
	double cost = cost_at(split, job, size), extra = size - split->minimums[job];
	double per_unit = (BUCKETS - 1) / split->room;

	for (size_t b = 0; b < BUCKETS; b++) {
		double used = from[b].used + extra;
		struct partial *slot;

		if (isinf(from[b].cost))
			continue;
		if (used > split->room)
			break;
		slot = &to[(size_t)(used * per_unit)];
		if (from[b].cost + cost < slot->cost ||
		    (from[b].cost + cost == slot->cost && used < slot->used))
			*slot = (struct partial){ from[b].cost + cost, used, size, b };
	}
}

/* Offers the job its knots, one to a bucket, and even steps for the job that ends between two. */
static void add_job(const struct split *split, size_t job, const struct partial *from,
		    struct partial *to)
{
	const double *knots;
	size_t count = knots_of(split, job, &knots);
	double least = split->minimums[job], bucket = split->room / BUCKETS, offered = least;

	for (size_t step = 0; step <= OFFER_STEPS; step++)
		extend(split, job, least + split->room * (double)step / OFFER_STEPS, from, to);
	for (size_t k = 0; k < count && knots[k] <= least + split->room; k++) {
		bool crowded = k + 1 < count && knots[k + 1] < offered + bucket;

		if (knots[k] > least && !crowded) {
			extend(split, job, knots[k], from, to);
			offered = knots[k];
		}
	}
}

static int split_by_table(const struct split *split, double *sizes)
{
	size_t cells = (split->count + 1) * BUCKETS, best = 0;
	struct partial *table = calloc(cells, sizeof(*table)), *row;

	if (!table)
		return -ENOMEM;
	for (size_t i = 1; i < cells; i++)
		table[i].cost = INFINITY;
	for (size_t j = 0; j < split->count; j++)
		add_job(split, j, &table[j * BUCKETS], &table[(j + 1) * BUCKETS]);
	row = &table[split->count * BUCKETS];
	for (size_t b = 1; b < BUCKETS; b++)
		if (row[b].cost < row[best].cost)
			best = b;
	for (size_t j = split->count; j-- > 0; row -= BUCKETS) {
		sizes[j] = row[best].size;
		best = row[best].before;
	}
	free(table);
	return 0;
}

/* Hands back what lowers no rate, and returns all that is unused. */
static double trim(const struct split *split, double *sizes)
{
	double spare = split->room;

	for (size_t j = 0; j < split->count; j++) {
		const struct mrc_footprint *fp = split->jobs[j].footprint;
		double enough = mrc_footprint_size_for(fp, mrc_footprint_rate(fp, sizes[j]));

		sizes[j] = fmax(fmin(sizes[j], enough), split->minimums[j]);
		spare -= sizes[j] - split->minimums[j];
	}
	return fmax(spare, 0);
}

static void give_spare(const struct split *split, double *sizes)
{
	for (int pass = 0; pass < TRADE_PASSES; pass++) {
		double spare = trim(split, sizes), most = 0;
		size_t best = 0;

		for (size_t j = 0; j < split->count; j++) {
			double saved =
				cost_at(split, j, sizes[j]) - cost_at(split, j, sizes[j] + spare);

			if (saved > most) {
				most = saved;
				best = j;
			}
		}
		if (most <= 0)
			return;
		sizes[best] += spare;
	}
	trim(split, sizes);
}

/* The best division between two jobs has one of them at a knot or at its minimum. */
static void trade(const struct split *split, size_t a, size_t b, double *sizes)
{
	double both = sizes[a] + sizes[b];
	double least = cost_at(split, a, sizes[a]) + cost_at(split, b, sizes[b]);
	const double *knots;
	size_t count = knots_of(split, a, &knots);

	for (size_t k = 0; k < count; k++) {
		double size = fmax(knots[k], split->minimums[a]), cost;

		if (both - size < split->minimums[b])
			return;
		cost = cost_at(split, a, size) + cost_at(split, b, both - size);
		if (cost < least * (1 - 1e-12)) {
			least = cost;
			sizes[a] = size;
			sizes[b] = both - size;
		}
	}
}

static void polish(const struct split *split, double *sizes)
{
	for (int pass = 0; pass < TRADE_PASSES; pass++) {
		for (size_t a = 0; a < split->count; a++)
			for (size_t b = 0; b < split->count; b++)
				if (a != b)
					trade(split, a, b, sizes);
		give_spare(split, sizes);
	}
}

static int split_room(const struct split *split, double *sizes)
{
	double second[FEW_JOBS];
	int r = split_by_hulls(split, sizes);

	if (r < 0 || split->room <= 0)
		return r;
	give_spare(split, sizes);
	if (split->count > FEW_JOBS)
		return 0;
	r = split_by_table(split, second);
	if (r < 0)
		return r;
	give_spare(split, second);
	polish(split, sizes);
	polish(split, second);
	if (total_cost(split, second) < total_cost(split, sizes) * (1 - 1e-9))
		memcpy(sizes, second, split->count * sizeof(*sizes));
	return 0;
}

int mrc_split_memory(const struct mrc_job *jobs, size_t count, double size, const double *minimums,
		     double *sizes, struct mrc_error *err)
{
	double *zeros = calloc(count + 1, sizeof(*zeros));
	struct split split = { jobs, count, minimums ? minimums : zeros, size };
	int r;

	if (!zeros)
		return mrc_fail_memory(err);
	for (size_t j = 0; j < count; j++)
		split.room -= split.minimums[j];
	r = split.room < 0 ? -ENOSPC : split_room(&split, sizes);
	free(zeros);
	if (r == -ENOSPC)
		return mrc_fail(err, ENOSPC, "the jobs' minimums exceed the size");
	return r < 0 ? mrc_fail_memory(err) : 0;
}
