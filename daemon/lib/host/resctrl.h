/* SPDX-License-Identifier: GPL-2.0 */
/* A resctrl tree: its caches, its groups, and what is left for a partition. */
#ifndef HOST_RESCTRL_H
#define HOST_RESCTRL_H

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

#include "host/id_list.h"
#include "host/schemata.h"
#include "mrc/error.h"

/* mrcd's control groups are named mrcd-0, mrcd-1, ... and mrcd-probe-0. */
#define RESCTRL_GROUP_PREFIX "mrcd-"
#define RESCTRL_ROOT_GROUP "/"

/* One line of `schemata`. Under CDP a cache has two: L3CODE and L3DATA. */
struct resctrl_cache {
	const struct schemata_line *line; /* name, level, domain ids, the root group's masks */
	uint64_t full_mask;
	uint64_t device_mask;  /* bits that devices fill too */
	unsigned int min_bits; /* at least 1, even where the hardware takes 0 */
	bool sparse;	       /* masks may have holes */
	uint64_t bytes;	       /* of the smallest domain, as one NUMA node sees it; 0 if unknown */
};

struct resctrl_group {
	char name[NAME_MAX + 1];
	bool reserved; /* exclusive or pseudo-locked: nobody else may use its bits */
	bool locked;   /* pseudo-locked, and so without a CLOSID */
	struct schemata masks;
	struct id_list threads;
};

struct resctrl {
	char root[PATH_MAX];
	int lock_fd;
	struct schemata root_masks;
	size_t cache_count;
	struct resctrl_cache caches[SCHEMATA_MAX_LINES];
	size_t group_count; /* control groups, without the root */
	struct resctrl_group *groups;
	unsigned int free_groups;
	bool monitoring;
	bool has_threads;
	struct id_list monitored; /* the threads in the root's monitor groups */
};

enum resctrl_access {
	RESCTRL_READ,
	RESCTRL_WRITE,
};

#define RESCTRL_LOCK_TIMEOUT_MS 10000U

/*
 * Locks the tree at @root (NULL: where the mount table has it) and reads it. The lock is held
 * until resctrl_close(). Gives -ENODEV if there is no tree, -EWOULDBLOCK if it stays locked.
 */
int resctrl_open(const char *root, enum resctrl_access access, unsigned int timeout_ms,
		 struct resctrl **ret, struct mrc_error *err);
void resctrl_close(struct resctrl *tree);

/* Reads the tree again, after a write. */
int resctrl_refresh(struct resctrl *tree, struct mrc_error *err);

const struct resctrl_group *resctrl_group(const struct resctrl *tree, const char *name);
bool resctrl_is_own_name(const char *name);

/* These need RESCTRL_WRITE, and leave @tree out of date. A thread that has ended is no error. */
int resctrl_create_group(const struct resctrl *tree, const char *group, struct mrc_error *err);
int resctrl_remove_group(const struct resctrl *tree, const char *group, struct mrc_error *err);
int resctrl_set_masks(const struct resctrl *tree, const char *group, const struct schemata *masks,
		      struct mrc_error *err);
int resctrl_move_thread(const struct resctrl *tree, const char *group, pid_t tid,
			struct mrc_error *err);

/* What @masks give to domain number @index of @cache: the kernel's default if they lack it. */
uint64_t resctrl_mask(const struct schemata *masks, const struct resctrl_cache *cache,
		      size_t index);

/* Reads the threads of each group, once after each refresh, for resctrl_group_of(). */
int resctrl_read_threads(struct resctrl *tree);
/* The name of a control group, RESCTRL_ROOT_GROUP, or the directory of the root's monitor groups. */
const char *resctrl_group_of(const struct resctrl *tree, pid_t tid);

/* What a partition of one cache level may use. */
struct resctrl_offer {
	unsigned int level;    /* 2 or 3 */
	uint64_t bytes;	       /* one whole cache; 0 if unknown */
	unsigned int ways;     /* bits of a mask */
	unsigned int min_ways; /* least run of bits in a mask */
	bool sparse;
	uint64_t usable_mask; /* without bits that others hold exclusively or locked */
	uint64_t device_mask;
	unsigned int domains;
	unsigned int groups; /* free ones, and those that mrcd holds and would reuse */
};

/* @level 0 is the last level that can be divided. Gives -ENODEV, with the reason, for none. */
int resctrl_tree_offer(const struct resctrl *tree, unsigned int level, struct resctrl_offer *ret,
		       struct mrc_error *err);

/*
 * Reads a monitoring counter of control group @group ("" for the root) in L3 domain @domain.
 * Gives -ENODATA when the kernel answers with a word such as "Unavailable": a missing sample.
 */
int resctrl_read_counter(const char *root, const char *group, unsigned int domain,
			 const char *event, uint64_t *ret);

#endif
