/* SPDX-License-Identifier: GPL-2.0 */
/* The options of predictions and plans. mrcctl-advise(1) describes them. */
#ifndef FORMAT_ADVICE_OPTIONS_H
#define FORMAT_ADVICE_OPTIONS_H

#include <math.h>

#include "format/plan.h"
#include "mrc/schedule.h"

#define ADVICE_CPUS_MAX 8192

struct job_value {
	char *name;
	double value;
};

/* Numbers by the name of a job. */
struct job_values {
	struct job_value *items;
	size_t nr_items;
};

/* The caches of a schedule: their number, or else the CPUs behind each. */
struct domain_choice {
	uint64_t count;
	struct plan_names cpus;
};

/* A number that was not given is NAN. */
struct advice_options {
	RECORD_HEAD;
	double size, cpus, quantum, miss_cost;
	double bandwidth, write_share;
	double max_miss_rate, max_slowdown, headroom, swap;
	double ways, min_ways, groups;
	struct job_values weights, minimums, paces;
	struct domain_choice domains;
	struct plan_cache cache; /* what resctrl says beyond the numbers above */
	char *protect;
	enum mrc_schedule_method method;
	enum mrc_objective objective;
	bool has_objective, measured_quanta, holes;
	bool in_seconds; /* a time was written with a unit, which a trace's clock does not have */

	/* Borrowed, and not from JSON: curves with the `shapes` of the jobs of the same names. */
	const struct curve *way_counters;
	size_t nr_way_counters;
};

/* With nothing given. */
struct advice_options advice_options_none(void);
/* @object may be NULL or null. Free the options even after a failure. */
int advice_options_decode(const struct json_t *object, struct advice_options *options,
			  struct mrc_error *err);
/* Whether each number is within its bounds. */
int advice_options_check(const struct advice_options *options, struct mrc_error *err);
void advice_options_free(struct advice_options *options);

/* Appends the first @length bytes of @name, with @value. False when out of memory. */
bool job_values_add(struct job_values *values, const char *name, size_t length, double value);

static inline bool given(double option)
{
	return !isnan(option);
}

static inline double given_or(double option, double otherwise)
{
	return given(option) ? option : otherwise;
}

extern const char *const schedule_method_names[MRC_SCHEDULE_BALANCE + 1];

#endif
