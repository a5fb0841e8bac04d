/* SPDX-License-Identifier: GPL-2.0 */
/* The durable record of what mrcd has changed, and the lock that orders all who change it. */
#ifndef APPLY_JOURNAL_H
#define APPLY_JOURNAL_H

#include <jansson.h>
#include <limits.h>
#include <stdbool.h>

#include "mrc/error.h"

#define APPLY_LOCK_TIMEOUT_MS 30000U

/* One plan of each kind can be in force, each with a journal of its own. */
enum slot {
	SLOT_SCHEDULE, /* first, so that a revert thaws before it does anything slow */
	SLOT_MEMORY,
	SLOT_PARTITION,
	SLOT_PROBE, /* the partitions that the `ways` source tries */
	SLOT_COUNT,
};

enum journal_state {
	JOURNAL_APPLYING, /* after a crash, go back to `undo` */
	JOURNAL_APPLIED,
	JOURNAL_REVERTING, /* after a crash, go on to `original` */
};

/* Without a file, the lists are empty and `exists` is false. */
struct journal {
	enum slot slot;
	bool exists;
	enum journal_state state;
	bool supervised; /* the plan must not outlive its keeper */
	char resctrl_root[PATH_MAX];
	json_t *original; /* settings as they were before mrcd touched them */
	json_t *current;  /* the settings of the plan in force */
	json_t *undo;	  /* while applying: those settings as they were just before */
};

/* The directory of the journals: "apply" in the state directory. */
struct journal_dir {
	char path[PATH_MAX];
	int lock_fd;
};

const char *slot_name(enum slot slot);

/* Finds the directory under @state_dir (NULL: the default), without touching it. */
int journal_dir_init(struct journal_dir *dir, const char *state_dir, struct mrc_error *err);
bool journal_dir_exists(const struct journal_dir *dir);
int journal_dir_create(const struct journal_dir *dir, struct mrc_error *err);

/* Whoever writes a journal or changes the host holds this lock. -EWOULDBLOCK after the timeout. */
int journal_dir_lock(struct journal_dir *dir, unsigned int timeout_ms, struct mrc_error *err);
void journal_dir_unlock(struct journal_dir *dir);

/* A keeper holds a lock for as long as it lives, so that its death is certain to be seen. */
#define KEEPER_SUPERVISOR "supervisor.lock"
#define KEEPER_SERVICE "service.lock"
#define KEEPER_PROBE "probe.lock"

/* Both need the directory's lock. keeper_claim() returns a descriptor for keeper_resign(). */
int keeper_claim(const struct journal_dir *dir, const char *keeper, struct mrc_error *err);
bool keeper_is_alive(const struct journal_dir *dir, const char *keeper);
void keeper_resign(int *fd);

/* The path of a journal, in PATH_MAX bytes. */
void journal_path(const struct journal_dir *dir, enum slot slot, char *ret_path);

/*
 * A journal of an earlier boot loads with empty lists: all that it records is gone.
 * Call journal_free() even after a failure.
 */
int journal_load(const struct journal_dir *dir, enum slot slot, struct journal *ret,
		 struct mrc_error *err);
int journal_from_json(json_t *doc, struct journal *journal, struct mrc_error *err);
int journal_save(const struct journal_dir *dir, struct journal *journal, struct mrc_error *err);
int journal_remove(const struct journal_dir *dir, struct journal *journal, struct mrc_error *err);
void journal_free(struct journal *journal);

#endif
