/* SPDX-License-Identifier: GPL-2.0 */
/* Groups of processes in the kernel's maps: their members, and what was counted for them. */
#ifndef PLUGIN_EBPF_GROUPS_H
#define PLUGIN_EBPF_GROUPS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#include "ebpf/shared.h"

struct mrc_bpf;

struct ebpf_group {
	struct mrc_bpf *maps;
	uint32_t id;
	volatile struct ebpf_group_config *config; /* shared with the kernel */
};

struct ebpf_named_neighbour {
	char name[EBPF_NAME_BYTES + 1];
	uid_t uid;
	pid_t last_pid;
	uint64_t cpu_ns;
	uint64_t slices;
};

/* The caller sets up group->config, which starts as zeroes. -ENOSPC: too many groups. */
int ebpf_group_create(struct ebpf_group *group, struct mrc_bpf *maps);

/* A process that was not removed first stays in the map, counting for nobody, until it exits. */
void ebpf_group_destroy(struct ebpf_group *group);

/* -EMLINK: the process is in too many groups. -E2BIG: there are too many processes. */
int ebpf_group_add(const struct ebpf_group *group, pid_t pid);
void ebpf_group_remove(const struct ebpf_group *group, pid_t pid);

/* Totals since the group was made, the slices now running included. */
int ebpf_group_read(const struct ebpf_group *group, struct ebpf_counts *ret_counts);

/* Who ran in between, most CPU time first. Returns their number; free *@ret_list. */
ssize_t ebpf_group_neighbours(const struct ebpf_group *group,
			      struct ebpf_named_neighbour **ret_list);

#endif
