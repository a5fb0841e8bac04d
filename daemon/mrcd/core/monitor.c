// SPDX-License-Identifier: GPL-2.0
#include "core/monitor.h"

#include <math.h>

#include "core/member.h"
#include "core/plugin.h"
#include "core/source.h"

/* How long a watch whose target has ended stays in the list. */
#define ENDED_KEPT_SECONDS 3600
#define SUMMARY_FIRST_SECONDS 1.0
#define SUMMARY_SECONDS 10.0
/* Summaries give way to clients after this much of one tick. */
#define SUMMARIES_PER_TICK_SECONDS 0.05

const char *level_name(enum level level)
{
	return level_names[level];
}

struct monitor_options monitor_defaults(const struct daemon *daemon, bool standing)
{
	return (struct monitor_options){
		.budget = daemon->config.target_budget,
		.ageing_delta = standing ? daemon->config.ageing_delta : 1,
		.ageing_period = daemon->config.ageing_period,
		.standing = standing,
		.flush_tlb = daemon->config.flush_tlb,
	};
}

/* What each watch gets of the budget that it asked for. The daemon's chores come off the top. */
static double standing_share(const struct daemon *daemon)
{
	const struct monitor *monitor;
	double asked = 0;

	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (monitor->options.standing && !monitor->ended_at)
			asked += monitor->options.budget;
	return asked ? fmin(1, daemon->config.total_budget / (1 + 3 * CHORE_SHARE) / asked) : 1;
}

static void share_budget(struct daemon *daemon, bool retune_all)
{
	double share = standing_share(daemon);
	struct monitor *monitor;

	TAILQ_FOREACH(monitor, &daemon->monitors, link) {
		double budget = monitor->options.budget * share;

		if (!monitor->options.standing || monitor->ended_at ||
		    (budget == monitor->budget && !retune_all))
			continue;
		monitor->budget = budget;
		if (monitor->source->retune)
			monitor->source->retune(monitor);
	}
}

static int check_room(const struct daemon *daemon, const struct peer *owner, struct mrc_error *err)
{
	const struct monitor *monitor;
	size_t theirs = 0;

	if (daemon->nr_monitors >= MONITORS_MAX)
		return mrc_fail(err, ENOSPC, "the daemon has its limit of %d monitors; forget some",
				MONITORS_MAX);
	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		theirs += monitor->owner.uid == owner->uid;
	if (theirs >= MONITORS_PER_USER_MAX && !peer_is_root(owner) && !daemon->is_private)
		return mrc_fail(err, EDQUOT, "a user may have %d monitors; forget some",
				MONITORS_PER_USER_MAX);
	return 0;
}

static void free_monitor(struct monitor *monitor)
{
	TAILQ_REMOVE(&monitor->daemon->monitors, monitor, link);
	monitor->daemon->nr_monitors--;
	target_free(&monitor->target);
	curve_free(&monitor->latest);
	json_decref(monitor->options.command);
	notes_free(&monitor->notes);
	notes_free(&monitor->details);
	free(monitor);
}

static void dismantle(struct monitor *monitor)
{
	members_stop(monitor);
	plugins_call(monitor_stop, monitor);
	monitor->source->close(monitor);
	free_monitor(monitor);
}

int monitor_start(struct daemon *daemon, const struct peer *owner, struct target *target,
		  const char *source, const struct monitor_options *options,
		  struct monitor **started, struct mrc_error *err)
{
	struct monitor *monitor = NULL;
	int ret = check_room(daemon, owner, err);

	if (ret || !(monitor = malloc(sizeof(*monitor)))) {
		target_free(target);
		json_decref(options->command);
		return ret ? ret : mrc_fail_memory(err);
	}
	*monitor = (struct monitor){
		.daemon = daemon,
		.id = ++daemon->last_monitor_id,
		.owner = *owner,
		.target = *target,
		.options = *options,
		.started_at = clock_seconds(CLOCK_MONOTONIC),
	};
	monitor->summarise_after = monitor->started_at + SUMMARY_FIRST_SECONDS;
	TAILQ_INIT(&monitor->members);
	TAILQ_INSERT_TAIL(&daemon->monitors, monitor, link);
	daemon->nr_monitors++;
	monitor->budget = options->budget * (options->standing ? standing_share(daemon) : 1);

	ret = source_choose(daemon, source, options->level, &monitor->source, &monitor->details,
			    err);
	if (!ret)
		ret = monitor->source->open(monitor, err);
	if (ret) {
		free_monitor(monitor);
		return ret;
	}
	plugins_call(monitor_start, monitor);
	ret = members_start(monitor, err);
	if (ret) {
		dismantle(monitor);
		return ret;
	}
	log_message(options->standing ? LOG_INFO : LOG_DEBUG, "measuring %s through %s for user %u",
		    monitor->target.name, monitor->source->name, owner->uid);
	*started = monitor;
	return 0;
}

int monitor_collect(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	int ret = monitor_curve(monitor, curve, err);

	plugins_call(monitor_result, monitor, ret || curve->remembered.present ? NULL : curve);
	dismantle(monitor);
	return ret;
}

void monitor_stop(struct monitor *monitor)
{
	struct mrc_error err;
	struct curve curve;

	monitor_collect(monitor, &curve, &err);
	curve_free(&curve);
}

void monitor_finish(struct monitor *monitor)
{
	if (monitor->ended_at)
		return;
	monitor->ended_at = clock_seconds(CLOCK_MONOTONIC);
	monitor->summarise_after = monitor->ended_at;
}

struct monitor *monitor_by_id(struct daemon *daemon, const struct peer *peer, uint64_t id)
{
	struct monitor *monitor;

	TAILQ_FOREACH(monitor, &daemon->monitors, link)
		if (monitor->id == id && peer_may_see(peer, &monitor->owner))
			return monitor;
	return NULL;
}

struct monitor *monitor_seen_on(struct daemon *daemon, const struct peer *peer,
				const struct target *target, enum level level)
{
	struct monitor *monitor, *seen = NULL;

	TAILQ_FOREACH(monitor, &daemon->monitors, link) {
		if (!monitor->options.standing || monitor->options.level != level ||
		    !target_equal(&monitor->target, target) || !peer_may_see(peer, &monitor->owner))
			continue;
		if (peer_equal(peer, &monitor->owner))
			return monitor;
		seen = seen ? seen : monitor;
	}
	return seen;
}

struct monitor *monitor_owned_on(struct daemon *daemon, const struct peer *peer,
				 const struct target *target, enum level level)
{
	struct monitor *monitor = monitor_seen_on(daemon, peer, target, level);

	return monitor && peer_equal(peer, &monitor->owner) ? monitor : NULL;
}

struct monitor *monitor_by_target(struct daemon *daemon, const struct peer *peer,
				  const struct target *target, enum level level)
{
	if (target->kind == TARGET_PROCESS)
		return monitor_seen_on(daemon, peer, target, level);
	return monitor_owned_on(daemon, peer, target, level);
}

void monitors_stop_client(struct daemon *daemon, const void *client)
{
	struct monitor *monitor, *next;

	for (monitor = TAILQ_FIRST(&daemon->monitors); monitor; monitor = next) {
		next = TAILQ_NEXT(monitor, link);
		if (!client || monitor->client == client)
			monitor_stop(monitor);
	}
}

static void summarise(struct monitor *monitor, double now)
{
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	double wait = fmin(SUMMARY_SECONDS, (now - monitor->started_at) / 2);
	struct mrc_error err;
	struct curve curve;

	monitor_curve(monitor, &curve, &err);
	curve_free(&curve);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost;
	wait = fmax(wait, cost / (CHORE_SHARE * monitor->budget));
	monitor->summarise_after = monitor->ended_at ? INFINITY : now + wait;
}

void monitors_tick(struct daemon *daemon)
{
	double now = clock_seconds(CLOCK_MONOTONIC);
	struct monitor *monitor, *next;

	share_budget(daemon, false);
	for (monitor = TAILQ_FIRST(&daemon->monitors); monitor; monitor = next) {
		next = TAILQ_NEXT(monitor, link);
		if (!monitor->options.standing)
			continue;
		if (monitor->ended_at && now > monitor->ended_at + ENDED_KEPT_SECONDS)
			monitor_stop(monitor);
		else if (now >= monitor->summarise_after &&
			 clock_seconds(CLOCK_MONOTONIC) < now + SUMMARIES_PER_TICK_SECONDS)
			summarise(monitor, now);
	}
}

void monitors_reconfigure(struct daemon *daemon)
{
	struct monitor_options defaults = monitor_defaults(daemon, true);
	struct monitor *monitor;

	TAILQ_FOREACH(monitor, &daemon->monitors, link) {
		if (!monitor->options.standing)
			continue;
		monitor->options.ageing_delta = defaults.ageing_delta;
		monitor->options.ageing_period = defaults.ageing_period;
		if (!monitor->own_budget)
			monitor->options.budget = defaults.budget;
		if (monitor->configured)
			monitor->options.flush_tlb = defaults.flush_tlb;
	}
	share_budget(daemon, true);
}
