// SPDX-License-Identifier: GPL-2.0
/*
 * One request to a daemon that has two watches and a store. Nothing of the host is in reach: the
 * linker sends every look-up of a target here, where "pid 1" is this process and nothing else
 * exists, and the only source makes its curves up.
 */
#include <ftw.h>
#include <unistd.h>

#include "api/api.h"
#include "core/plugin.h"
#include "core/registry.h"
#include "core/source.h"
#include "host/cgroup.h"
#include "host/unit.h"
#include "tests/fuzz/support/fuzz.h"

#define WATCHES 2
#define POINTS 3

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-non-const-parameter) */
typeof(process_open) __real_process_open, __wrap_process_open;
typeof(cgroup_find) __wrap_cgroup_find;
typeof(unit_find) __wrap_unit_find;

int __wrap_process_open(pid_t pid, struct process *process, struct mrc_error *err)
{
	if (pid == 1 || pid == getpid())
		return __real_process_open(getpid(), process, err);
	*process = (struct process){ .pidfd = -1, .proc_fd = -1 };
	return mrc_fail(err, ESRCH, "no such process");
}

int __wrap_cgroup_find(const char *path, char directory[PATH_MAX] UNUSED, bool *is_v1 UNUSED,
		       struct mrc_error *err)
{
	return mrc_fail(err, ENOENT, "no such control group: %s", path);
}

int __wrap_unit_find(const char *name, char full_name[UNIT_NAME_MAX] UNUSED,
		     char cgroup[PATH_MAX] UNUSED, struct mrc_error *err)
{
	return mrc_fail(err, ENOENT, "no such unit: %s", name);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp,readability-non-const-parameter) */

static int mock_probe(struct daemon *daemon UNUSED, struct mrc_error *why UNUSED)
{
	return 0;
}

static int mock_open(struct monitor *monitor UNUSED, struct mrc_error *err UNUSED)
{
	return 0;
}

static void mock_close(struct monitor *monitor UNUSED)
{
}

static int mock_add(struct member *member UNUSED, struct mrc_error *err UNUSED)
{
	return 0;
}

static void mock_remove(struct member *member UNUSED)
{
}

static int mock_curve(struct monitor *monitor UNUSED, struct curve *curve, struct mrc_error *err)
{
	struct mrc_point points[POINTS] = { { .size = 1 << 12, .miss_rate = 900, .error = 9 },
					    { .size = 1 << 16, .miss_rate = 50 },
					    { .size = 1 << 20 } };
	const struct mrc_curve made = { .unit = MRC_UNIT_BYTES,
					.clock = MRC_CLOCK_CPU_SECONDS,
					.block = 64,
					.elapsed = 5,
					.floor = points[0].size,
					.footprint = points[POINTS - 1].size,
					.points = points,
					.nr_points = POINTS };

	return mrc_curve_copy(&curve->mrc, &made) ? mrc_fail_memory(err) : 0;
}

/* At the cache level, several monitors may follow one process. */
static const struct source mock_source = { .name = "mock",
					   .level = LEVEL_CACHE,
					   .rank = 1,
					   .probe = mock_probe,
					   .open = mock_open,
					   .close = mock_close,
					   .add = mock_add,
					   .remove = mock_remove,
					   .curve = mock_curve };
SOURCE(mock_source);

static char state_dir[] = "/dev/shm/mrcd-fuzz-XXXXXX";
static struct daemon state = { .state_dir = state_dir, .resctrl_root = state_dir };

static json_t *request(const char *text, size_t length)
{
	const struct peer peer = { .uid = geteuid(), .gid = getegid() };

	return api_dispatch(&state, &peer, &state, text, length);
}

static void require(const char *text)
{
	json_t *reply = request(text, strlen(text));

	if (json_has(reply, "error")) {
		json_dumpf(reply, stderr, 0);
		abort();
	}
	json_decref(reply);
}

static int remove_entry(const char *path, const struct stat *file UNUSED, int kind UNUSED,
			struct FTW *walk UNUSED)
{
	return remove(path);
}

static void stop_monitors(const void *client)
{
	monitors_stop_client(&state, client);
	if (!workers_stop(60))
		abort();
}

static void stop(void)
{
	stop_monitors(NULL);
	plugins_stop(&state);
	nftw(state_dir, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static void start(void)
{
	log_set_level(LOG_EMERG);
	daemon_init(&state);
	state.config.store_size = 1; /* the least, so that it fills */
	if (!mkdtemp(state_dir) || workers_start() < 0 || atexit(stop))
		abort();
	plugins_start(&state);
}

static void restore_watches(void)
{
	stop_monitors(&state);
	if (state.nr_monitors == WATCHES)
		return;
	stop_monitors(NULL);
	state.last_monitor_id = 0;
	require("{\"method\": \"io.mrcd.Monitor.Watch\", \"parameters\": {\"level\": \"cache\","
		" \"target\": {\"pid\": 1}, \"budget\": 0.01}}");
	require("{\"method\": \"io.mrcd.Monitor.Watch\", \"parameters\": {\"level\": \"cache\","
		" \"target\": {\"pid\": 1, \"children\": true}}}");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	json_t *reply;

	if (!state.last_monitor_id)
		start();
	restore_watches();
	reply = request((const char *)data, size);
	/* The server hangs up on a reply that it cannot write. */
	if (reply && !json_dumpb(reply, NULL, 0, JSON_STYLE))
		abort();
	json_decref(reply);
	return 0;
}
