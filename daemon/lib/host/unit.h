/* SPDX-License-Identifier: GPL-2.0 */
/* Asking systemd where a unit's processes are. */
#ifndef HOST_UNIT_H
#define HOST_UNIT_H

#include <limits.h>
#include <stdbool.h>
#include <systemd/sd-bus.h>

#include "mrc/error.h"

#define UNIT_NAME_MAX 256

#define SYSTEMD "org.freedesktop.systemd1"
/* The destination, path and interface of a call to systemd itself. */
#define SYSTEMD_MANAGER SYSTEMD, "/org/freedesktop/systemd1", SYSTEMD ".Manager"

/* Connects to the system bus. Neither that nor any call then takes longer than the timeout. */
int unit_bus_open(double timeout_seconds, sd_bus **bus);

/* The D-Bus interface with the unit's cgroup and resource settings; NULL if its kind has none. */
const char *unit_interface(const char *name);
/* Whether @name ends as that of a unit with processes does. */
bool unit_has_suffix(const char *name);
/* Gives the full name, taking one without a suffix for a service, and the path of its cgroup. */
int unit_find(const char *name, char full_name[UNIT_NAME_MAX], char cgroup[PATH_MAX],
	      struct mrc_error *err);

#endif
