/* SPDX-License-Identifier: GPL-2.0 */
/* A miss rate from the readings of a running total that may be absent, start again or jump. */
#ifndef SOURCE_WAYS_METER_H
#define SOURCE_WAYS_METER_H

#include <stdbool.h>
#include <stdint.h>

/* All zeros is a meter that has seen nothing. */
struct ways_meter {
	bool has_last;
	double last_misses;
	double last_cpu_seconds;
	unsigned int lost; /* readings that were missing, or made no sense */

	/* Sums over the intervals between two good readings. */
	unsigned int intervals;
	double misses;
	double cpu_seconds;
	double misses_squared;
	double cpu_squared;
	double product;
};

/* @misses is the total when the job had used @cpu_seconds, or NAN if it could not be read. */
void ways_meter_add(struct ways_meter *meter, double misses, double cpu_seconds);

/* Misses per CPU second, and the half-width of its 95% interval. False without enough readings. */
bool ways_meter_rate(const struct ways_meter *meter, double *ret_rate, double *ret_error);

#endif
