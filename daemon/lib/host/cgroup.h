/* SPDX-License-Identifier: GPL-2.0 */
/* Reading control groups. A group is named by its directory. */
#ifndef HOST_CGROUP_H
#define HOST_CGROUP_H

#include <limits.h>

#include "host/process.h"

#define CGROUP_BASE "/sys/fs/cgroup"

/* The directory of the hierarchy in which units have their groups: version 2 if it is mounted. */
const char *cgroup_root(void);

/* Finds a group by its directory, or by its path within a hierarchy. */
int cgroup_find(const char *path, char directory[PATH_MAX], bool *is_v1, struct mrc_error *err);
/* The group whose memory controller holds @process. */
int cgroup_of_process(const struct process *process, char directory[PATH_MAX]);

/* Visits @directory and, wherever @visit returns true, the groups below. -ENOENT if it is gone. */
int cgroup_walk(const char *directory, bool (*visit)(const char *directory, void *data),
		void *data);
/* Calls @found for each process in or below the group. */
int cgroup_each_pid(const char *directory, void (*found)(pid_t pid, void *data), void *data);

/* In bytes, with UINT64_MAX for no limit. */
struct cgroup_limits {
	uint64_t memory, swap;
};

/* The tightest limits of the group and those above it. */
struct cgroup_limits cgroup_limits(const char *directory);

/* In bytes. */
struct cgroup_memory {
	uint64_t charged;   /* all that is in memory */
	uint64_t anonymous; /* what only swap could free, or has freed */
	uint64_t swapped;   /* the part of that which is not in memory */
};

int cgroup_memory(const char *directory, struct cgroup_memory *memory);
/* Its page cache and all that reclaim has taken, in pages. This grows as pages are brought in. */
int cgroup_pages_added(const char *directory, uint64_t *pages);

#endif
