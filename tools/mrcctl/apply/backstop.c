// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/backstop.h"

#include <stdio.h>
#include <string.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

#include "apply/transaction.h"
#include "host/unit.h"

#define BACKSTOP_LOCK "backstop.lock"
#define BUS_TIMEOUT_SECONDS 5.0
#define RESTART_USEC UINT64_C(1000000)

static int start_unit(sd_bus *bus, const char *program, const char *state_dir, sd_bus_error *why)
{
	char name[64];

	(void)snprintf(name, sizeof(name), "mrcd-apply-backstop-%d.service", getpid());
	return sd_bus_call_method(
		bus, SYSTEMD_MANAGER, "StartTransientUnit", why, NULL, "ssa(sv)a(sa(sv))", name,
		"fail", 6,
		/* clang-format off */
				  "Description", "s", "Thaw the jobs of mrcd if their supervisor dies",
				  "ExecStartEx", "a(sasas)", 1, program,
					5, "mrcctl", "revert", "--backstop", "--state-dir", state_dir,
					1, "no-env-expand",
				  "Restart", "s", "on-failure",
				  "RestartUSec", "t", RESTART_USEC,
				  "OOMScoreAdjust", "i", -900,
				  "CollectMode", "s", "inactive-or-failed",
		/* clang-format on */
		0);
}

int backstop_ensure(const struct journal_dir *dir, struct mrc_error *err)
{
	sd_bus_error why = SD_BUS_ERROR_NULL;
	char program[PATH_MAX], state_dir[PATH_MAX];
	sd_bus *bus = NULL;
	int status;

	/* systemd reverts after mrcd-apply.service anyway. */
	if (lock_file_is_held(dir, SERVICE_LOCK) || lock_file_is_held(dir, BACKSTOP_LOCK))
		return 0;
	if (sd_booted() <= 0)
		return mrc_fail(err, ENOTSUP, "systemd does not run this host");
	(void)snprintf(state_dir, sizeof(state_dir), "%.*s",
		       (int)(strrchr(dir->path, '/') - dir->path), dir->path);
	status = process_own_program(program) ?: unit_bus_open(BUS_TIMEOUT_SECONDS, &bus);
	if (!status)
		status = start_unit(bus, program, state_dir, &why);
	if (status < 0)
		mrc_error_set(err, "%s", why.message ? why.message : strerror(-status));
	sd_bus_error_free(&why);
	sd_bus_close_unref(bus);
	return status < 0 ? status : 0;
}

/* Returns 1 while a supervisor is alive. The caller holds the lock. */
static int stand_by(const struct journal_dir *dir, int *lock_fd, struct notes *notes,
		    struct mrc_error *err)
{
	if (!lock_file_is_held(dir, SUPERVISOR_LOCK)) {
		/* Under the lock, so that no applier counts on a backstop that is leaving. */
		lock_file_release(lock_fd);
		return transaction_recover_all(dir, notes, err);
	}
	if (*lock_fd < 0)
		*lock_fd = lock_file_take(dir, BACKSTOP_LOCK, err);
	return *lock_fd < 0 ? *lock_fd : 1;
}

int backstop_serve(struct journal_dir *dir, struct notes *notes, struct mrc_error *err)
{
	int lock_fd = -1, status;

	for (;; sleep(1)) {
		status = journal_dir_lock(dir, APPLY_LOCK_TIMEOUT_MS, err);
		if (status == -EWOULDBLOCK)
			continue;
		if (!status)
			status = stand_by(dir, &lock_fd, notes, err);
		journal_dir_unlock(dir);
		if (status <= 0)
			break;
	}
	lock_file_release(&lock_fd);
	return status;
}
