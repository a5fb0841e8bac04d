/* SPDX-License-Identifier: GPL-2.0 */
/* The daemon's list of monitors: who may have how many, finding one, and sharing out the budget. */
#ifndef CORE_REGISTRY_H
#define CORE_REGISTRY_H

#include "core/monitor.h"

#define MONITORS_MAX 1024 /* for root, and as many for all other users together */
#define MONITORS_PER_USER_MAX 32

/* A monitor as other threads see it. Only the constant fields of `monitor` may be read. */
struct monitor_view {
	struct monitor *monitor;
	struct monitor_status status;
};

struct monitor_views {
	struct monitor_view *items;
	size_t count;
};

/* Those that @peer may see, the oldest first. */
int monitors_view(struct daemon *daemon, const struct peer *peer, struct monitor_views *views);
void monitor_views_free(struct monitor_views *views);
/* The caller puts its summary. */
struct monitor_status monitor_status(struct monitor *monitor);

/*
 * These give a reference, for monitor_put(), or NULL. First, the monitor with this id, if @peer
 * may see it.
 */
struct monitor *monitor_by_id(struct daemon *daemon, const struct peer *peer, uint64_t id);
/* A watch on @target that @peer may see: their own, if they have one. */
struct monitor *monitor_seen_on(struct daemon *daemon, const struct peer *peer,
				const struct target *target, enum level level);
/*
 * The watch whose curve is that of @target for @peer. Another user's watch on several processes
 * is not: it holds only those that its owner could trace.
 */
struct monitor *monitor_by_target(struct daemon *daemon, const struct peer *peer,
				  const struct target *target, enum level level);
/* A reference to the summary, in such blocks, of another monitor that has @pid; or NULL. */
struct summary *summary_of_process(const struct monitor *asker, pid_t pid, uint64_t block);

/* Stops those that die with @client, or all if that is NULL, as monitor_stop() does. */
void monitors_stop_client(struct daemon *daemon, const void *client);
/* Once a second: shares out the budget, and drops what ended long ago. */
void monitors_tick(struct daemon *daemon);
/* Has the watches take up daemon->config. */
void monitors_reconfigure(struct daemon *daemon);

/* The rest is for the daemon's core. */

/*
 * Lists @monitor, and gives it its id and its budget. -EEXIST, with a reference in *@existing, if
 * it is a watch that its owner has already.
 */
int registry_add(struct monitor *monitor, struct monitor **existing, struct mrc_error *err);
void registry_remove(struct monitor *monitor);

#endif
