// SPDX-License-Identifier: GPL-2.0
#include "base/paths.h"

#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

/* The XDG specification says to ignore a relative path. */
static const char *directory_from(const char *variable)
{
	const char *value = getenv(variable);

	return value && *value == '/' ? value : NULL;
}

const char *user_socket(void)
{
	const char *base = directory_from("XDG_RUNTIME_DIR");
	static char path[PATH_MAX];

	if (!base)
		return NULL;
	snprintf(path, sizeof(path), "%s/mrcd/mrcd.sock", base);
	return path;
}

const char *user_state_dir(void)
{
	const char *base = directory_from("XDG_STATE_HOME"), *home = directory_from("HOME");
	const struct passwd *user = base || home ? NULL : getpwuid(geteuid());
	static char path[PATH_MAX];

	if (user)
		home = user->pw_dir;
	if (base)
		snprintf(path, sizeof(path), "%s/mrcd", base);
	else
		snprintf(path, sizeof(path), "%s/.local/state/mrcd", home ? home : "/nonexistent");
	return path;
}

int socket_address(const char *path, struct sockaddr_un *address, struct mrc_error *err)
{
	*address = (struct sockaddr_un){ .sun_family = AF_UNIX };
	if (!*path || strlen(path) >= sizeof(address->sun_path))
		return mrc_fail(err, ENAMETOOLONG,
				"the path of a socket needs 1 to %zu bytes: '%s'",
				sizeof(address->sun_path) - 1, path);
	memcpy(address->sun_path, path, strlen(path));
	return 0;
}

int socket_connect(const char *path, struct mrc_error *err)
{
	struct sockaddr_un address;
	int fd, ret = socket_address(path, &address, err);

	if (ret)
		return ret;
	fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
	if (fd >= 0 && !connect(fd, (struct sockaddr *)&address, sizeof(address)))
		return fd;
	ret = mrc_fail(err, errno, "cannot connect to %s: %s", path, strerror(errno));
	if (fd >= 0)
		close(fd);
	return ret;
}
