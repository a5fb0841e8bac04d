// SPDX-License-Identifier: GPL-2.0
/* Watches the units, control groups and containers that mrcd.conf names, as they come and go. */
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

static bool matches_container(const struct patterns *patterns, const struct container *container)
{
	return container &&
	       (matches(patterns, *container->name ? container->name : container->title) ||
		matches(patterns, container->identity));
}

/* Whether the group is to be watched, and if so whether as the unit that it is named for. */
static bool is_named(const struct config *config, const struct target *group, bool *as_unit)
{
	const char *path = group->cgroup + strlen(cgroup_root());
	const char *name = strrchr(group->cgroup, '/') + 1;
	const struct container *container = group->container;

	if (!*path++ || matches(&config->exclude, name) || matches(&config->exclude, path) ||
	    matches_container(&config->exclude, container))
		return false;
	if (matches_container(&config->containers, container) ||
	    (container && *container->pod && matches(&config->namespaces, container->namespace)))
		return true;
	/* The units of a user's own manager are not the system's. */
	*as_unit = unit_has_suffix(name) && !strstr(path, ".service/");
	return (*as_unit && matches(&config->units, name)) || matches(&config->cgroups, path);
}

static bool is_wanted(struct daemon *daemon, const struct target *group, bool *as_unit)
{
	bool wanted;

	*as_unit = false;
	pthread_mutex_lock(&daemon->lock);
	wanted = is_named(&daemon->config, group, as_unit);
	pthread_mutex_unlock(&daemon->lock);
	return wanted;
}

struct search {
	struct daemon *daemon;
	struct container_records records;
};

static void start_watch(struct daemon *daemon, const char *directory, bool as_unit)
{
	struct monitor_options options = monitor_defaults(daemon, true);
	const struct config config = daemon_config(daemon);
	static struct mrc_error last;
	struct monitor *monitor;
	struct target target;
	struct mrc_error err;

	options.configured = options.unattended = true;
	if (target_of_cgroup(directory, as_unit ? strrchr(directory, '/') + 1 : NULL, &target,
			     &err) ||
	    monitor_start(daemon, &root, &target, config.source, &options, &monitor, &err)) {
		/* It will be tried again and again. */
		log_message(strcmp(err.text, last.text) ? LOG_WARNING : LOG_DEBUG,
			    "cannot watch %s: %s", directory, err.text);
		last = err;
		return;
	}
	monitor_put(monitor);
}

static bool visit(const char *directory, void *data)
{
	struct target group = { .kind = TARGET_CGROUP, .cgroup = (char *)directory };
	struct search *search = data;
	struct container container;
	struct monitor *monitor;
	bool as_unit, watched;

	if (container_of_cgroup(&search->records, directory, &container))
		group.container = &container;
	if (!is_wanted(search->daemon, &group, &as_unit))
		return true;
	monitor = monitor_by_target(search->daemon, &root, &group, LEVEL_MEMORY);
	watched = monitor;
	/* It has been renamed, or its group was found before its name was written. */
	if (monitor && monitor->options.configured && group.container && *container.name &&
	    (!monitor->target.container ||
	     strcmp(monitor->target.container->identity, container.identity))) {
		monitor_stop(monitor);
		watched = false;
	}
	monitor_put(monitor);
	if (!watched)
		start_watch(search->daemon, directory, as_unit);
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
		    (!is_wanted(daemon, &monitor->target, &as_unit) ||
		     access(monitor->target.cgroup, F_OK)))
			monitor_stop(monitor);
	}
	monitor_views_free(&views);
}

static void search(struct daemon *daemon)
{
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID), budget;
	const struct config *config = &daemon->config;
	struct search state = { .daemon = daemon };
	bool has_patterns;

	pthread_mutex_lock(&daemon->lock);
	has_patterns = config->units.count || config->cgroups.count || config->containers.count ||
		       config->namespaces.count;
	budget = config->total_budget;
	pthread_mutex_unlock(&daemon->lock);
	drop_unwanted(daemon);
	if (has_patterns)
		cgroup_walk(cgroup_root(), visit, &state);
	container_records_free(&state.records);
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
