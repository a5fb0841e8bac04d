// SPDX-License-Identifier: GPL-2.0
/* The control files of a job's cgroup. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "host/job.h"
#include "host/kfile.h"

static int outcome(const struct job *job, const char *action, const char *name, int ret,
		   struct mrc_error *err)
{
	char directory[PATH_MAX];

	if (!ret)
		return 0;
	if (job_cgroup_dir(job, directory) == -ESRCH)
		return mrc_fail(err, ESRCH, "cgroup %s is gone", job->cgroup);
	if (ret == -ENOENT)
		return mrc_fail(
			err, ENOENT,
			"cgroup %s has no %s: enable the %.*s controller of cgroup v2 in its parent's cgroup.subtree_control",
			job->cgroup, name, (int)strcspn(name, "."), name);
	return mrc_fail(err, -ret, "cannot %s %s of cgroup %s: %s", action, name, job->cgroup,
			strerror(-ret));
}

static int write_file(const struct job *job, const char *name, const char *text,
		      struct mrc_error *err)
{
	char directory[PATH_MAX];
	int ret = job_cgroup_dir(job, directory) ?: kfile_write(directory, name, text);

	return outcome(job, "write", name, ret, err);
}

static int read_number(const struct job *job, const char *name, uint64_t *number,
		       struct mrc_error *err)
{
	char directory[PATH_MAX], *text = NULL;
	int ret = job_cgroup_dir(job, directory) ?: kfile_read(directory, name, &text);

	*number = text && strcmp(text, "max") ? strtoull(text, NULL, 10) : MEMORY_UNLIMITED;
	free(text);
	return outcome(job, "read", name, ret, err);
}

int job_set_memory_high(const struct job *job, const char *value, struct mrc_error *err)
{
	return write_file(job, "memory.high", value, err);
}

int job_get_memory_high(const struct job *job, uint64_t *bytes, struct mrc_error *err)
{
	return read_number(job, "memory.high", bytes, err);
}

bool job_reclaim(const struct job *job, uint64_t bytes)
{
	char text[24];

	(void)snprintf(text, sizeof(text), "%" PRIu64, bytes);
	return !write_file(job, "memory.reclaim", text, NULL);
}

int job_set_frozen(const struct job *job, bool frozen, struct mrc_error *err)
{
	return write_file(job, "cgroup.freeze", frozen ? "1\n" : "0\n", err);
}

int job_get_frozen(const struct job *job, bool *frozen, struct mrc_error *err)
{
	uint64_t number;
	int ret = read_number(job, "cgroup.freeze", &number, err);

	*frozen = number == 1;
	return ret;
}

int job_get_cpus(const struct job *job, struct cpu_mask *cpus, struct mrc_error *err)
{
	static const char name[] = "cpuset.cpus.effective";
	char directory[PATH_MAX];
	int ret = job_cgroup_dir(job, directory) ?: cpu_list_read(directory, name, cpus);

	return outcome(job, "read", name, ret, err);
}

static void read_totals(const char *directory, struct job_memory *memory)
{
	char *stat = NULL, *pressure = NULL;
	const char *total;

	memory->cpu_seconds = (double)kfile_read_field(directory, "cpu.stat", "usage_usec ") / 1e6;
	memory->throttles = (double)kfile_read_field(directory, "memory.events.local", "high ");
	if (!kfile_read(directory, "memory.stat", &stat))
		memory->refaults = (double)(proc_field(stat, "workingset_refault_anon ") +
					    proc_field(stat, "workingset_refault_file "));
	if (!kfile_read(directory, "memory.pressure", &pressure) &&
	    (total = strstr(pressure, "total="))) {
		memory->stall_seconds = strtod(total + strlen("total="), NULL) / 1e6;
		memory->has_stall_seconds = true;
	}
	free(stat);
	free(pressure);
}

int job_memory(const struct job *job, struct job_memory *memory, struct mrc_error *err)
{
	struct cgroup_memory held;
	struct cgroup_swap swap;
	char directory[PATH_MAX];
	uint64_t anonymous;
	int ret;

	*memory = (struct job_memory){ 0 };
	if ((ret = job_get_memory_high(job, &memory->limit, err)))
		return ret;
	if ((ret = job_cgroup_dir(job, directory) ?: cgroup_memory(directory, &held)))
		return outcome(job, "read", "memory.stat", ret, err);
	swap = cgroup_swap(directory);
	/* What is in swap counts too: once it has come back, it may not be able to leave again. */
	anonymous = held.swappable + held.swapped;
	memory->unreclaimable = anonymous - MIN(anonymous, swap.usable) + held.locked + held.kernel;
	memory->usage = held.charged;
	memory->swap_bound = swap.bound;
	read_totals(directory, memory);
	return 0;
}
