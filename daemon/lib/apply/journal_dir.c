// SPDX-License-Identifier: GPL-2.0
#include "apply/journal_dir.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "apply/setting.h"
#include "base/file.h"
#include "base/paths.h"
#include "host/kfile.h"

/* Room for the name of any file in the directory. */
#define NAME_ROOM 64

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
	lock_file_release(&dir->lock_fd);
}

static int open_lock_file(const struct journal_dir *dir, const char *name, int flags)
{
	char path[PATH_MAX];

	(void)kfile_join(path, dir->path, name);
	return open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | flags, 0600);
}

int lock_file_take(const struct journal_dir *dir, const char *name, struct mrc_error *err)
{
	int fd = open_lock_file(dir, name, O_CREAT), status;

	if (fd >= 0 && !flock(fd, LOCK_SH | LOCK_NB))
		return fd;
	status = mrc_fail(err, errno, "cannot lock %s/%s: %s", dir->path, name, strerror(errno));
	if (fd >= 0)
		close(fd);
	return status;
}

bool lock_file_is_held(const struct journal_dir *dir, const char *name)
{
	int fd = open_lock_file(dir, name, 0);
	bool alive = fd >= 0 && flock(fd, LOCK_EX | LOCK_NB);

	lock_file_release(&fd);
	return alive;
}

void lock_file_release(int *fd)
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
		       slot_names[slot]);
}

int journal_load(const struct journal_dir *dir, enum slot slot, struct journal *ret,
		 struct mrc_error *err)
{
	char path[PATH_MAX];
	int status;

	*ret = (struct journal){ .slot = slot };
	journal_path(dir, slot, path);
	status = journal_read_file(path, ret, err);
	if (!status && journal_check(ret, err))
		status = mrc_fail(err, EINVAL, "%s: %s", path, err->text);
	if (status) {
		journal_clear(ret);
	} else if (ret->other_boot) {
		journal_clear(ret);
		*ret = (struct journal){ .slot = slot, .exists = true, .state = JOURNAL_REVERTING };
	}
	return status == -ENOENT ? 0 : status;
}

int journal_save(const struct journal_dir *dir, const struct journal *journal,
		 struct mrc_error *err)
{
	char path[PATH_MAX];
	int status;

	journal_path(dir, journal->slot, path);
	status = journal_write_file(path, journal, err);
	remove_temporaries(dir);
	return status;
}

int journal_remove(const struct journal_dir *dir, enum slot slot, struct mrc_error *err)
{
	char path[PATH_MAX];

	journal_path(dir, slot, path);
	/* No fsync: only a reboot could bring the file back, and then it is out of date. */
	if (unlink(path) && errno != ENOENT)
		return mrc_fail(err, errno, "cannot remove %s: %s", path, strerror(errno));
	remove_temporaries(dir);
	return 0;
}
