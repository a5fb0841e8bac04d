/* SPDX-License-Identifier: GPL-2.0 */
/* The options of all kinds of advice, checked. A number that was not given is NAN. */
#ifndef ADVICE_OPTIONS_H
#define ADVICE_OPTIONS_H

#include <math.h>

#include "base/json.h"

#define ADVICE_CPUS_MAX 8192

struct advice_options {
	double size, cpus, quantum, miss_cost;
	double bandwidth, write_share;
	double max_miss_rate, max_slowdown, headroom, swap;
	double ways, min_ways, groups;
	bool measured_quanta;
	bool holes;
	bool in_seconds; /* The user wrote a time with a unit, which a trace's clock does not have. */
	/* These are borrowed, and NULL when absent. */
	const json_t *method, *objective, *protect;
	const json_t *weights, *minimums, *paces; /* Numbers by the job's name. */
	const json_t *way_counters; /* The "shapes" of mrcsim curve, by the job's name. */
	const json_t *domains;	    /* A count, or CPU lists. */
	const json_t *cache; /* What advice_describe_cache() found beyond the numbers above. */
};

int advice_read_options(const json_t *object, struct advice_options *options,
			struct mrc_error *err);

static inline bool given(double option)
{
	return !isnan(option);
}

static inline double given_or(double option, double otherwise)
{
	return given(option) ? option : otherwise;
}

/* Which of @names the string @value is; the first if it is NULL. @what is for the message. */
int advice_choice(const json_t *value, const char *const *names, int count, const char *what,
		  struct mrc_error *err);

#endif
