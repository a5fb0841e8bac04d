/* SPDX-License-Identifier: GPL-2.0 */
/* One request for advice: its jobs, made ready for the models, and the document being written. */
#ifndef ADVICE_REQUEST_H
#define ADVICE_REQUEST_H

#include "advice/advice.h"
#include "advice/options.h"
#include "mrc/sharing.h"

struct advice_job {
	const char *name; /* Unique. */
	const json_t *doc;
	struct mrc_curve curve;
	struct mrc_footprint *footprint;
	json_t *entry; /* Its object in the result's "jobs". */
	bool marked;   /* For advice_marked(). */
};

struct advice {
	struct advice_options options;
	size_t count;
	struct advice_job *members;
	struct mrc_job *jobs; /* In the same order, as are the outcomes. */
	struct mrc_outcome *planned;
	struct mrc_outcome *baseline;
	json_t *indexes; /* By name. */
	enum mrc_unit unit;
	enum mrc_clock clock;
	double block;
	json_t *result;
};

/* Sets a request up, has @answer fill in its result, and takes it down. @kind NULL is no plan. */
int advice_run(const json_t *curves, const json_t *options, const char *kind,
	       int (*answer)(struct advice *advice, struct mrc_error *err), json_t **result,
	       struct mrc_error *err);

/* The index of the job of that name, or -ENOENT. @name may be NULL. */
int advice_find(const struct advice *advice, const char *name, struct mrc_error *err);

/* Stores each number of the object @values, if it is within bounds, at the index of its job. */
int advice_by_name(const struct advice *advice, const json_t *values, const char *what,
		   double least, double *numbers, struct mrc_error *err);

/* Insists on the option "size", and that no curve's floor is above it. */
int advice_need_size(const struct advice *advice, struct mrc_error *err);

/* A turn is measured on the job's own clock, whatever share of the time it ran when measured. */
void advice_take_turns(struct advice *advice);

/* The job's measured mean time slice, or the mean over all jobs; NAN if any is unknown. */
double advice_measured_slice(const struct advice_job *job);
double advice_mean_slice(const struct advice *advice);
/* The error to give for that NAN. */
int advice_no_slices(const struct advice *advice, struct mrc_error *err);

/* The option, or else a usual value for such blocks, which is then noted in the result. */
double advice_miss_cost(struct advice *advice);

#endif
