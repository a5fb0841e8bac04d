// SPDX-License-Identifier: GPL-2.0
#include "source/lines/pace.h"

#include <math.h>

/* On a virtual AMD EPYC, a round on one thread takes about 150 us, with cold caches. */
#define ROUND_CAP_SECONDS 175e-6
#define THREAD_CAP_SECONDS 75e-6
#define CLOCK_CAP_SECONDS 5e-6

/* Costs come in lumps, such as a scan of the page tables; they are paid off over about this long. */
#define HORIZON_SECONDS 2.0
/* With a debt of more than this time's budget, sampling pauses. */
#define OVERDRAFT_SECONDS 4.0
/* A long sleep of the target does not save up for a burst. */
#define SAVINGS_SECONDS 0.5

#define FADE (1 - 1 / 16.0)
#define FIRST_WINDOW_SECONDS 0.01
#define LEAST_WALL_SECONDS 0.001
#define LEAST_LOAD 0.01

static double slowness(const struct lines_pace *pace)
{
	return pace->charge > 0 ? pace->cost / pace->charge : 1;
}

void lines_pace_account(struct lines_pace *pace, const struct lines_bill *bill)
{
	double cost = bill->cost - bill->scan_cost;
	double cap = ROUND_CAP_SECONDS + THREAD_CAP_SECONDS * (double)bill->threads_visited +
		     CLOCK_CAP_SECONDS * (double)bill->clocks_read;
	double charge = pace->lenient ? fmin(cost, cap) : cost;

	pace->rounds = FADE * pace->rounds + 1;
	pace->wall = FADE * pace->wall + bill->wall;
	pace->target_cpu = FADE * pace->target_cpu + bill->target_cpu;
	pace->cost = FADE * pace->cost + cost;
	pace->charge = FADE * pace->charge + charge;

	budget_spend(&pace->budget, charge + bill->scan_cost / slowness(pace));
	budget_earn(&pace->budget, bill->wall, SAVINGS_SECONDS * pace->budget.share);
}

double lines_pace_allowance(const struct lines_pace *pace)
{
	return pace->budget.share * slowness(pace);
}

/* CPUs that the target keeps busy. */
static double load(const struct lines_pace *pace)
{
	return pace->wall > 0 ? fmax(LEAST_LOAD, pace->target_cpu / pace->wall) : 1;
}

double lines_pace_affordable_window(const struct lines_pace *pace)
{
	if (pace->rounds == 0)
		return FIRST_WINDOW_SECONDS;
	return fmax(LEAST_WALL_SECONDS,
		    budget_interval(&pace->budget, pace->charge / pace->rounds, HORIZON_SECONDS)) *
	       load(pace);
}

double lines_pace_wall(const struct lines_pace *pace, double window)
{
	return window / load(pace);
}

double lines_pace_least_wall(const struct lines_pace *pace)
{
	return fmax(LEAST_WALL_SECONDS, budget_arrears(&pace->budget) - OVERDRAFT_SECONDS);
}
