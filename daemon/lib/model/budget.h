/* SPDX-License-Identifier: GPL-2.0 */
/* Keeps a sampler to its share of a core: a token bucket that may go into debt. In seconds. */
#ifndef MODEL_BUDGET_H
#define MODEL_BUDGET_H

#include <math.h>

struct budget {
	double share;  /* of one core; positive, and may change at any time */
	double credit; /* CPU time that may still be spent; negative in debt */
	double spent;  /* in all */
};

static inline void budget_spend(struct budget *budget, double cpu)
{
	budget->credit -= cpu;
	budget->spent += cpu;
}

/* @wall has passed. Credit stops at @most_credit, so that a long sleep does not buy a burst. */
static inline void budget_earn(struct budget *budget, double wall, double most_credit)
{
	budget->credit = fmin(budget->credit + budget->share * wall, most_credit);
}

/* The wall time until the debt is paid. Negative while there is credit. */
static inline double budget_arrears(const struct budget *budget)
{
	return -budget->credit / budget->share;
}

/*
 * The wall time to leave between steps that each cost @cpu. It is stretched or shortened so as to
 * work off a debt, or use up a credit, over about @horizon.
 */
static inline double budget_interval(const struct budget *budget, double cpu, double horizon)
{
	return cpu / budget->share * fmax(1 + budget_arrears(budget) / horizon, 0);
}

#endif
