/* SPDX-License-Identifier: GPL-2.0 */
/* What is measured: a process, a process with its descendants, or a control group. */
#ifndef CORE_TARGET_H
#define CORE_TARGET_H

#include "base/json.h"
#include "format/target.h"
#include "host/container.h"
#include "host/process.h"
#include "mrc/curve.h"

enum target_kind {
	TARGET_PROCESS,
	TARGET_TREE,
	TARGET_CGROUP, /* with the groups below it; a unit is one too, and so is a container */
};

struct target {
	enum target_kind kind;
	char name[MRC_NAME_MAX];
	pid_t pid; /* of the process, or the root of the tree */
	uint64_t start_time;
	char *unit;   /* or NULL */
	char *cgroup; /* the group's directory, such as /sys/fs/cgroup/a/b, or NULL */
	bool cgroup_v1;
	struct container *container; /* the one whose group this is, or NULL */
};

/*
 * Finds the target that @spec names: {"pid", "start_time"?, "children"?}, {"cgroup"}, {"unit"},
 * {"container_name"} or {"pod"}. A cgroup is its directory, or its path within the hierarchy.
 */
int target_resolve(const json_t *spec, struct target *target, struct mrc_error *err);
/* The group at @path, which is that of @unit unless that is NULL. */
int target_of_cgroup(const char *path, const char *unit, struct target *target,
		     struct mrc_error *err);
/* The same for a group's directory, which need not exist. */
int target_of_directory(const char *directory, bool is_v1, const char *unit, struct target *target,
			struct mrc_error *err);
void target_describe(const struct target *target, struct target_spec *spec);
json_t *target_to_json(const struct target *target);
bool target_equal(const struct target *a, const struct target *b);
void target_free(struct target *target);

#endif
