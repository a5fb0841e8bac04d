/* SPDX-License-Identifier: GPL-2.0 */
/* Asking systemd where a unit's processes are. */
#ifndef DAEMON_UNIT_H
#define DAEMON_UNIT_H

#include <limits.h>
#include <stdbool.h>

#include "mrc/error.h"

#define UNIT_NAME_MAX 256

/* Whether @name ends as that of a unit with processes does. */
bool unit_has_suffix(const char *name);
/* Gives the full name, taking one without a suffix for a service, and the path of its cgroup. */
int unit_find(const char *name, char full_name[UNIT_NAME_MAX], char cgroup[PATH_MAX],
	      struct mrc_error *err);

#endif
