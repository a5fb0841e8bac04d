/* SPDX-License-Identifier: GPL-2.0 */
/* One request for advice: its jobs, made ready for the models, and the plan being written. */
#ifndef ADVICE_REQUEST_H
#define ADVICE_REQUEST_H

#include "advice/advice.h"
#include "mrc/sharing.h"

struct advice_job {
	const char *name; /* Unique. */
	const struct curve *given;
	struct mrc_curve curve; /* A copy, which the advice may correct. */
	struct mrc_footprint *footprint;
	struct plan_job *entry;
	double set_aside; /* Memory that it holds whatever happens, and its footprint leaves out. */
	bool files_only;  /* Its curve leaves out the memory that cannot be reclaimed already. */
	bool has_pace;	  /* From the options. */
	bool marked;	  /* For advice_marked(). */
};

struct advice {
	const struct advice_options *options;
	size_t count;
	struct advice_job *members;
	struct mrc_job *jobs; /* In the same order, as are the outcomes. */
	struct mrc_outcome *planned;
	struct mrc_outcome *baseline;
	double size; /* What the jobs share: the option, less all that is set aside. */
	double block;
	struct plan *plan;
};

#define for_each_job(job, advice)                           \
	for (struct advice_job * (job) = (advice)->members; \
	     (job) < (advice)->members + (advice)->count; (job)++)

/* Each fills in the plan of a request that has been set up. */
typedef int advice_fn(struct advice *advice, struct mrc_error *err);
advice_fn advice_memory, advice_partition, advice_schedule, advice_quantum, advice_predict;

/* Whether the curve is of the pages of a running program. */
bool advice_is_live_memory(const struct curve *curve);

/* The index of the job of that name, or -ENOENT. */
int advice_find(const struct advice *advice, const char *name, struct mrc_error *err);

/* Stores each of @values, if it is within bounds, at the index of its job. */
int advice_by_name(const struct advice *advice, const struct job_values *values, const char *what,
		   double least, double *numbers, struct mrc_error *err);

/* Gives the job the footprint of @curve. */
int advice_use_curve(struct advice *advice, struct advice_job *job, const struct mrc_curve *curve,
		     struct mrc_error *err);

/* Insists on the option "size", and that no curve's floor is above it. */
int advice_need_size(const struct advice *advice, struct mrc_error *err);

/* A turn is measured on the job's own clock, whatever share of the time it ran when measured. */
void advice_take_turns(struct advice *advice);

/* The mean of the measured time slices of @count jobs; NAN if any is unknown. */
double advice_mean_slice(const struct advice_job *first, size_t count);
/* The error to give for that NAN. */
int advice_no_slices(const struct advice *advice, struct mrc_error *err);

/* The option, or what the jobs' host tells, or a usual value; the plan then says which. */
double advice_miss_cost(struct advice *advice);

/* From the options: how many caches a schedule has, and the CPUs behind each. */
int advice_count_cpus(const struct advice_options *options, size_t *domains, size_t *cpus_each,
		      struct mrc_error *err);

static inline double advice_whole_blocks(const struct advice *advice, double size)
{
	return ceil(size / advice->block - 1e-6) * advice->block;
}

#endif
