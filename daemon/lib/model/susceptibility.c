// SPDX-License-Identifier: GPL-2.0
#include "mrc/susceptibility.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A row of doubles has these columns, and then one for each intensity. */
enum {
	HITS,
	VOLUNTARY,
	INVOLUNTARY
};

/* Most reuses are younger than this, and find their row ready in a table. */
#define TABLED_AGES 4096

/*
 * A row for each depth. Nine references in ten have depth 1, so they are not added up: their row
 * is what the others, and the misses in row 0, leave of the total.
 */
struct depth_rows {
	double *rows;
	size_t count;
};

struct mrc_susceptibility {
	double intensities[MRC_MAX_INTENSITIES];
	size_t width;
	double *age_rows; /* the tabled ages, then room for the rows of one batch */
	double age_counts[TABLED_AGES];
	double total[INVOLUNTARY + MRC_MAX_INTENSITIES]; /* until the end, without tabled ages */
	uint32_t batch[MRC_SUSCEPTIBILITY_BATCH];	 /* each reference's place in age_rows */
	size_t batch_count;
	double weight;
	size_t stack_count;
	struct depth_rows stacks[];
};

double mrc_switch_chance(double intensity, double age)
{
	if (intensity >= 1)
		return age > 0;
	return -expm1(age * log1p(-intensity));
}

static void fill_row(const struct mrc_susceptibility *tally, double *row, uint64_t age)
{
	row[HITS] = age != MRC_AGE_FIRST_TOUCH;
	row[VOLUNTARY] = age == MRC_AGE_VOLUNTARY;
	for (size_t column = INVOLUNTARY; column < tally->width; column++)
		row[column] = age == MRC_AGE_VOLUNTARY ?
				      0 :
				      mrc_switch_chance(tally->intensities[column - INVOLUNTARY],
							(double)age);
}

static void add_row(double *restrict sum, const double *restrict row, size_t width, double times)
{
	for (size_t column = 0; column < width; column++)
		sum[column] += times * row[column];
}

static int grow_rows(struct depth_rows *stack, size_t width, size_t depth)
{
	size_t count = depth + depth / 2 + 1;
	double *rows = reallocarray(stack->rows, count, width * sizeof(*rows));

	if (!rows)
		return -ENOMEM;
	memset(rows + stack->count * width, 0, (count - stack->count) * width * sizeof(*rows));
	*stack = (struct depth_rows){ rows, count };
	return 0;
}

struct mrc_susceptibility *mrc_susceptibility_new(const double *intensities, size_t intensity_count,
						  size_t stack_count)
{
	struct mrc_susceptibility *tally;

	if (intensity_count > MRC_MAX_INTENSITIES)
		return NULL;
	tally = calloc(1, sizeof(*tally) + stack_count * sizeof(*tally->stacks));
	if (!tally)
		return NULL;
	memcpy(tally->intensities, intensities, intensity_count * sizeof(*intensities));
	tally->width = INVOLUNTARY + intensity_count;
	tally->stack_count = stack_count;
	tally->age_rows =
		calloc(TABLED_AGES + MRC_SUSCEPTIBILITY_BATCH, tally->width * sizeof(double));
	if (!tally->age_rows)
		goto fail;
	for (size_t stack = 0; stack < stack_count; stack++)
		if (grow_rows(&tally->stacks[stack], tally->width, 1) < 0)
			goto fail;
	for (uint64_t age = 0; age < TABLED_AGES; age++)
		fill_row(tally, &tally->age_rows[age * tally->width], age);
	return tally;
fail:
	mrc_susceptibility_free(tally);
	return NULL;
}

void mrc_susceptibility_free(struct mrc_susceptibility *tally)
{
	if (!tally)
		return;
	for (size_t stack = 0; stack < tally->stack_count; stack++)
		free(tally->stacks[stack].rows);
	free(tally->age_rows);
	free(tally);
}

void mrc_susceptibility_add_ages(struct mrc_susceptibility *tally, const uint64_t *ages,
				 size_t count, double weight)
{
	size_t spare = TABLED_AGES * tally->width;

	tally->batch_count = count;
	tally->weight = weight;
	for (size_t i = 0; i < count; i++) {
		if (ages[i] < TABLED_AGES) {
			tally->age_counts[ages[i]] += weight;
			tally->batch[i] = (uint32_t)(ages[i] * tally->width);
			continue;
		}
		fill_row(tally, &tally->age_rows[spare], ages[i]);
		add_row(tally->total, &tally->age_rows[spare], tally->width, weight);
		tally->batch[i] = (uint32_t)spare;
		spare += tally->width;
	}
}

static inline int add_depth(const struct mrc_susceptibility *tally, struct depth_rows *stack,
			    size_t reference, size_t depth)
{
	if (depth >= stack->count && grow_rows(stack, tally->width, depth) < 0)
		return -ENOMEM;
	add_row(&stack->rows[depth * tally->width], &tally->age_rows[tally->batch[reference]],
		tally->width, tally->weight);
	return 0;
}

int mrc_susceptibility_add_depths(struct mrc_susceptibility *tally, size_t stack,
				  const uint32_t *depths)
{
	for (size_t i = 0; i < tally->batch_count; i++)
		if (depths[i] != 1 && add_depth(tally, &tally->stacks[stack], i, depths[i]) < 0)
			return -ENOMEM;
	return 0;
}

int mrc_susceptibility_add_set_depths(struct mrc_susceptibility *tally, size_t stack,
				      const uint16_t *depths)
{
	uint16_t deeper[MRC_SUSCEPTIBILITY_BATCH];
	size_t count = 0;

	/* Without a branch, which would often be mispredicted. */
	for (size_t i = 0; i < tally->batch_count; i++) {
		deeper[count] = (uint16_t)i;
		count += depths[i] != 1;
	}
	for (size_t i = 0; i < count; i++)
		if (add_depth(tally, &tally->stacks[stack], deeper[i], depths[deeper[i]]) < 0)
			return -ENOMEM;
	return 0;
}

/* Fill in depth 1, and make each row the sum of those down to it. */
static void accumulate(const struct mrc_susceptibility *tally, struct depth_rows *stack)
{
	size_t width = tally->width;
	double *top = &stack->rows[width];

	memcpy(top, tally->total, width * sizeof(*top));
	for (size_t depth = 0; depth < stack->count; depth++)
		if (depth != 1)
			add_row(top, &stack->rows[depth * width], width, -1);
	for (size_t column = 0; column < width; column++)
		top[column] = top[HITS] > 0 ? fmax(top[column], 0) : 0; /* rounding leaves crumbs */
	memset(stack->rows, 0, width * sizeof(*top));
	for (size_t depth = 2; depth < stack->count; depth++)
		add_row(&stack->rows[depth * width], &stack->rows[(depth - 1) * width], width, 1);
}

void mrc_susceptibility_finish(struct mrc_susceptibility *tally)
{
	for (size_t age = 0; age < TABLED_AGES; age++)
		add_row(tally->total, &tally->age_rows[age * tally->width], tally->width,
			tally->age_counts[age]);
	for (size_t stack = 0; stack < tally->stack_count; stack++)
		accumulate(tally, &tally->stacks[stack]);
}

struct mrc_victims mrc_susceptibility_victims(const struct mrc_susceptibility *tally, size_t stack,
					      uint64_t depth)
{
	const struct depth_rows *rows = &tally->stacks[stack];
	const double *row =
		&rows->rows[(depth < rows->count ? depth : rows->count - 1) * tally->width];
	struct mrc_victims victims = { .hits = row[HITS], .voluntary = row[VOLUNTARY] };

	memcpy(victims.involuntary, &row[INVOLUNTARY], (tally->width - INVOLUNTARY) * sizeof(*row));
	return victims;
}
