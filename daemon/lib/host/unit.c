// SPDX-License-Identifier: GPL-2.0
#include "host/unit.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <systemd/sd-daemon.h>

#include "base/util.h"

/* The daemon waits for the answer, so not for long. */
#define BUS_TIMEOUT_SECONDS 5.0

const char *unit_interface(const char *name)
{
	static const char *const kinds[][2] = {
		{ ".service", SYSTEMD ".Service" }, { ".scope", SYSTEMD ".Scope" },
		{ ".slice", SYSTEMD ".Slice" },	    { ".socket", SYSTEMD ".Socket" },
		{ ".mount", SYSTEMD ".Mount" },
	};
	const char *suffix = strrchr(name, '.');

	for (size_t i = 0; suffix && i < ARRAY_SIZE(kinds); i++)
		if (!strcmp(suffix, kinds[i][0]))
			return kinds[i][1];
	return NULL;
}

bool unit_has_suffix(const char *name)
{
	return unit_interface(name);
}

/* A call's timeout starts only once the bus has greeted us, for which sd-bus would wait 90 s. */
int unit_bus_open(double timeout_seconds, sd_bus **bus)
{
	double deadline = clock_seconds(CLOCK_MONOTONIC) + timeout_seconds;
	int ret;

	*bus = NULL;
	ret = sd_bus_open_system(bus);
	if (ret >= 0)
		ret = sd_bus_set_method_call_timeout(*bus, (uint64_t)(timeout_seconds * 1e6));
	while (ret >= 0 && sd_bus_is_ready(*bus) <= 0) {
		double left = deadline - clock_seconds(CLOCK_MONOTONIC);

		ret = left > 0 ? sd_bus_process(*bus, NULL) : -ETIMEDOUT;
		if (!ret)
			ret = sd_bus_wait(*bus, (uint64_t)(left * 1e6));
	}
	if (ret < 0)
		*bus = sd_bus_close_unref(*bus);
	return MIN(ret, 0);
}

static int ask(sd_bus *bus, const char *name, char cgroup[PATH_MAX], struct mrc_error *err)
{
	sd_bus_error why = SD_BUS_ERROR_NULL;
	sd_bus_message *reply = NULL;
	const char *object = NULL;
	char *path = NULL;
	int ret;

	ret = sd_bus_call_method(bus, SYSTEMD_MANAGER, "GetUnit", &why, &reply, "s", name);
	if (ret >= 0)
		ret = sd_bus_message_read(reply, "o", &object);
	if (ret >= 0)
		ret = sd_bus_get_property_string(bus, SYSTEMD, object, unit_interface(name),
						 "ControlGroup", &why, &path);
	if (sd_bus_error_has_name(&why, SYSTEMD ".NoSuchUnit") || (path && !*path))
		ret = mrc_fail(err, ENOENT, "the unit %s is not running; see 'systemctl status %s'",
			       name, name);
	else if (ret < 0)
		ret = mrc_fail(err, -ret, "cannot ask systemd about %s: %s", name,
			       why.message ? why.message : strerror(-ret));
	else
		snprintf(cgroup, PATH_MAX, "%s", path);
	free(path);
	sd_bus_message_unref(reply);
	sd_bus_error_free(&why);
	return MIN(ret, 0);
}

int unit_find(const char *name, char full_name[UNIT_NAME_MAX], char cgroup[PATH_MAX],
	      struct mrc_error *err)
{
	sd_bus *bus;
	int ret;

	if (!*name || snprintf(full_name, UNIT_NAME_MAX, "%s%s", name,
			       unit_has_suffix(name) ? "" : ".service") >= UNIT_NAME_MAX)
		return mrc_fail(err, EINVAL, "'%s' is not the name of a unit", name);
	if (sd_booted() <= 0)
		return mrc_fail(
			err, ENOTSUP,
			"cannot find the unit %s: systemd does not run this host; use --pid or --cgroup",
			full_name);
	ret = unit_bus_open(BUS_TIMEOUT_SECONDS, &bus);
	if (ret < 0)
		return mrc_fail(err, -ret,
				"cannot reach systemd over D-Bus: %s; use --cgroup instead",
				strerror(-ret));
	ret = ask(bus, full_name, cgroup, err);
	sd_bus_close_unref(bus);
	return ret;
}
