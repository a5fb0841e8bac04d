// SPDX-License-Identifier: GPL-2.0
/* The daemon undoes what a killed applier left half done, or a killed supervisor unguarded. */
#include "core/plugin.h"

#include <unistd.h>

#include "apply/transaction.h"

/* Whoever holds the lock for longer is alive, and has run recovery itself. */
#define LOCK_WAIT_AT_START_MS 1000U
#define LOOK_SECONDS 2.0
/* What failed once will most often fail again, and may wait for a lock each time. */
#define RETRY_SECONDS 300.0

static double look_after;

static int recover(struct journal_dir *dir, unsigned int lock_wait_ms, struct mrc_error *err)
{
	int status = journal_dir_lock(dir, lock_wait_ms, err);
	struct notes notes = { 0 };

	if (status)
		return status == -EWOULDBLOCK ? 0 : status;
	/* A supervisor that is alive does this itself. */
	if (lock_wait_ms || !lock_file_is_held(dir, SUPERVISOR_LOCK))
		status = transaction_recover_all(dir, &notes, err);
	journal_dir_unlock(dir);
	for (size_t i = 0; i < notes.count; i++)
		log_warning("%s", notes.items[i]);
	notes_free(&notes);
	return status;
}

static void look(const struct daemon *daemon, unsigned int lock_wait_ms)
{
	struct journal_dir dir;
	struct mrc_error err;
	int status = journal_dir_init(&dir, daemon->state_dir, &err);

	if (!status && !geteuid() && journal_dir_exists(&dir))
		status = recover(&dir, lock_wait_ms, &err);
	if (status)
		log_warning("cannot recover applied plans: %s", err.text);
	look_after = clock_seconds(CLOCK_MONOTONIC) + (status ? RETRY_SECONDS : LOOK_SECONDS);
}

static int start(struct daemon *daemon, struct mrc_error *err UNUSED)
{
	look(daemon, LOCK_WAIT_AT_START_MS);
	return 0;
}

static void tick(struct daemon *daemon)
{
	if (clock_seconds(CLOCK_MONOTONIC) >= look_after)
		look(daemon, 0);
}

static const struct plugin recovery = {
	.name = "recovery",
	.start = start,
	.tick = tick,
};
PLUGIN(recovery);
