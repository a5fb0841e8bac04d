/* SPDX-License-Identifier: GPL-2.0 */
/* A plan (docs/reference/plans.md), read and checked, before anything is known of the host. */
#ifndef APPLY_PLAN_H
#define APPLY_PLAN_H

#include <stdint.h>

#include "apply/journal.h"

#define PLAN_MAX_JOBS 10000

struct plan_job {
	const char *name;
	json_t *entry;	     /* its object in "jobs", or NULL */
	json_t *target;	     /* owned; NULL if the plan does not say what the job is */
	size_t set;	     /* its group or slice */
	uint64_t size_bytes; /* memory plans */
	const char *cpus;    /* schedules: where to place it, or NULL */
};

struct apply_plan {
	enum slot slot;
	json_t *doc;	   /* owned, and owns the strings */
	json_t *job_index; /* name -> position in `jobs` */
	size_t job_count;
	struct plan_job *jobs;
	size_t set_count;	/* groups or slices */
	uint64_t *masks;	/* of the groups */
	uint64_t default_mask;	/* for the root group; 0 to have it chosen */
	double quantum_seconds; /* 0 if not given */
};

/* Takes a reference to @doc. Call plan_free() even after a failure. */
int plan_from_json(json_t *doc, struct apply_plan *ret, struct mrc_error *err);
void plan_free(struct apply_plan *plan);

struct plan_job *plan_job(const struct apply_plan *plan, const char *name);

/* Says what a job is, from "NAME=PID", "NAME=/CGROUP" or "NAME=UNIT". */
int plan_set_target(struct apply_plan *plan, const char *assignment, struct mrc_error *err);

/* False if the plan's own advice is to do nothing. */
bool plan_is_worthwhile(const struct apply_plan *plan);

#endif
