/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of one mrcd.
 *
 * The event loop only moves bytes and wakes tasks. All else runs on workers, in strands: one for
 * each monitor, each plugin and each call (core/worker.h). What strands share is guarded by a lock
 * that is never held while waiting for a target, a disk or another strand.
 */
#ifndef CORE_DAEMON_H
#define CORE_DAEMON_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>

#include "base/log.h"
#include "core/config.h"
#include "core/worker.h"

struct daemon {
	bool is_private;	  /* serves the one mrcctl that started it, and ends with it */
	const char *state_dir;	  /* may not exist yet */
	const char *resctrl_root; /* NULL for the host's own */
	atomic_size_t nr_monitors;

	pthread_mutex_t lock; /* over the rest */
	struct config config;
	TAILQ_HEAD(, monitor) monitors;
	uint64_t last_monitor_id;
	double standing_share; /* what each watch gets of the budget that it asked for */
};

/* Gives @daemon its lock, the default settings and no monitors. */
void daemon_init(struct daemon *daemon);
/* The settings as of now, without the patterns. */
struct config daemon_config(struct daemon *daemon);
/* Whether @peer is root, or the one client of a private daemon. */
bool daemon_trusts(const struct daemon *daemon, const struct peer *peer);

#endif
