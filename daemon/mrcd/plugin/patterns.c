// SPDX-License-Identifier: GPL-2.0
/* Watches the units and control groups that mrcd.conf names, as they come and go. */
#include <fnmatch.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "core/member.h"
#include "core/plugin.h"
#include "core/registry.h"
#include "host/cgroup.h"
#include "host/unit.h"

#define SEARCH_SECONDS 5.0

static const struct peer root;
static double search_after;

static bool matches(const struct patterns *patterns, const char *name)
{
	for (size_t i = 0; i < patterns->count; i++) {
		const char *pattern = patterns->items[i];

		if (!fnmatch(pattern + (*pattern == '/'), name, FNM_PATHNAME | FNM_NOESCAPE))
			return true;
	}
	return false;
}

/* Whether the group is to be watched, and if so whether as the unit that it is named for. */
static bool is_named(const struct config *config, const char *directory, bool *as_unit)
{
	const char *path = directory + strlen(cgroup_root()), *name = strrchr(directory, '/') + 1;

	if (!*path++ || matches(&config->exclude, name) || matches(&config->exclude, path))
		return false;
	/* The units of a user's own manager are not the system's. */
	*as_unit = unit_has_suffix(name) && !strstr(path, ".service/");
	return (*as_unit && matches(&config->units, name)) || matches(&config->cgroups, path);
}

static bool is_wanted(struct daemon *daemon, const char *directory, bool *as_unit)
{
	bool wanted;

	pthread_mutex_lock(&daemon->lock);
	wanted = is_named(&daemon->config, directory, as_unit);
	pthread_mutex_unlock(&daemon->lock);
	return wanted;
}

static bool visit(const char *directory, void *data)
{
	struct daemon *daemon = data;
	struct target target = { .kind = TARGET_CGROUP, .cgroup = (char *)directory };
	struct monitor_options options = monitor_defaults(daemon, true);
	const struct config config = daemon_config(daemon);
	static struct mrc_error last;
	struct monitor *monitor;
	struct mrc_error err;
	bool as_unit = false;

	if (!is_wanted(daemon, directory, &as_unit))
		return true;
	monitor = monitor_by_target(daemon, &root, &target, LEVEL_MEMORY);
	monitor_put(monitor);
	if (monitor)
		return false;
	options.configured = options.unattended = true;
	if (target_of_cgroup(directory, as_unit ? strrchr(directory, '/') + 1 : NULL, &target,
			     &err) ||
	    monitor_start(daemon, &root, &target, config.source, &options, &monitor, &err)) {
		/* It will be tried again and again. */
		log_message(strcmp(err.text, last.text) ? LOG_WARNING : LOG_DEBUG,
			    "cannot watch %s: %s", directory, err.text);
		last = err;
		return false;
	}
	monitor_put(monitor);
	return false;
}

static void drop_unwanted(struct daemon *daemon)
{
	struct monitor_views views;
	bool as_unit;

	monitors_view(daemon, &root, &views);
	for (size_t i = 0; i < views.count; i++) {
		struct monitor *monitor = views.items[i].monitor;

		if (monitor->options.configured &&
		    (!is_wanted(daemon, monitor->target.cgroup, &as_unit) ||
		     access(monitor->target.cgroup, F_OK)))
			monitor_stop(monitor);
	}
	monitor_views_free(&views);
}

static void search(struct daemon *daemon)
{
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID), budget;
	bool has_patterns;

	pthread_mutex_lock(&daemon->lock);
	has_patterns = daemon->config.units.count || daemon->config.cgroups.count;
	budget = daemon->config.total_budget;
	pthread_mutex_unlock(&daemon->lock);
	drop_unwanted(daemon);
	if (has_patterns)
		cgroup_walk(cgroup_root(), visit, daemon);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost;
	search_after = clock_seconds(CLOCK_MONOTONIC) +
		       fmax(SEARCH_SECONDS, fmin(60, cost / (CHORE_SHARE / 2 * budget)));
}

static void tick(struct daemon *daemon)
{
	if (clock_seconds(CLOCK_MONOTONIC) >= search_after)
		search(daemon);
}

static const struct plugin configured_watches = {
	.name = "configured watches",
	.order = 1000,
	.reload = search,
	.tick = tick,
};
PLUGIN(configured_watches);
