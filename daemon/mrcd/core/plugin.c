// SPDX-License-Identifier: GPL-2.0
#include "core/plugin.h"

#include <assert.h>

DECLARE_REGISTRY(mrc_plugins);

static const struct plugin *running[PLUGINS_MAX + 1];

const struct plugin *const *plugins_running(void)
{
	return running;
}

void **plugin_data(struct monitor *monitor, const struct plugin *plugin)
{
	const struct plugin *each;
	size_t index = 0;

	for_each_registered(each, mrc_plugins) {
		if (each == plugin)
			break;
		index++;
	}
	assert(index < PLUGINS_MAX);
	return &monitor->plugin_data[index];
}

static int by_order(const void *a, const void *b)
{
	const struct plugin *const *left = a, *const *right = b;

	return (*left)->order - (*right)->order;
}

void plugins_start(struct daemon *daemon)
{
	const struct plugin *all[PLUGINS_MAX], *plugin;
	size_t count = 0, started = 0;

	for_each_registered(plugin, mrc_plugins) {
		assert(count < PLUGINS_MAX);
		all[count++] = plugin;
	}
	qsort(all, count, sizeof(*all), by_order);
	for (size_t i = 0; i < count; i++) {
		struct mrc_error err = { "" };

		if (all[i]->start && all[i]->start(daemon, &err))
			log_warning("going on without %s: %s", all[i]->name, err.text);
		else
			running[started++] = all[i];
	}
}

void plugins_stop(struct daemon *daemon)
{
	for (size_t i = PLUGINS_MAX; i--;) {
		if (running[i] && running[i]->stop)
			running[i]->stop(daemon);
		running[i] = NULL;
	}
}
