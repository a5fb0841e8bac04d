/* SPDX-License-Identifier: GPL-2.0 */
/* The profile store as a part of the daemon. */
#ifndef STORE_PART_H
#define STORE_PART_H

#include "daemon/monitor.h"
#include "daemon/store/identity.h"
#include "daemon/store/store.h"

/*
 * Adds a process of @monitor that has exited to the run log, with the CPU time and the page
 * faults of its life. A command for which this is never called is logged as a whole.
 */
void store_note_run(struct monitor *monitor, const char *program, double cpu_seconds,
		    uint64_t faults);

/* The rest is for the store's interface. */

/* The daemon's store, if it keeps one and @peer may use it. */
int store_for_peer(const struct peer *peer, struct store **store, struct mrc_error *err);
/*
 * Brings the history of a watch, which may be NULL, up to this moment. Its profile is its owner's
 * and that of the program as it began, so this also makes @subject the watch's own.
 */
void store_save_watch(struct monitor *monitor, struct subject *subject);
/* Writes the runs that are waiting for the log. */
void store_flush_runs(void);
/*
 * Makes a remembered @curve that of @target, which now holds this much anonymous memory: a limit
 * below that could kill it. Returns false, and adds a note, if it has outgrown the profile.
 */
bool fit_to_target(json_t *curve, const struct target *target, uint64_t anonymous_bytes);
/* Sets the kind and the name of @subject, which points into @target or @digest. */
void subject_of_target(const struct target *target, const char *digest, struct subject *subject);

#endif
