/* SPDX-License-Identifier: GPL-2.0 */
/* The live processes behind a job of a plan. A job that no longer runs gives -ESRCH. */
#ifndef HOST_JOB_H
#define HOST_JOB_H

#include "base/record.h"
#include "host/cgroup.h"
#include "host/cpus.h"
#include "host/id_list.h"

/* A process or a cgroup, so named that a later one is never mistaken for it. */
struct job {
	RECORD_HEAD;
	uint64_t pid;
	uint64_t start_time; /* in ticks since boot; 0 if unknown */
	bool children;	     /* with its descendants */
	char *cgroup;	     /* below the root of cgroup v2, with a leading slash */
	uint64_t inode; /* of the cgroup; 0 for a unit, which is the same job after a restart */
	char *unit;	/* the systemd unit that owns the cgroup */
};

/* Refuses a job that names nothing, or a path that could lead out of the hierarchy. */
int job_check(const struct job *job, struct mrc_error *err);
/* Makes @job the process @pid, if @start_time is its own or 0. */
int job_of_process(uint64_t pid, uint64_t start_time, struct job *job, struct mrc_error *err);
/* Makes @job the cgroup @path, in any usual spelling. @unit may be NULL. The caller frees @job. */
int job_of_cgroup(const char *path, const char *unit, struct job *job, struct mrc_error *err);
bool job_is_alive(const struct job *job);

/* The cgroup of process @pid, as struct job spells it. */
int job_cgroup_of(pid_t pid, char cgroup[PATH_MAX]);
/* Whether @cgroup holds nothing but @pid and its descendants. */
bool job_has_cgroup_alone(pid_t pid, char *cgroup);
/* -ENODEV: cgroup v2 is not mounted. */
int job_cgroup_dir(const struct job *job, char directory[PATH_MAX]);

/* These append to @list. */
int job_threads(const struct job *job, struct id_list *list);
void job_children(pid_t pid, struct id_list *list);

/* What follows reads and writes the files of a job's cgroup. */

#define MEMORY_UNLIMITED UINT64_MAX

struct job_memory {
	uint64_t limit, usage;
	/* What it would hold if all were taken that can be. Under that, a limit only throttles. */
	uint64_t unreclaimable;
	enum swap_bound swap_bound;
	/* Running totals. */
	double cpu_seconds;
	double stall_seconds; /* PSI: some thread waited for memory */
	double refaults;      /* pages read back after being evicted */
	double throttles;     /* times that the limit was exceeded */
	bool has_stall_seconds;
};

int job_memory(const struct job *job, struct job_memory *memory, struct mrc_error *err);
/* @value is a number of bytes, or "max". */
int job_set_memory_high(const struct job *job, const char *value, struct mrc_error *err);
int job_get_memory_high(const struct job *job, uint64_t *bytes, struct mrc_error *err);
/* Takes @bytes from the job, in the time of the caller. False if it cannot, or before Linux 5.19. */
bool job_reclaim(const struct job *job, uint64_t bytes);
int job_set_frozen(const struct job *job, bool frozen, struct mrc_error *err);
int job_get_frozen(const struct job *job, bool *frozen, struct mrc_error *err);
/* The CPUs that its cpuset really has. */
int job_get_cpus(const struct job *job, struct cpu_mask *cpus, struct mrc_error *err);

#endif
