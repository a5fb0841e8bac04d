/* SPDX-License-Identifier: GPL-2.0 */
/* Finds which hooks this kernel has, and loads and attaches the programs that fit. */
#ifndef PLUGIN_EBPF_PROGRAMS_H
#define PLUGIN_EBPF_PROGRAMS_H

#include <stdbool.h>

#include "mrc/error.h"

/* A hook that replaces another comes after it. */
enum ebpf_hook {
	HOOK_SWITCH,
	HOOK_FORK,
	HOOK_EXIT,
	HOOK_EXEC,
	HOOK_CGROUP_MOVE,
	HOOK_USER_FAULT,
	HOOK_KERNEL_FAULT,
	HOOK_REFAULT,
	HOOK_GET_PAGES, /* From here on, those of the page cache. */
	HOOK_FILEMAP_READ,
	HOOK_TMPFS_READ,
	HOOK_GENERIC_WRITE,
	HOOK_EXT4_DA_WRITE,
	HOOK_EXT4_WRITE,
	HOOK_IOMAP_WRITE,
	HOOK_XFS_WRITE,
	HOOK_COUNT,
};

enum ebpf_hook_state {
	HOOK_ABSENT,	 /* The kernel has no such tracepoint or function. */
	HOOK_REFUSED,	 /* It has, but would not load or attach the program. */
	HOOK_NOT_NEEDED, /* A better hook gives the same. */
	HOOK_ATTACHED,
};

struct ebpf_hook_spec {
	const char *name; /* of the tracepoint or function */
	const char *program;
	const char *gives;
	bool fentry;
	bool required;
	enum ebpf_hook replaces; /* HOOK_SWITCH, which nothing replaces, stands for none */
};

extern const struct ebpf_hook_spec ebpf_hook_specs[HOOK_COUNT];

struct ebpf_programs {
	struct mrc_bpf *skeleton; /* NULL unless loaded */
	struct bpf_link *links[HOOK_COUNT];
	enum ebpf_hook_state states[HOOK_COUNT]; /* kept after unloading */
	int refusals[HOOK_COUNT];		 /* positive errno, for HOOK_REFUSED */
};

/* Fails only if a required hook cannot be had; @err then says what to do about it. */
int ebpf_programs_load(struct ebpf_programs *programs, struct mrc_error *err);
void ebpf_programs_unload(struct ebpf_programs *programs);

/* Every read and write on the host pays for these hooks. Their states stay as they are. */
void ebpf_programs_hook_page_cache(struct ebpf_programs *programs, bool wanted);

/* Loading attaches. These are for measuring what the hooks cost; counts go wrong in between. */
void ebpf_programs_detach(struct ebpf_programs *programs);
int ebpf_programs_attach(struct ebpf_programs *programs, struct mrc_error *err);

static inline bool ebpf_has(const struct ebpf_programs *programs, enum ebpf_hook hook)
{
	return programs->states[hook] == HOOK_ATTACHED;
}

#endif
