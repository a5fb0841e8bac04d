// SPDX-License-Identifier: GPL-2.0
/* Requests to every interface, from a user who owns no process and so can measure none. */
#include "daemon/api/api.h"
#include "daemon/part.h"

#define STRANGER 54321

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static const struct peer stranger = { .uid = STRANGER, .gid = STRANGER };
	static struct daemon daemon = { .state_dir = "build/fuzz/socket-state" };

	if (!daemon.event) {
		setenv("MRCD_NO_BPF", "1", true);
		log_set_level(LOG_EMERG);
		TAILQ_INIT(&daemon.monitors);
		config_defaults(&daemon.config);
		if (sd_event_default(&daemon.event) < 0)
			abort();
		parts_start(&daemon);
	}
	json_decref(api_dispatch(&daemon, &stranger, &daemon, (const char *)data, size));
	monitors_stop_client(&daemon, NULL);
	return 0;
}
