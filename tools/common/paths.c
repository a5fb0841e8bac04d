// SPDX-License-Identifier: GPL-2.0
#include "common/paths.h"

#include <limits.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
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
