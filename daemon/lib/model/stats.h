/* SPDX-License-Identifier: GPL-2.0 */
/* The statistics that estimators share. */
#ifndef MODEL_STATS_H
#define MODEL_STATS_H

#include <stddef.h>

/* A 95% interval reaches this many standard errors to each side, if the variance is known. */
#define NORMAL_95 1.96

/* The same by Student's t. @freedom is rounded down, and below one the answer is infinite. */
double student_95(double freedom);

struct interval {
	double mean;
	double error; /* half the width of the 95% interval; NAN for one value */
};

struct interval mean_interval(const double *values, size_t count);

enum trend {
	FALLING = -1,
	RISING = 1,
};

/*
 * Isotonic regression, in place: the least-squares fit to values that are known never to fall, or
 * never to rise. @weights must be positive; NULL makes them equal.
 */
void isotonic_fit(double *values, const double *weights, size_t count, enum trend trend);

/*
 * The Kaplan-Meier estimator on grouped data, as in a life table. A reuse distance is censored when
 * it is only known to exceed some value. Start both counts at the number of all observations.
 */
struct kaplan_meier {
	double at_risk;	      /* observations that lie beyond the intervals taken so far */
	double surviving;     /* how many would, had none been censored */
	double least_at_risk; /* optional: keeps the last few observations from deciding the tail */
};

/* Takes the next interval. Returns how many events it would have had with none censored. */
double kaplan_meier_step(struct kaplan_meier *estimate, double events, double censored);

/* Sorts in ascending order. */
void sort_doubles(double *values, size_t count);

#endif
