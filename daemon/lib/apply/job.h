/* SPDX-License-Identifier: GPL-2.0 */
/* The live processes behind a job of a plan. A job that no longer runs gives -ESRCH. */
#ifndef APPLY_JOB_H
#define APPLY_JOB_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "host/cgroup.h"
#include "host/id_list.h"
#include "mrc/error.h"

/* A process or a cgroup. The strings belong to the JSON that it was read from. */
struct job_target {
	pid_t pid;
	uint64_t start_time; /* in ticks since boot: tells a reused pid; 0 if unknown */
	bool children;	     /* with its descendants */
	const char *cgroup;  /* below the root of cgroup v2, with a leading slash */
	uint64_t inode;	     /* tells a cgroup from a later one of the same name; 0 if unknown */
	const char *unit;    /* the systemd unit that owns the cgroup */
};

int job_target_read(const json_t *json, struct job_target *ret, struct mrc_error *err);

/* Fills in @target's start time if it is 0, and otherwise checks it. */
int job_check_process(struct job_target *target);
bool job_is_alive(const struct job_target *target);

/* The directory of the job's cgroup, in PATH_MAX bytes. -ENODEV: cgroup v2 is not mounted. */
int job_cgroup_dir(const struct job_target *target, char *ret_dir);

/* The cgroup of process @pid, in PATH_MAX bytes. */
int job_cgroup_of(pid_t pid, char *ret_cgroup);

/* Whether @cgroup holds nothing but @pid and its descendants. */
bool job_has_cgroup_alone(pid_t pid, const char *cgroup);

/* These append to @list, whose ids the caller frees. */
int job_threads(const struct job_target *target, struct id_list *list);
int job_children(pid_t pid, struct id_list *list);

#endif
