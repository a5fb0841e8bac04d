// SPDX-License-Identifier: GPL-2.0
#include "daemon/access.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

/* 0 if it cannot be read. */
static ino_t namespace_at(int dirfd, const char *path)
{
	struct stat file;

	return fstatat(dirfd, path, &file, 0) ? 0 : file.st_ino;
}

int peer_of_socket(int fd, struct peer *peer)
{
	ino_t theirs, ours = namespace_at(AT_FDCWD, "/proc/self/ns/user");
	struct ucred credentials;
	socklen_t length = sizeof(credentials);
	char path[48];

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials, &length))
		return -errno;
	snprintf(path, sizeof(path), "/proc/%d/ns/user", credentials.pid);
	theirs = namespace_at(AT_FDCWD, path);
	*peer = (struct peer){
		.uid = credentials.uid,
		.gid = credentials.gid,
		.confined = theirs != ours,
		.user_namespace = theirs != ours ? theirs : 0,
	};
	return 0;
}

bool peer_is_root(const struct peer *peer)
{
	return !peer->uid && !peer->confined;
}

bool peer_may_see(const struct peer *peer, const struct peer *owner)
{
	return peer_is_root(peer) ||
	       (peer->uid == owner->uid &&
		(!peer->confined ||
		 (peer->user_namespace && peer->user_namespace == owner->user_namespace)));
}

/* Whether the real, effective and saved ids on the line @key are all @id. */
static bool all_ids_are(const char *status, const char *key, unsigned long id)
{
	char *at = strstr(status, key);

	if (!at)
		return false;
	at += strlen(key);
	for (int i = 0; i < 3; i++)
		if (strtoul(at, &at, 10) != id)
			return false;
	return true;
}

/* The kernel hands the /proc files of a process that may not be dumped or traced to root. */
static bool is_dumpable_by(const struct process *process, uid_t uid)
{
	int fd = process_open_memory_file(process, "status", O_PATH);
	struct stat file;
	bool owned;

	if (fd < 0)
		return false;
	owned = !fstat(fd, &file) && file.st_uid == uid;
	close(fd);
	return owned;
}

/*
 * The kernel's test for reading another process, as for its /proc/PID/smaps, taking the peer to
 * have no capabilities. Security modules are not asked.
 */
bool peer_may_trace(const struct peer *peer, const struct process *process)
{
	const char *permitted;
	char *status;
	bool allowed;

	if (peer_is_root(peer))
		return true;
	if (process_read_memory_file(process, "status", &status))
		return false;
	/* A name cannot forge these lines: the kernel escapes its newlines. */
	permitted = strstr(status, "\nCapPrm:");
	allowed = all_ids_are(status, "\nUid:", peer->uid) &&
		  all_ids_are(status, "\nGid:", peer->gid) && permitted &&
		  !strtoull(permitted + strlen("\nCapPrm:"), NULL, 16);
	free(status);
	if (peer->confined && (!peer->user_namespace ||
			       peer->user_namespace != namespace_at(process->proc_fd, "ns/user")))
		return false;
	return allowed && is_dumpable_by(process, peer->uid);
}
