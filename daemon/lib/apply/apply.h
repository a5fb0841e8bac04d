/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying out a plan: checking it against the host, and turning it into settings. */
#ifndef APPLY_APPLY_H
#define APPLY_APPLY_H

#include "apply/plan.h"
#include "apply/setting.h"

#define APPLY_DEFAULT_MAX_PRESSURE 0.10

struct apply_options {
	const char *resctrl_root; /* NULL: this host's */
	bool dry_run;
	bool force;	     /* accept a partition made from page curves */
	bool supervised;     /* the caller has seen to it that a keeper is alive */
	double min_gain;     /* keep the plan in force unless the new one gains this share */
	double max_pressure; /* share of time stalled on memory, beyond what is predicted */
	unsigned int resctrl_timeout_ms;
};

/*
 * Applies @plan, or changes nothing. Unless it is a dry run, the caller holds the lock of @dir and
 * has run recovery. The targets of @plan are replaced by what they were found to be.
 * @report, which may be NULL, gathers "changes" and "notes".
 */
int apply_plan(const struct journal_dir *dir, struct apply_plan *plan,
	       const struct apply_options *options, json_t *report, struct mrc_error *err);

/* What the planner of each kind works with. */
struct planning {
	const struct journal_dir *dir;
	struct apply_plan *plan;
	const struct apply_options *options;
	struct journal *journal;
	struct host *host;
	json_t *wanted; /* the settings that the planner fills in */
	json_t *report;
};

/* A planner returns this to leave the plan in force as it is. */
#define PLANNING_KEEP 1

int plan_partition(struct planning *planning, struct mrc_error *err);
int plan_memory(struct planning *planning, struct mrc_error *err);
int plan_schedule(struct planning *planning, struct mrc_error *err);

enum bind_need {
	BIND_IF_KNOWN, /* a job may lack a target */
	BIND_ANY,
	BIND_CGROUP, /* a process stands for its cgroup, which it must have to itself */
};

/* Pins each job's target to what runs now. Refuses jobs that are gone, or that overlap. */
int bind_jobs(struct apply_plan *plan, enum bind_need need, struct mrc_error *err);

#endif
