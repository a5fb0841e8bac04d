// SPDX-License-Identifier: GPL-2.0
/* At its start the daemon undoes what a killed applier left half done, or left unguarded. */
#include "daemon/part.h"

#include <unistd.h>

#include "daemon/apply/transaction.h"

/* Whoever holds the lock for longer is alive, and has run recovery itself. */
#define LOCK_WAIT_MS 1000U

static int recover_at_start(struct daemon *daemon, struct mrc_error *err)
{
	struct journal_dir dir;
	json_t *report, *note;
	int status = journal_dir_init(&dir, daemon->state_dir, err);
	size_t i;

	if (status || geteuid() || !journal_dir_exists(&dir))
		return status;
	status = journal_dir_lock(&dir, LOCK_WAIT_MS, err);
	if (status)
		return status == -EWOULDBLOCK ? 0 : status;
	report = json_object();
	status = transaction_recover_all(&dir, report, err);
	journal_dir_unlock(&dir);
	json_array_foreach(json_object_get(report, "notes"), i, note)
		log_warning("%s", json_string_value(note));
	json_decref(report);
	return status;
}

static const struct daemon_part recovery = {
	.name = "recovery",
	.start = recover_at_start,
};
DAEMON_PART(recovery);
