// SPDX-License-Identifier: GPL-2.0
#include <math.h>

#include "base/util.h"
#include "model/budget.h"
#include "model/stats.h"
#include "tests/unit/unit.h"

/* The mass of Student's density within @t of zero, by the midpoint rule. */
static double student_mass(double t, double n)
{
	double scale = exp(lgamma((n + 1) / 2) - lgamma(n / 2)) / sqrt(n * M_PI), sum = 0;

	for (int i = 0; i < 2000; i++)
		sum += pow(1 + pow((i + 0.5) * t / 2000, 2) / n, -(n + 1) / 2);
	return 2 * scale * sum * t / 2000;
}

START_TEST(the_quantiles_hold_95_percent)
{
	for (int freedom = 1; freedom < 200; freedom++)
		ck_assert_double_eq_tol(student_mass(student_95(freedom), freedom), 0.95, 2e-5);
	ck_assert_double_eq_tol(erf(NORMAL_95 / M_SQRT2), 0.95, 1e-5);
	ck_assert_double_eq(student_95(2.9), student_95(2));
	ck_assert(isinf(student_95(0.5)) && isinf(student_95(NAN)));
}
END_TEST

START_TEST(a_mean_has_students_interval)
{
	struct interval interval = mean_interval((double[]){ 9, 10, 11, 10, 10 }, 5);

	ck_assert_double_eq_tol(interval.mean, 10, 1e-12);
	ck_assert_double_eq_tol(interval.error, 2.7764 * sqrt(0.5 / 5), 1e-4);
	ck_assert(isnan(mean_interval((double[]){ 9 }, 1).error));
}
END_TEST

/* The rising fit at @at is the greatest, over starts, of the least mean over ends. */
static double max_min(const double *values, const double *weights, int count, int at)
{
	double most = -INFINITY;

	for (int start = 0; start <= at; start++) {
		double least = INFINITY, sum = 0, weight = 0;

		for (int end = start; end < count; end++) {
			sum += weights[end] * values[end];
			weight += weights[end];
			least = end >= at ? fmin(least, sum / weight) : least;
		}
		most = fmax(most, least);
	}
	return most;
}

START_TEST(isotonic_regression_obeys_the_max_min_formula)
{
	uint64_t seed = 1;

	for (int trial = 0; trial < 100; trial++) {
		double values[12], weights[12], rising[12], falling[12];

		for (int i = 0; i < 12; i++) {
			rising[i] = values[i] = i + 8 * random_unit(&seed);
			falling[i] = -values[i];
			weights[i] = trial % 2 ? 0.1 + random_unit(&seed) : 1;
		}
		isotonic_fit(rising, trial % 2 ? weights : NULL, 12, RISING);
		isotonic_fit(falling, weights, 12, FALLING);
		for (int i = 0; i < 12; i++) {
			ck_assert_double_eq_tol(rising[i], max_min(values, weights, 12, i), 1e-9);
			ck_assert_double_eq_tol(falling[i], -rising[i], 1e-9);
		}
	}
}
END_TEST

/* Lifetimes end at a rate of 1 and are cut short at a rate of 2: e^-t would survive. */
START_TEST(kaplan_meier_undoes_censoring)
{
	struct kaplan_meier estimate = { .at_risk = 1000, .surviving = 1000 };
	double events = 0;

	for (int step = 0; step < 100; step++) {
		double leaving = 1000 * (exp(-3 * step / 50.0) - exp(-3 * (step + 1) / 50.0));

		events += kaplan_meier_step(&estimate, leaving / 3, 2 * leaving / 3);
		ck_assert_double_eq_tol(estimate.surviving, 1000 * exp(-(step + 1) / 50.0), 0.2);
	}
	ck_assert_double_eq_tol(events + estimate.surviving, 1000, 1e-9);
}
END_TEST

START_TEST(the_last_observation_need_not_decide_the_tail)
{
	struct kaplan_meier plain = { 100, 100, 0 }, guarded = { 100, 100, 10 };

	ck_assert_double_eq(kaplan_meier_step(&plain, 0, 99), 0);
	ck_assert_double_eq(kaplan_meier_step(&plain, 1, 0), 100);
	ck_assert_double_eq(kaplan_meier_step(&plain, 0, 0), 0);
	kaplan_meier_step(&guarded, 0, 99);
	ck_assert_double_eq(kaplan_meier_step(&guarded, 1, 0), 10);
}
END_TEST

START_TEST(a_budget_holds_though_costs_come_in_lumps)
{
	struct budget budget = { .share = 0.01 };
	double wall = 0;

	for (int step = 0; step < 10000; step++) {
		double interval = budget_interval(&budget, 1e-4, 2);

		budget_spend(&budget, step % 500 ? 1e-4 : 2e-2);
		budget_earn(&budget, interval, 0.005);
		wall += interval;
	}
	ck_assert_double_eq_tol(budget.spent / wall, 0.01, 1e-4);

	budget_earn(&budget, 3600, 0.005);
	budget_spend(&budget, 0.025);
	ck_assert_double_eq_tol(budget_arrears(&budget), 2, 1e-9);
}
END_TEST

UNIT_MAIN("stats", the_quantiles_hold_95_percent, a_mean_has_students_interval,
	  isotonic_regression_obeys_the_max_min_formula, kaplan_meier_undoes_censoring,
	  the_last_observation_need_not_decide_the_tail, a_budget_holds_though_costs_come_in_lumps)
