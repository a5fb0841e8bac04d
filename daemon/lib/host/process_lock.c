// SPDX-License-Identifier: GPL-2.0
#include "host/process_lock.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"

#define PIDFS_MAGIC 0x50494446

/* Before pidfs, all pidfds were one file. */
static bool has_own_inode(int pidfd)
{
	struct statfs system;

	return !fstatfs(pidfd, &system) && system.f_type == PIDFS_MAGIC;
}

static bool is_refused(int fd)
{
	return flock(fd, LOCK_EX | LOCK_NB) && errno == EWOULDBLOCK;
}

bool process_lock(const struct process *process, struct process_lock *lock)
{
	lock->file_fd = openat(process->proc_fd, "clear_refs", O_WRONLY | O_CLOEXEC);
	lock->on_file = lock->file_fd >= 0;
	lock->on_pidfd = has_own_inode(process->pidfd);
	if (!(lock->on_file && is_refused(lock->file_fd)) &&
	    !(lock->on_pidfd && is_refused(process->pidfd)))
		return true;
	process_unlock(process, lock);
	return false;
}

void process_unlock(const struct process *process, struct process_lock *lock)
{
	if (lock->on_file)
		close(lock->file_fd);
	if (lock->on_pidfd)
		flock(process->pidfd, LOCK_UN);
	*lock = (struct process_lock){ 0 };
}

/* A line of /proc/locks: "1: FLOCK  ADVISORY  WRITE 4321 00:16:98765 0 EOF". Waiters have "->". */
static uid_t holder_of(const char *locks, const struct stat *file)
{
	char id[64], path[48], *status;
	const char *at = locks, *line;
	uid_t user;

	snprintf(id, sizeof(id), " %02x:%02x:%ju ", major(file->st_dev), minor(file->st_dev),
		 (uintmax_t)file->st_ino);
	do {
		at = strstr(at + 1, id);
		if (!at)
			return PROCESS_LOCK_UNSEEN;
		line = memrchr(locks, '\n', (size_t)(at - locks));
		line = strchr(line ? line : locks, ' ');
	} while (strncmp(line, " FLOCK", strlen(" FLOCK")));
	at = memrchr(locks, ' ', (size_t)(at - locks));
	snprintf(path, sizeof(path), "/proc/%ld/status", at ? strtol(at, NULL, 10) : 0);
	if (file_read(AT_FDCWD, path, MIB, &status, NULL, NULL))
		return PROCESS_LOCK_ORPHANED;
	user = (uid_t)proc_field(status, "Uid:");
	free(status);
	return user;
}

uid_t process_lock_holder(const struct process *process)
{
	uid_t holder = PROCESS_LOCK_UNSEEN;
	struct stat file;
	char *locks;

	if (file_read(AT_FDCWD, "/proc/locks", 16 * MIB, &locks, NULL, NULL))
		return PROCESS_LOCK_ORPHANED;
	if (*locks && !fstatat(process->proc_fd, "clear_refs", &file, 0))
		holder = holder_of(locks, &file);
	if (*locks && holder == PROCESS_LOCK_UNSEEN && has_own_inode(process->pidfd) &&
	    !fstat(process->pidfd, &file))
		holder = holder_of(locks, &file);
	free(locks);
	return holder;
}
