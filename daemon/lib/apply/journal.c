// SPDX-License-Identifier: GPL-2.0
#include "apply/journal.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/setting.h"
#include "base/file.h"
#include "base/json.h"
#include "base/paths.h"
#include "host/kfile.h"

#define JOURNAL_FORMAT "mrc-journal"
#define JOURNAL_VERSION 1
/* Room for the name of any file in the directory. */
#define NAME_ROOM 64

static const char *const state_names[] = { "applying", "applied", "reverting" };

const char *slot_name(enum slot slot)
{
	static const char *const names[] = { "schedule", "memory", "partition", "probe" };

	return names[slot];
}

int journal_dir_init(struct journal_dir *dir, const char *state_dir, struct mrc_error *err)
{
	char here[PATH_MAX] = "";
	int length;

	dir->lock_fd = -1;
	state_dir = state_dir ? state_dir : SYSTEM_STATE_DIR;
	/* The supervisor leaves the working directory. */
	if (state_dir[0] != '/' && !getcwd(here, sizeof(here)))
		return mrc_fail(err, errno, "cannot find %s: %s", state_dir, strerror(errno));
	length = snprintf(dir->path, sizeof(dir->path), "%s%s%s/apply", here, *here ? "/" : "",
			  state_dir);
	if (!*state_dir || length < 0 || length >= PATH_MAX - NAME_ROOM)
		return mrc_fail(err, EINVAL, "'%s' is not a usable state directory", state_dir);
	return 0;
}

bool journal_dir_exists(const struct journal_dir *dir)
{
	return !access(dir->path, F_OK) || errno != ENOENT;
}

int journal_dir_create(const struct journal_dir *dir, struct mrc_error *err)
{
	char parent[PATH_MAX];
	int status;

	(void)snprintf(parent, sizeof(parent), "%.*s", (int)(strrchr(dir->path, '/') - dir->path),
		       dir->path);
	status = make_directories(parent, 0755, err);
	/* Private: whoever can open a lock can hold it, and so keep jobs frozen. */
	return status ? status : make_directories(dir->path, 0700, err);
}

/* What a writer that was killed has left: SLOT.json.SOMETHING. */
static void remove_temporaries(const struct journal_dir *dir)
{
	DIR *files = opendir(dir->path);
	const struct dirent *entry;

	while (files && (entry = readdir(files)))
		if (strstr(entry->d_name, ".json."))
			(void)unlinkat(dirfd(files), entry->d_name, 0);
	if (files)
		closedir(files);
}

int journal_dir_lock(struct journal_dir *dir, unsigned int timeout_ms, struct mrc_error *err)
{
	int fd = open(dir->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC), status;
	struct stat owner;

	if (fd < 0)
		return mrc_fail(err, errno, "cannot open %s: %s", dir->path, strerror(errno));
	if (fstat(fd, &owner) || owner.st_uid != geteuid() ||
	    (owner.st_mode & (S_IWGRP | S_IWOTH))) {
		close(fd);
		return mrc_fail(err, EPERM,
				"others can write to %s, so its journals cannot be trusted",
				dir->path);
	}
	status = kfile_lock(fd, LOCK_EX, timeout_ms);
	if (status) {
		close(fd);
		return mrc_fail(err, -status, "cannot lock %s: %s", dir->path,
				status == -EWOULDBLOCK ?
					"another apply or revert is still at work" :
					strerror(-status));
	}
	dir->lock_fd = fd;
	return 0;
}

void journal_dir_unlock(struct journal_dir *dir)
{
	keeper_resign(&dir->lock_fd);
}

static int open_keeper(const struct journal_dir *dir, const char *keeper, int flags)
{
	char path[PATH_MAX];

	(void)kfile_join(path, dir->path, keeper);
	return open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | flags, 0600);
}

int keeper_claim(const struct journal_dir *dir, const char *keeper, struct mrc_error *err)
{
	int fd = open_keeper(dir, keeper, O_CREAT), status;

	if (fd >= 0 && !flock(fd, LOCK_SH | LOCK_NB))
		return fd;
	status = mrc_fail(err, errno, "cannot lock %s/%s: %s", dir->path, keeper, strerror(errno));
	if (fd >= 0)
		close(fd);
	return status;
}

bool keeper_is_alive(const struct journal_dir *dir, const char *keeper)
{
	int fd = open_keeper(dir, keeper, 0);
	bool alive = fd >= 0 && flock(fd, LOCK_EX | LOCK_NB);

	keeper_resign(&fd);
	return alive;
}

void keeper_resign(int *fd)
{
	if (*fd < 0)
		return;
	/* Closing is not enough while a forked process shares the descriptor. */
	(void)flock(*fd, LOCK_UN);
	close(*fd);
	*fd = -1;
}

void journal_path(const struct journal_dir *dir, enum slot slot, char *ret_path)
{
	(void)snprintf(ret_path, PATH_MAX, "%.*s/%s.json", PATH_MAX - NAME_ROOM, dir->path,
		       slot_name(slot));
}

static const char *boot_id(void)
{
	static _Thread_local char id[64];
	char *text;

	if (!id[0] && !kfile_read("/proc/sys/kernel/random", "boot_id", &text)) {
		(void)snprintf(id, sizeof(id), "%s", text);
		free(text);
	}
	return id;
}

/* The settings of resctrl need its tree, and must not turn up where it is not opened. */
static int take_list(json_t *doc, const char *key, const struct journal *journal, json_t *list,
		     struct mrc_error *err)
{
	json_t *stored = json_object_get(doc, key), *json;
	struct setting setting;
	const char *name;
	int status = settings_check(stored, err);

	if (status)
		return mrc_fail(err, -status, "%s: %s", key, err->text);
	json_object_foreach(stored, name, json) {
		(void)setting_read(json, &setting, NULL);
		if ((setting.kind == &setting_group || setting.kind == &setting_members) !=
		    (journal->resctrl_root[0] == '/'))
			return mrc_fail(err, EINVAL, "%s: '%s' does not go with resctrl_root", key,
					name);
	}
	return json_object_update(list, stored) ? mrc_fail_memory(err) : 0;
}

int journal_from_json(json_t *doc, struct journal *journal, struct mrc_error *err)
{
	const char *state = json_get_text(doc, "state");
	int status = json_need_format(doc, JOURNAL_FORMAT, JOURNAL_VERSION, err);
	size_t index = 0;

	if (status)
		return status;
	while (index < ARRAY_SIZE(state_names) && strcmp(state, state_names[index]))
		index++;
	if (index == ARRAY_SIZE(state_names))
		return mrc_fail(err, EINVAL, "unknown state '%s'", state);
	journal->state = (enum journal_state)index;
	journal->supervised = json_get_bool(doc, "supervised");
	(void)snprintf(journal->resctrl_root, PATH_MAX, "%s", json_get_text(doc, "resctrl_root"));
	status = take_list(doc, "original", journal, journal->original, err);
	if (!status)
		status = take_list(doc, "current", journal, journal->current, err);
	return status ? status : take_list(doc, "undo", journal, journal->undo, err);
}

static void clear(struct journal *journal)
{
	json_object_clear(journal->original);
	json_object_clear(journal->current);
	json_object_clear(journal->undo);
	journal->resctrl_root[0] = '\0';
}

int journal_load(const struct journal_dir *dir, enum slot slot, struct journal *ret,
		 struct mrc_error *err)
{
	char path[PATH_MAX];
	json_t *doc = NULL;
	const char *boot;
	int status;

	*ret = (struct journal){ .slot = slot,
				 .state = JOURNAL_APPLIED,
				 .original = json_object(),
				 .current = json_object(),
				 .undo = json_object() };
	journal_path(dir, slot, path);
	status = json_read(path, &doc, err);
	if (status)
		return status == -ENOENT ? 0 : status;
	ret->exists = true;
	status = journal_from_json(doc, ret, err);
	if (!status)
		status = json_need_text(doc, "boot_id", &boot, err);
	if (status) {
		status = mrc_fail(err, EINVAL, "%s: %s", path, err->text);
	} else if (*boot && *boot_id() && strcmp(boot, boot_id())) {
		clear(ret);
		ret->state = JOURNAL_REVERTING;
	}
	json_decref(doc);
	return status;
}

int journal_save(const struct journal_dir *dir, struct journal *journal, struct mrc_error *err)
{
	json_t *doc =
		json_pack("{s:s, s:i, s:s, s:s, s:b, s:s, s:O, s:O, s:O}", "format", JOURNAL_FORMAT,
			  "version", JOURNAL_VERSION, "boot_id", boot_id(), "state",
			  state_names[journal->state], "supervised", journal->supervised,
			  "resctrl_root", journal->resctrl_root, "original", journal->original,
			  "current", journal->current, "undo", journal->undo);
	char *text = json_dumps(doc, JSON_INDENT(1)), path[PATH_MAX];
	int status;

	json_decref(doc);
	journal_path(dir, journal->slot, path);
	if (!text)
		return mrc_fail(err, EINVAL,
				"cannot write %s: out of memory, or a path is not UTF-8", path);
	if (strlen(text) > JSON_FILE_MAX)
		status = mrc_fail(err, EFBIG, "%s would be too large to read back", path);
	else
		status = file_replace(path, text, strlen(text), 0600, err);
	free(text);
	journal->exists |= !status;
	remove_temporaries(dir);
	return status;
}

int journal_remove(const struct journal_dir *dir, struct journal *journal, struct mrc_error *err)
{
	char path[PATH_MAX];

	journal_path(dir, journal->slot, path);
	/* No fsync: only a reboot could bring the file back, and then it is out of date. */
	if (unlink(path) && errno != ENOENT)
		return mrc_fail(err, errno, "cannot remove %s: %s", path, strerror(errno));
	remove_temporaries(dir);
	clear(journal);
	journal->exists = false;
	journal->supervised = false;
	journal->state = JOURNAL_APPLIED;
	return 0;
}

void journal_free(struct journal *journal)
{
	json_decref(journal->original);
	json_decref(journal->current);
	json_decref(journal->undo);
	*journal = (struct journal){ .slot = journal->slot };
}
