// SPDX-License-Identifier: GPL-2.0
/* Watches the units and control groups that mrcd.conf names, as they come and go. */
#include <fnmatch.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "core/member.h"
#include "core/plugin.h"
#include "host/cgroup.h"
#include "host/unit.h"

#define SEARCH_SECONDS 5.0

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
static bool is_wanted(const struct config *config, const char *directory, bool *as_unit)
{
	const char *path = directory + strlen(cgroup_root()), *name = strrchr(directory, '/') + 1;

	if (!*path++ || matches(&config->exclude, name) || matches(&config->exclude, path))
		return false;
	/* The units of a user's own manager are not the system's. */
	*as_unit = unit_has_suffix(name) && !strstr(path, ".service/");
	return (*as_unit && matches(&config->units, name)) || matches(&config->cgroups, path);
}

static bool visit(const char *directory, void *data)
{
	static const struct peer root;
	struct daemon *daemon = data;
	struct target target = { .kind = TARGET_CGROUP, .cgroup = (char *)directory };
	struct monitor_options options = monitor_defaults(daemon, true);
	static struct mrc_error last;
	struct monitor *monitor;
	struct mrc_error err;
	bool as_unit = false;

	if (!is_wanted(&daemon->config, directory, &as_unit))
		return true;
	if (monitor_owned_on(daemon, &root, &target, LEVEL_MEMORY))
		return false;
	if (target_of_cgroup(directory, as_unit ? strrchr(directory, '/') + 1 : NULL, &target,
			     &err) ||
	    monitor_start(daemon, &root, &target, daemon->config.source, &options, &monitor,
			  &err)) {
		/* It will be tried again and again. */
		log_message(strcmp(err.text, last.text) ? LOG_WARNING : LOG_DEBUG,
			    "cannot watch %s: %s", directory, err.text);
		last = err;
		return false;
	}
	monitor->configured = true;
	return false;
}

static void drop_unwanted(struct daemon *daemon)
{
	struct monitor *monitor, *next;
	bool as_unit;

	for (monitor = TAILQ_FIRST(&daemon->monitors); monitor; monitor = next) {
		next = TAILQ_NEXT(monitor, link);
		if (monitor->configured &&
		    (!is_wanted(&daemon->config, monitor->target.cgroup, &as_unit) ||
		     access(monitor->target.cgroup, F_OK)))
			monitor_stop(monitor);
	}
}

static void search(struct daemon *daemon)
{
	const struct config *config = &daemon->config;
	double cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID);

	drop_unwanted(daemon);
	if (config->units.count || config->cgroups.count)
		cgroup_walk(cgroup_root(), visit, daemon);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost;
	search_after =
		clock_seconds(CLOCK_MONOTONIC) +
		fmax(SEARCH_SECONDS, fmin(60, cost / (CHORE_SHARE / 2 * config->total_budget)));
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
