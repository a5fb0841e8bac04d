// SPDX-License-Identifier: GPL-2.0
#include "core/plugin.h"

#include <assert.h>

DECLARE_REGISTRY(mrc_plugins);

/* A plugin that is at its own work for longer than this is left out of the doctor's report. */
#define DOCTOR_WAIT_SECONDS 10.0

static const struct plugin *running[PLUGINS_MAX + 1];

/* By index_of(). */
static struct slot {
	const struct plugin *plugin;
	struct daemon *daemon;
	struct strand *strand;
	struct task *tick, *reload;
} slots[PLUGINS_MAX];

const struct plugin *const *plugins_running(void)
{
	return running;
}

static size_t index_of(const struct plugin *plugin)
{
	const struct plugin *each;
	size_t index = 0;

	for_each_registered(each, mrc_plugins) {
		if (each == plugin)
			break;
		index++;
	}
	assert(index < PLUGINS_MAX);
	return index;
}

void **plugin_data(struct monitor *monitor, const struct plugin *plugin)
{
	return &monitor->plugin_data[index_of(plugin)];
}

struct strand *plugin_strand(const struct plugin *plugin)
{
	return slots[index_of(plugin)].strand;
}

static void run_tick(void *data)
{
	const struct slot *slot = data;

	slot->plugin->tick(slot->daemon);
}

static void run_reload(void *data)
{
	const struct slot *slot = data;

	slot->plugin->reload(slot->daemon);
}

static void clear_slot(struct slot *slot)
{
	task_free(slot->tick);
	task_free(slot->reload);
	strand_free(slot->strand);
	*slot = (struct slot){ 0 };
}

static int start_plugin(struct daemon *daemon, const struct plugin *plugin, struct mrc_error *err)
{
	static const struct peer root;
	struct slot *slot = &slots[index_of(plugin)];
	int ret;

	/* Not among the monitors, which could take every worker of their lane. */
	*slot = (struct slot){ plugin, daemon, strand_new(&root, WORK_CHORE), NULL, NULL };
	if (slot->strand) {
		slot->tick = task_new(slot->strand, run_tick, slot);
		slot->reload = task_new(slot->strand, run_reload, slot);
	}
	if (!slot->tick || !slot->reload)
		ret = mrc_fail_memory(err);
	else
		ret = plugin->start ? plugin->start(daemon, err) : 0;
	if (ret)
		clear_slot(slot);
	return ret;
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

		if (start_plugin(daemon, all[i], &err))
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
		if (running[i])
			clear_slot(&slots[index_of(running[i])]);
		running[i] = NULL;
	}
}

void plugins_tick(void)
{
	for (const struct plugin *const *plugin = running; *plugin; plugin++)
		if ((*plugin)->tick)
			task_wake(slots[index_of(*plugin)].tick);
}

void plugins_reload(void)
{
	for (const struct plugin *const *plugin = running; *plugin; plugin++)
		if ((*plugin)->reload)
			task_wake(slots[index_of(*plugin)].reload);
}

void plugins_doctor(json_t *report)
{
	for (const struct plugin *const *plugin = running; *plugin; plugin++) {
		const struct slot *slot = &slots[index_of(*plugin)];

		if (!(*plugin)->doctor)
			continue;
		if (!strand_enter(slot->strand, DOCTOR_WAIT_SECONDS)) {
			json_add_note(report, "The daemon's %s does not answer.", (*plugin)->name);
			continue;
		}
		(*plugin)->doctor(slot->daemon, report);
		strand_leave(slot->strand);
	}
}
