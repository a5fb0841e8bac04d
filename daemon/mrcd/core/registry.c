// SPDX-License-Identifier: GPL-2.0
#include "core/registry.h"

#include <math.h>

#include "core/member.h"

/* How long a watch whose target has ended stays in the list, unless its room is needed. */
#define ENDED_KEPT_SECONDS 3600
/* A watch this young may have yet to find its processes. */
#define STARTING_SECONDS 1.0

#define for_each_live(monitor, daemon)                    \
	TAILQ_FOREACH(monitor, &(daemon)->monitors, link) \
		if (!(monitor)->stopping)

static bool is_ended_watch(const struct monitor *monitor)
{
	return monitor->options.standing && monitor->status.ended_at;
}

static void stop_locked(struct monitor *monitor)
{
	monitor->stopping = true;
	task_wake(monitor->attend);
}

/* A watch whose group is empty or gone costs next to nothing. The chores come off the top. */
static double standing_share(const struct daemon *daemon)
{
	double lately = clock_seconds(CLOCK_MONOTONIC) - STARTING_SECONDS, asked = 0;
	const struct monitor *monitor;

	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (monitor->options.standing && !monitor->stopping && !monitor->status.ended_at &&
		    (monitor->status.nr_members || monitor->started_at > lately))
			asked += monitor->asked_budget;
	return asked ? fmin(1, daemon->config.total_budget / (1 + 3 * CHORE_SHARE) / asked) : 1;
}

static void share_budget(struct daemon *daemon, bool retune_all)
{
	struct monitor *monitor;

	daemon->standing_share = standing_share(daemon);
	for_each_live(monitor, daemon)
	{
		double budget = monitor->asked_budget * daemon->standing_share;

		/* With hundreds of watches, one more or less is not worth waking all. */
		if (!monitor->options.standing ||
		    (!retune_all && fabs(monitor->status.budget - budget) <= 0.01 * budget))
			continue;
		monitor->status.budget = budget;
		task_wake(monitor->attend);
	}
}

/*
 * Whether fewer than @limit monitors are counted with @owner's, if need be after the watch that
 * ended first has gone. Those that are stuck in stopping take up room of their own.
 */
static bool make_room(struct daemon *daemon, const struct peer *owner, bool by_user, size_t limit)
{
	struct monitor *monitor, *oldest = NULL;
	size_t live = 0, stopping = 0;

	TAILQ_FOREACH(monitor, &daemon->monitors, link) {
		if (peer_is_root(&monitor->owner) != peer_is_root(owner) ||
		    (by_user && monitor->owner.uid != owner->uid))
			continue;
		stopping += monitor->stopping;
		live += !monitor->stopping;
		if (!monitor->stopping && is_ended_watch(monitor) &&
		    (!oldest || monitor->status.ended_at < oldest->status.ended_at))
			oldest = monitor;
	}
	if (stopping >= 2 * limit || (live >= limit && !oldest))
		return false;
	if (live >= limit)
		stop_locked(oldest);
	return true;
}

static int check_room(struct daemon *daemon, const struct peer *owner, struct mrc_error *err)
{
	if (!daemon_trusts(daemon, owner) && !make_room(daemon, owner, true, MONITORS_PER_USER_MAX))
		return mrc_fail(err, EDQUOT, "a user may have %d monitors; forget some",
				MONITORS_PER_USER_MAX);
	if (!make_room(daemon, owner, false, MONITORS_MAX))
		return mrc_fail(err, ENOSPC, "the daemon has its limit of %d monitors; forget some",
				MONITORS_MAX);
	return 0;
}

static struct monitor *get(struct monitor *monitor)
{
	if (monitor)
		monitor->references++;
	return monitor;
}

static struct monitor *watch_on(struct daemon *daemon, const struct peer *peer,
				const struct target *target, enum level level, bool own_only)
{
	struct monitor *monitor, *seen = NULL;

	for_each_live(monitor, daemon)
	{
		if (!monitor->options.standing || monitor->options.level != level ||
		    !target_equal(&monitor->target, target) || !peer_may_see(peer, &monitor->owner))
			continue;
		if (peer_equal(peer, &monitor->owner))
			return get(monitor);
		seen = seen ? seen : monitor;
	}
	return own_only ? NULL : get(seen);
}

int registry_add(struct monitor *monitor, struct monitor **existing, struct mrc_error *err)
{
	const struct monitor_options *options = &monitor->options;
	struct daemon *daemon = monitor->daemon;
	int ret;

	pthread_mutex_lock(&daemon->lock);
	*existing = options->standing ? watch_on(daemon, &monitor->owner, &monitor->target,
						 options->level, true) :
					NULL;
	ret = *existing ? -EEXIST : check_room(daemon, &monitor->owner, err);
	if (!ret) {
		TAILQ_INSERT_TAIL(&daemon->monitors, monitor, link);
		get(monitor);
		daemon->nr_monitors++;
		daemon->standing_share = standing_share(daemon);
		monitor->id = ++daemon->last_monitor_id;
		monitor->budget =
			options->budget * (options->standing ? daemon->standing_share : 1);
		monitor->status.budget = monitor->budget;
	}
	pthread_mutex_unlock(&daemon->lock);
	return ret;
}

void registry_remove(struct monitor *monitor)
{
	struct daemon *daemon = monitor->daemon;

	pthread_mutex_lock(&daemon->lock);
	TAILQ_REMOVE(&daemon->monitors, monitor, link);
	daemon->nr_monitors--;
	monitor->stopping = true;
	pthread_mutex_unlock(&daemon->lock);
	monitor_put(monitor);
}

struct monitor_status monitor_status(struct monitor *monitor)
{
	struct monitor_status status;

	pthread_mutex_lock(&monitor->daemon->lock);
	status = monitor->status;
	summary_get(status.summary);
	pthread_mutex_unlock(&monitor->daemon->lock);
	return status;
}

int monitors_view(struct daemon *daemon, const struct peer *peer, struct monitor_views *views)
{
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	views->items = reallocarray(NULL, daemon->nr_monitors + 1, sizeof(*views->items));
	views->count = 0;
	for_each_live(monitor, daemon)
	{
		if (!views->items || !peer_may_see(peer, &monitor->owner))
			continue;
		summary_get(monitor->status.summary);
		views->items[views->count++] =
			(struct monitor_view){ get(monitor), monitor->status };
	}
	pthread_mutex_unlock(&daemon->lock);
	return views->items ? 0 : -ENOMEM;
}

void monitor_views_free(struct monitor_views *views)
{
	for (size_t i = 0; i < views->count; i++) {
		summary_put(views->items[i].status.summary);
		monitor_put(views->items[i].monitor);
	}
	free(views->items);
}

struct monitor *monitor_by_id(struct daemon *daemon, const struct peer *peer, uint64_t id)
{
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (monitor->id == id && !monitor->stopping && peer_may_see(peer, &monitor->owner))
			break;
	get(monitor);
	pthread_mutex_unlock(&daemon->lock);
	return monitor;
}

static struct monitor *find_watch(struct daemon *daemon, const struct peer *peer,
				  const struct target *target, enum level level, bool own_only)
{
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	monitor = watch_on(daemon, peer, target, level, own_only);
	pthread_mutex_unlock(&daemon->lock);
	return monitor;
}

struct monitor *monitor_seen_on(struct daemon *daemon, const struct peer *peer,
				const struct target *target, enum level level)
{
	return find_watch(daemon, peer, target, level, false);
}

struct monitor *monitor_by_target(struct daemon *daemon, const struct peer *peer,
				  const struct target *target, enum level level)
{
	return find_watch(daemon, peer, target, level, target->kind != TARGET_PROCESS);
}

struct summary *summary_of_process(const struct monitor *asker, pid_t pid, uint64_t block)
{
	struct summary *summary;
	struct monitor *other;

	pthread_mutex_lock(&asker->daemon->lock);
	TAILQ_FOREACH(other, &asker->daemon->monitors, link)
		if (other != asker && other->status.summary &&
		    other->status.summary->curve.mrc.block == block &&
		    peer_may_see(&asker->owner, &other->owner) && monitor_member(other, pid))
			break;
	summary = other ? summary_get(other->status.summary) : NULL;
	pthread_mutex_unlock(&asker->daemon->lock);
	return summary;
}

void monitor_stop(struct monitor *monitor)
{
	pthread_mutex_lock(&monitor->daemon->lock);
	if (!monitor->stopping)
		stop_locked(monitor);
	pthread_mutex_unlock(&monitor->daemon->lock);
}

void monitors_stop_client(struct daemon *daemon, const void *client)
{
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (!monitor->stopping && (!client || monitor->options.client == client))
			stop_locked(monitor);
	pthread_mutex_unlock(&daemon->lock);
}

void monitors_tick(struct daemon *daemon)
{
	double long_ago = clock_seconds(CLOCK_MONOTONIC) - ENDED_KEPT_SECONDS;
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (!monitor->stopping && is_ended_watch(monitor) &&
		    monitor->status.ended_at < long_ago)
			stop_locked(monitor);
	share_budget(daemon, false);
	pthread_mutex_unlock(&daemon->lock);
}

void monitors_reconfigure(struct daemon *daemon)
{
	const struct config *config = &daemon->config;
	struct monitor *monitor;

	pthread_mutex_lock(&daemon->lock);
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (!monitor->options.own_budget)
			monitor->asked_budget = config->target_budget;
	share_budget(daemon, true);
	pthread_mutex_unlock(&daemon->lock);
}
