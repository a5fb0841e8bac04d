// SPDX-License-Identifier: GPL-2.0
#include "model/sharing/ledger.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define TURN_STEPS 64
#define AT_ONCE_STEPS 128
/* The widest span of ages that the steps are spread over. */
#define AGE_RANGE_MAX 1e9

struct mrc_ledger_cell {
	double size;
	double cost;	/* mrc_job_cost() at this age. */
	double accrued; /* Its integral over age. */
};

/* Age 0, then even ratios from first to last. */
static void spread_ages(struct mrc_ledger *ledger, double first, double last)
{
	size_t steps = ledger->steps;

	ledger->ages[0] = 0;
	for (size_t s = 1; s < steps; s++)
		ledger->ages[s] = first * pow(last / first, (double)(s - 1) / (double)(steps - 2));
}

/* Only the ages of one turn matter. A turn that starts cold changes fastest at its start. */
static void choose_turn_ages(struct mrc_ledger *ledger)
{
	const struct mrc_grouping *problem = ledger->problem;
	double rounds = problem->round->rounds, quantum = problem->quantum;

	if (rounds == 0) {
		double fill = mrc_fill_time(problem->jobs, problem->count, problem->size);

		spread_ages(ledger, fmax(fmin(fill, quantum / 256), quantum / AGE_RANGE_MAX),
			    quantum);
		return;
	}
	for (size_t s = 0; s < ledger->steps; s++)
		ledger->ages[s] = (rounds + (double)s / (double)(ledger->steps - 1)) * quantum;
}

/* A group fills its cache no sooner than all jobs would, and no later than its slowest member. */
static void choose_at_once_ages(struct mrc_ledger *ledger)
{
	const struct mrc_grouping *problem = ledger->problem;
	double first = mrc_fill_time(problem->jobs, problem->count, problem->size), last;

	if (isinf(first) || first <= 0)
		first = 1;
	last = 2 * first;
	for (size_t j = 0; j < problem->count; j++) {
		const struct mrc_job *job = &problem->jobs[j];
		double most = fmin(problem->size, 0.9999 * mrc_footprint_limit(job->footprint));

		last = fmax(last, mrc_footprint_time(job->footprint, most) / job->pace);
	}
	spread_ages(ledger, first, fmin(last, first * AGE_RANGE_MAX));
}

static void tabulate(struct mrc_ledger *ledger, size_t index)
{
	const struct mrc_job *job = &ledger->problem->jobs[index];
	struct mrc_ledger_cell *row = &ledger->job_rows[index * ledger->steps];

	for (size_t s = 0; s < ledger->steps; s++) {
		struct mrc_growth growth =
			mrc_footprint_at(job->footprint, job->pace * ledger->ages[s]);

		row[s] = (struct mrc_ledger_cell){ growth.size, mrc_job_cost(job, growth.miss_rate),
						   job->weight * growth.misses };
	}
}

int mrc_ledger_open(struct mrc_ledger *ledger, const struct mrc_grouping *problem)
{
	size_t count = problem->count, steps = problem->round ? TURN_STEPS : AT_ONCE_STEPS;

	*ledger = (struct mrc_ledger){
		.problem = problem,
		.steps = steps,
		.group_of = calloc(count, sizeof(*ledger->group_of)),
		.members = calloc(count, sizeof(*ledger->members)),
		.costs = calloc(count, sizeof(*ledger->costs)),
		.ages = calloc(steps, sizeof(*ledger->ages)),
		.job_rows = calloc((count + 1) * steps, sizeof(*ledger->job_rows)),
		.group_rows = calloc(count * steps, sizeof(*ledger->group_rows)),
	};
	if (!ledger->group_of || !ledger->members || !ledger->costs || !ledger->ages ||
	    !ledger->job_rows || !ledger->group_rows)
		return -ENOMEM;
	if (problem->round)
		choose_turn_ages(ledger);
	else
		choose_at_once_ages(ledger);
	for (size_t j = 0; j < count; j++)
		tabulate(ledger, j);
	return 0;
}

void mrc_ledger_close(struct mrc_ledger *ledger)
{
	free(ledger->group_of);
	free(ledger->members);
	free(ledger->costs);
	free(ledger->ages);
	free(ledger->job_rows);
	free(ledger->group_rows);
}

static const struct mrc_ledger_cell *job_row(const struct mrc_ledger *ledger, size_t job)
{
	return &ledger->job_rows[(job == MRC_NO_JOB ? ledger->problem->count : job) *
				 ledger->steps];
}

/* A group as it would be after a change, read without making the change. */
struct trial {
	const struct mrc_ledger_cell *group;
	const struct mrc_ledger_cell *added;
	const struct mrc_ledger_cell *removed;
};

static double size_at(const struct trial *trial, size_t step)
{
	return trial->group[step].size + trial->added[step].size - trial->removed[step].size;
}

static struct mrc_ledger_cell cell_at(const struct trial *trial, size_t step)
{
	const struct mrc_ledger_cell *g = &trial->group[step], *a = &trial->added[step];
	const struct mrc_ledger_cell *r = &trial->removed[step];

	return (struct mrc_ledger_cell){ size_at(trial, step), g->cost + a->cost - r->cost,
					 g->accrued + a->accrued - r->accrued };
}

struct moment {
	double age;
	double cost;
	double accrued;
};

/* When the group comes to hold size, within the ages of the table. */
static struct moment reach(const struct mrc_ledger *ledger, const struct trial *trial, double size)
{
	struct mrc_ledger_cell before, after;
	size_t low = 0, span = ledger->steps - 1;
	double along;

	while (span > 1) {
		size_t half = span / 2;

		low += size_at(trial, low + half) <= size ? half : 0;
		span -= half;
	}
	before = cell_at(trial, low);
	after = cell_at(trial, low + 1);
	if (size >= after.size)
		along = 1;
	else
		along = size <= before.size ? 0 : (size - before.size) / (after.size - before.size);
	return (struct moment){
		ledger->ages[low] + along * (ledger->ages[low + 1] - ledger->ages[low]),
		before.cost + along * (after.cost - before.cost),
		before.accrued + along * (after.accrued - before.accrued),
	};
}

/* The formula of round.h. */
double mrc_ledger_price(const struct mrc_ledger *ledger, size_t group, size_t added, size_t removed)
{
	const struct mrc_grouping *problem = ledger->problem;
	struct trial trial = { &ledger->group_rows[group * ledger->steps], job_row(ledger, added),
			       job_row(ledger, removed) };
	size_t last = ledger->steps - 1;
	struct moment from, to;

	if (!problem->round)
		return reach(ledger, &trial, problem->size).cost;
	from = reach(ledger, &trial, size_at(&trial, last) - problem->round->excess);
	to = reach(ledger, &trial, size_at(&trial, 0) + problem->round->slack);
	return (from.cost * (from.age - ledger->ages[0]) + to.accrued - from.accrued +
		to.cost * (ledger->ages[last] - to.age)) /
	       problem->quantum;
}

static void add_row(struct mrc_ledger *ledger, size_t job, double sign)
{
	struct mrc_ledger_cell *sum = &ledger->group_rows[ledger->group_of[job] * ledger->steps];
	const struct mrc_ledger_cell *row = job_row(ledger, job);

	for (size_t s = 0; s < ledger->steps; s++) {
		sum[s].size += sign * row[s].size;
		sum[s].cost += sign * row[s].cost;
		sum[s].accrued += sign * row[s].accrued;
	}
}

static void reprice(struct mrc_ledger *ledger, size_t group)
{
	ledger->costs[group] = mrc_ledger_price(ledger, group, MRC_NO_JOB, MRC_NO_JOB);
}

void mrc_ledger_load(struct mrc_ledger *ledger, size_t groups)
{
	ledger->groups = groups;
	memset(ledger->members, 0, groups * sizeof(*ledger->members));
	memset(ledger->group_rows, 0, groups * ledger->steps * sizeof(*ledger->group_rows));
	for (size_t j = 0; j < ledger->problem->count; j++) {
		add_row(ledger, j, 1);
		ledger->members[ledger->group_of[j]]++;
	}
	for (size_t g = 0; g < groups; g++)
		reprice(ledger, g);
}

void mrc_ledger_move(struct mrc_ledger *ledger, size_t job, size_t group)
{
	size_t old = ledger->group_of[job];

	add_row(ledger, job, -1);
	ledger->members[old]--;
	ledger->group_of[job] = group;
	add_row(ledger, job, 1);
	ledger->members[group]++;
	reprice(ledger, old);
	reprice(ledger, group);
}

double mrc_ledger_total(const struct mrc_ledger *ledger)
{
	double total = 0;

	for (size_t g = 0; g < ledger->groups; g++)
		if (ledger->members[g])
			total += ledger->costs[g] + ledger->problem->group_charge;
	return total;
}
