/* SPDX-License-Identifier: GPL-2.0 */
/* Finding control groups, on version 2, version 1 and hybrid hosts. A group is its directory. */
#ifndef HOST_CGROUP_H
#define HOST_CGROUP_H

#include <limits.h>

#include "host/cgroup_memory.h"
#include "host/process.h"

#define CGROUP_BASE "/sys/fs/cgroup"

/* The directory of the hierarchy in which units have their groups: version 2 if it is mounted. */
const char *cgroup_root(void);
/* NULL if version 2 is not mounted. */
const char *cgroup_v2_root(void);

/* Whether the path @inner is @outer or lies below it. */
bool cgroup_contains(const char *outer, const char *inner);

/* Finds a group by its directory, or by its path within a hierarchy. */
int cgroup_find(const char *path, char directory[PATH_MAX], bool *is_v1, struct mrc_error *err);

/*
 * The group whose memory controller holds @process, and the group of version 2 that holds @pid.
 * -EXDEV if it lies outside what is mounted here, as it may from within a cgroup namespace.
 */
int cgroup_of_process(const struct process *process, char directory[PATH_MAX]);
int cgroup_v2_of_pid(pid_t pid, char directory[PATH_MAX]);

/* Where the memory of a group is accounted. */
struct memory_group {
	char directory[PATH_MAX];
	const char *root; /* of its hierarchy */
	bool is_v1;
	bool is_wider; /* it holds other processes too: its limits count, but not its usage */
};

int cgroup_memory_group(const char *directory, struct memory_group *group);

/* Visits @directory and, wherever @visit returns true, the groups below. -ENOENT if it is gone. */
int cgroup_walk(const char *directory, bool (*visit)(const char *directory, void *data),
		void *data);
/* Calls @found for each process in or below the group. */
int cgroup_each_pid(const char *directory, void (*found)(pid_t pid, void *data), void *data);

#endif
