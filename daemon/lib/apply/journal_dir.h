/* SPDX-License-Identifier: GPL-2.0 */
/* The directory of the journals, and the lock that orders all who change the host. */
#ifndef APPLY_JOURNAL_DIR_H
#define APPLY_JOURNAL_DIR_H

#include "format/journal.h"

#define APPLY_LOCK_TIMEOUT_MS 30000U

/* "apply" in the state directory. */
struct journal_dir {
	char path[PATH_MAX];
	int lock_fd;
};

/* Finds the directory under @state_dir (NULL: the default), without touching it. */
int journal_dir_init(struct journal_dir *dir, const char *state_dir, struct mrc_error *err);
bool journal_dir_exists(const struct journal_dir *dir);
int journal_dir_create(const struct journal_dir *dir, struct mrc_error *err);

/* Whoever writes a journal or changes the host holds this lock. -EWOULDBLOCK after the timeout. */
int journal_dir_lock(struct journal_dir *dir, unsigned int timeout_ms, struct mrc_error *err);
void journal_dir_unlock(struct journal_dir *dir);

/* A process holds its lock file for as long as it lives, so that its death is certain to be seen. */
#define SUPERVISOR_LOCK "supervisor.lock"
#define SERVICE_LOCK "service.lock"
#define PROBE_LOCK "probe.lock"

/* The first two need the directory's lock. lock_file_take() returns a descriptor. */
int lock_file_take(const struct journal_dir *dir, const char *name, struct mrc_error *err);
bool lock_file_is_held(const struct journal_dir *dir, const char *name);
void lock_file_release(int *fd);

/* The path of a journal, in PATH_MAX bytes. */
void journal_path(const struct journal_dir *dir, enum slot slot, char *ret_path);

/*
 * Without a file, or with one of an earlier boot, the lists are empty.
 * Call journal_clear() even after a failure.
 */
int journal_load(const struct journal_dir *dir, enum slot slot, struct journal *ret,
		 struct mrc_error *err);
int journal_save(const struct journal_dir *dir, const struct journal *journal,
		 struct mrc_error *err);
int journal_remove(const struct journal_dir *dir, enum slot slot, struct mrc_error *err);

#endif
