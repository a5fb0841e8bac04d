/* SPDX-License-Identifier: GPL-2.0 */
/* Carrying out a plan: checking it against the host, and turning it into settings. */
#ifndef APPLY_APPLY_H
#define APPLY_APPLY_H

#include "apply/journal_dir.h"
#include "apply/setting.h"
#include "format/plan.h"

#define APPLY_DEFAULT_MAX_PRESSURE 0.10

struct apply_options {
	const char *resctrl_root; /* NULL: this host's */
	bool dry_run;
	bool force;		/* accept a partition made from page curves */
	bool supervised;	/* the caller has seen to it that a supervisor is alive */
	double min_gain;	/* keep the plan in force unless the new one gains this share */
	double max_pressure;	/* share of time stalled on memory, beyond what is predicted */
	double quantum_seconds; /* in place of the plan's, unless it is 0 */
	unsigned int resctrl_timeout_ms;
};

/* Refuses a plan that no host could take. Otherwise it gives the slot for its kind. */
int apply_check_plan(const struct plan *plan, enum slot *slot, struct mrc_error *err);

/* Says what a job is, from "NAME=PID", "NAME=/CGROUP" or "NAME=UNIT". */
int apply_set_target(struct plan *plan, const char *assignment, struct mrc_error *err);

/*
 * Applies @plan, or changes nothing. Unless it is a dry run, the caller holds the lock of @dir and
 * has run recovery.
 */
int apply_plan(const struct journal_dir *dir, enum slot slot, const struct plan *plan,
	       const struct apply_options *options, struct apply_report *report,
	       struct mrc_error *err);

/* What the planner of each kind works with. */
struct planning {
	const struct journal_dir *dir;
	const struct plan *plan;
	const struct apply_options *options;
	struct notes *notes;
	struct journal journal;
	struct host host;
	struct job *jobs;	/* what the plan's jobs are, once bind_jobs() has found them */
	struct settings wanted; /* what the planner fills in */
};

/* A planner returns this to leave the plan in force as it is. */
#define PLANNING_KEEP 1

int plan_partition(struct planning *planning, struct mrc_error *err);
int plan_memory(struct planning *planning, struct mrc_error *err);
int plan_schedule(struct planning *planning, struct mrc_error *err);

/* A setting for job number @index, with borrowed strings. */
struct setting planning_setting(const struct planning *planning, size_t index,
				enum setting_kind kind, char *value);

enum bind_need {
	BIND_IF_KNOWN, /* a job may lack a target */
	BIND_ANY,
	BIND_CGROUP, /* a process stands for its cgroup, which it must have to itself */
};

/* Finds what each job's target is now. Refuses jobs that are gone, or that overlap. */
int bind_jobs(struct planning *planning, enum bind_need need, struct mrc_error *err);

#endif
