// SPDX-License-Identifier: GPL-2.0
#include "host/unit_property.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "host/unit.h"

#define CALL_TIMEOUT_SECONDS 15.0

static int connect_bus(sd_bus **bus)
{
	return *bus ? 0 : unit_bus_open(CALL_TIMEOUT_SECONDS, bus);
}

/* Turns the outcome of a call into ours, and frees @error. */
static int finish(int status, sd_bus_error *error, const char *unit, struct mrc_error *err)
{
	if (status >= 0)
		status = 0;
	else if (sd_bus_error_has_names(error, SYSTEMD ".NoSuchUnit", SYSTEMD ".UnitMasked",
					SD_BUS_ERROR_UNKNOWN_OBJECT))
		status = mrc_fail(err, ESRCH, "there is no unit %s", unit);
	else
		status = mrc_fail(err, status == -ESRCH ? EIO : -status, "systemd, about %s: %s",
				  unit, error->message ? error->message : strerror(-status));
	sd_bus_error_free(error);
	return status;
}

static int get_property(sd_bus **bus, const char *unit, const char *name, const char *type,
			sd_bus_message **ret_reply, sd_bus_error *error)
{
	const char *interface = unit_interface(unit);
	char *path = NULL;
	int status;

	if (!interface)
		return -EINVAL;
	status = connect_bus(bus);
	if (status >= 0)
		status = sd_bus_path_encode("/org/freedesktop/systemd1/unit", unit, &path);
	if (status >= 0)
		status = sd_bus_get_property(*bus, SYSTEMD, path, interface, name, error, ret_reply,
					     type);
	free(path);
	return status;
}

int unit_get_memory_high(sd_bus **bus, const char *unit, uint64_t *ret, struct mrc_error *err)
{
	sd_bus_error error = SD_BUS_ERROR_NULL;
	sd_bus_message *reply = NULL;
	int status = get_property(bus, unit, "MemoryHigh", "t", &reply, &error);

	if (status >= 0)
		status = sd_bus_message_read(reply, "t", ret);
	sd_bus_message_unref(reply);
	return finish(status, &error, unit, err);
}

int unit_set_memory_high(sd_bus **bus, const char *unit, uint64_t bytes, struct mrc_error *err)
{
	sd_bus_error error = SD_BUS_ERROR_NULL;
	int status = connect_bus(bus);

	if (status >= 0)
		status =
			sd_bus_call_method(*bus, SYSTEMD_MANAGER, "SetUnitProperties", &error, NULL,
					   "sba(sv)", unit, true, 1, "MemoryHigh", "t", bytes);
	return finish(status, &error, unit, err);
}

int unit_get_cpus(sd_bus **bus, const char *unit, struct cpu_mask *ret, struct mrc_error *err)
{
	sd_bus_error error = SD_BUS_ERROR_NULL;
	sd_bus_message *reply = NULL;
	const uint8_t *bytes = NULL;
	size_t count = 0;
	int status = get_property(bus, unit, "AllowedCPUs", "ay", &reply, &error);

	if (status >= 0)
		status = sd_bus_message_read_array(reply, 'y', (const void **)&bytes, &count);
	memset(ret, 0, sizeof(*ret));
	for (size_t cpu = 0; status >= 0 && cpu < count * 8; cpu++)
		if (bytes[cpu / 8] >> cpu % 8 & 1)
			CPU_SET_S(cpu, sizeof(*ret), ret->sets);
	sd_bus_message_unref(reply);
	return finish(status, &error, unit, err);
}

static int append_cpus(sd_bus_message *call, const struct cpu_mask *cpus)
{
	uint8_t bytes[sizeof(*cpus)] = { 0 };
	size_t count = 0;
	int status;

	for (size_t cpu = 0; cpu < sizeof(bytes) * 8; cpu++) {
		if (CPU_ISSET_S(cpu, sizeof(*cpus), cpus->sets)) {
			bytes[cpu / 8] |= (uint8_t)(1U << cpu % 8);
			count = cpu / 8 + 1;
		}
	}
	status = sd_bus_message_open_container(call, 'a', "(sv)");
	if (status >= 0)
		status = sd_bus_message_open_container(call, 'r', "sv");
	if (status >= 0)
		status = sd_bus_message_append(call, "s", "AllowedCPUs");
	if (status >= 0)
		status = sd_bus_message_open_container(call, 'v', "ay");
	if (status >= 0)
		status = sd_bus_message_append_array(call, 'y', bytes, count);
	for (int depth = 0; status >= 0 && depth < 3; depth++)
		status = sd_bus_message_close_container(call);
	return status;
}

int unit_set_cpus(sd_bus **bus, const char *unit, const struct cpu_mask *cpus,
		  struct mrc_error *err)
{
	sd_bus_error error = SD_BUS_ERROR_NULL;
	sd_bus_message *call = NULL;
	int status = connect_bus(bus);

	if (status >= 0)
		status = sd_bus_message_new_method_call(*bus, &call, SYSTEMD_MANAGER,
							"SetUnitProperties");
	if (status >= 0)
		status = sd_bus_message_append(call, "sb", unit, true);
	if (status >= 0)
		status = append_cpus(call, cpus);
	if (status >= 0)
		status = sd_bus_call(*bus, call, 0, &error, NULL);
	sd_bus_message_unref(call);
	return finish(status, &error, unit, err);
}
