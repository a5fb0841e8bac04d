/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The daemon's way to the store, for any thread. What monitors record waits in a queue until it is
 * on the disk, so that a store that is locked or full for a while loses nothing.
 */
#ifndef PLUGIN_STORE_WRITER_H
#define PLUGIN_STORE_WRITER_H

#include "core/daemon.h"
#include "store/store.h"

void writer_start(struct daemon *daemon);
/* Drops what is still queued. */
void writer_stop(void);

/* 0 if no profiles are kept. */
uint64_t store_max_bytes(void);
/* The store, if there is one and @peer may use it. End with database_free(store->db). */
int store_open(const struct peer *peer, struct store *store, struct mrc_error *err);

/* Queues a copy. False if the queue is too long: a monitor's @last curve has room of its own. */
bool writer_add(const struct observation *observation, bool last);
void writer_add_run(const struct logged_run *run);
/* Whether something should not wait for the next batch. */
bool writer_is_urgent(void);
/* Writes the queue, waiting up to @seconds for other programs. @err may be NULL. */
int writer_flush(double seconds, struct mrc_error *err);
int writer_last_failure(struct mrc_error *err);

#endif
