// SPDX-License-Identifier: GPL-2.0
#include "host/access.h"

#include <fcntl.h>
#include <linux/nsfs.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#ifndef SO_PEERPIDFD
#define SO_PEERPIDFD 77
#endif

/* 0 if it cannot be read. */
static ino_t namespace_at(int dirfd, const char *path)
{
	struct stat file;

	return fstatat(dirfd, path, &file, 0) ? 0 : file.st_ino;
}

/* Then its pid may be another's by now. Before Linux 6.5 the kernel does not tell. */
static bool peer_has_ended(int fd)
{
	struct process peer = { .proc_fd = -1 };
	socklen_t length = sizeof(peer.pidfd);
	bool ended;

	if (getsockopt(fd, SOL_SOCKET, SO_PEERPIDFD, &peer.pidfd, &length))
		return errno != ENOPROTOOPT;
	ended = process_has_ended(&peer);
	process_close(&peer);
	return ended;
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
	if (peer_has_ended(fd))
		theirs = 0;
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

bool peer_equal(const struct peer *a, const struct peer *b)
{
	return peer_may_see(a, b) && peer_may_see(b, a);
}

/* Whether the real, effective and saved ids on the line @key are all @id. */
static bool all_ids_are(const char *status, const char *key, unsigned long id)
{
	const char *at = strstr(status, key);
	char *end;

	if (!at)
		return false;
	at += strlen(key);
	for (int i = 0; i < 3; i++, at = end)
		if (strtoul(at, &end, 10) != id)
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

/* Whether the user namespace @fd, which this closes, is ours or lies in one that @uid has made. */
static bool namespace_is_open_to(int fd, uid_t uid)
{
	ino_t ours = namespace_at(AT_FDCWD, "/proc/self/ns/user");
	struct stat file;
	uid_t maker = uid;

	while (fd >= 0 && !fstat(fd, &file) && file.st_ino != ours) {
		int parent = ioctl(fd, NS_GET_OWNER_UID, &maker) ? -1 : ioctl(fd, NS_GET_PARENT);

		close(fd);
		fd = parent;
	}
	/* A kernel without user namespaces has no such files. */
	if (fd < 0)
		return !ours;
	close(fd);
	return maker == uid;
}

static bool namespace_allows(const struct peer *peer, const struct process *process)
{
	if (peer->confined)
		return peer->user_namespace &&
		       peer->user_namespace == namespace_at(process->proc_fd, "ns/user");
	return namespace_is_open_to(openat(process->proc_fd, "ns/user", O_RDONLY | O_CLOEXEC),
				    peer->uid);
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
	return allowed && namespace_allows(peer, process) && is_dumpable_by(process, peer->uid);
}
