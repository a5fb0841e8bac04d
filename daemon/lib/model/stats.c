// SPDX-License-Identifier: GPL-2.0
#include "model/stats.h"

#include <math.h>
#include <stdlib.h>

/* Tabled, and then by Fisher's expansion about the normal quantile, which is good to 0.0003. */
double student_95(double freedom)
{
	static const double few[] = { 12.7062, 4.3027, 3.1824, 2.7764, 2.5706,
				      2.4469,  2.3646, 2.3060, 2.2622 };
	double n = floor(freedom);

	if (!(n >= 1))
		return INFINITY;
	if (n < 10)
		return few[(size_t)n - 1];
	return 1.95996 + 2.37227 / n + 2.8225 / (n * n) + 2.5558 / (n * n * n);
}

struct interval mean_interval(const double *values, size_t count)
{
	double mean = 0, squares = 0, n = (double)count;

	for (size_t i = 0; i < count; i++)
		mean += values[i] / n;
	if (count < 2)
		return (struct interval){ mean, NAN };
	for (size_t i = 0; i < count; i++)
		squares += (values[i] - mean) * (values[i] - mean);
	return (struct interval){ mean, student_95(n - 1) * sqrt(squares / (n - 1) / n) };
}

/* Pools adjacent violators: neighbours in the wrong order get their mean. */
void isotonic_fit(double *values, const double *weights, size_t count, enum trend trend)
{
	for (size_t last = 1; last < count; last++) {
		double mean = values[last], pooled = weights ? weights[last] : 1;
		size_t first = last;

		while (first > 0 &&
		       (trend == RISING ? values[first - 1] > mean : values[first - 1] < mean)) {
			double weight = weights ? weights[first - 1] : 1;

			pooled += weight;
			mean += (values[--first] - mean) * weight / pooled;
		}
		for (size_t i = first; i <= last; i++)
			values[i] = mean;
	}
}

/* What is censored within an interval was at risk for half of it. */
double kaplan_meier_step(struct kaplan_meier *estimate, double events, double censored)
{
	double exposed = fmax(estimate->at_risk - censored / 2, estimate->least_at_risk);
	double ended = events > 0 ? estimate->surviving * events / fmax(exposed, events) : 0;

	estimate->at_risk -= events + censored;
	estimate->surviving = fmax(estimate->surviving - ended, 0);
	return ended;
}

static int ascending(const void *a, const void *b)
{
	double left = *(const double *)a, right = *(const double *)b;

	return (left > right) - (left < right);
}

void sort_doubles(double *values, size_t count)
{
	if (count)
		qsort(values, count, sizeof(*values), ascending);
}
