/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A plugin: something that measuring can do without. Every hook is optional.
 *
 * Hooks that take a monitor or a member run in that monitor's strand, as a source does, and need no
 * lock for plugin_data(). reload(), tick() and doctor() run in a strand of the plugin's own. Any of
 * them may wait. What several strands share needs a lock of the plugin's own, which must not be
 * held while reading a target. start() and stop() run while no monitor or call does.
 */
#ifndef CORE_PLUGIN_H
#define CORE_PLUGIN_H

#include "core/monitor.h"

struct plugin {
	const char *name;
	int order; /* hooks run in ascending order */

	/* A failure is logged, and the plugin's other hooks are then never called. */
	int (*start)(struct daemon *daemon, struct mrc_error *err);
	/* As the daemon stops: saves what must not be lost. Strands that are stuck may yet run. */
	void (*flush)(struct daemon *daemon);
	/* After the last monitor has stopped. */
	void (*stop)(struct daemon *daemon);
	/* The daemon's settings have changed. */
	void (*reload)(struct daemon *daemon);
	/* About once a second. */
	void (*tick)(struct daemon *daemon);
	/* Adds to the daemon's report for `mrcctl doctor`. */
	void (*doctor)(struct daemon *daemon, json_t *report);

	/*
	 * A client has asked for a watch, through @source or NULL for the usual one; or ends a monitor.
	 * These two run in the call's strand, since the monitor's may be stuck.
	 */
	void (*monitor_watch)(struct monitor *monitor, const char *source,
			      const struct monitor_options *asked);
	void (*monitor_forget)(struct monitor *monitor);

	/* Before the first member is added, and after the last is removed. */
	void (*monitor_start)(struct monitor *monitor);
	void (*monitor_stop)(struct monitor *monitor);
	void (*member_add)(struct member *member);
	void (*member_remove)(struct member *member);
	/* A process of the target has exited, with the CPU time and the page faults of its life. */
	void (*process_exit)(struct monitor *monitor, const char *program, double cpu_seconds,
			     uint64_t faults);

	/* The source is about to take a reading: whatever waits for its touch_cached() is due. */
	void (*catch_up)(struct monitor *monitor);
	/*
	 * May change or add to the source's curve, which has no points if the source saw too little.
	 * That happens for every client's read, and now and then for the monitor's summary.
	 */
	void (*amend)(struct monitor *monitor, struct curve *curve);
	/* If there are still no points, this may fill the empty @curve from elsewhere, and say so. */
	bool (*recall)(struct monitor *monitor, struct curve *curve);

	/*
	 * Once, before the members are removed: the last curve, or NULL if too little was seen.
	 * monitor->usage is final.
	 */
	void (*monitor_result)(struct monitor *monitor, struct curve *curve);
};

#define PLUGIN(plugin) REGISTER(mrc_plugins, plugin)

/* A pointer in @monitor that is @plugin's own. It starts as NULL. */
void **plugin_data(struct monitor *monitor, const struct plugin *plugin);

/* For further tasks of @plugin's own, from start() on. */
struct strand *plugin_strand(const struct plugin *plugin);

/* The rest is for the daemon's core. */

void plugins_start(struct daemon *daemon);
/* Once the workers have stopped. */
void plugins_stop(struct daemon *daemon);
/* These two only wake the plugins' strands. */
void plugins_tick(void);
void plugins_reload(void);
void plugins_doctor(json_t *report);
/* The running plugins, in order, ended by NULL. */
const struct plugin *const *plugins_running(void);

#define plugins_call(hook, ...)                                                     \
	do {                                                                        \
		for (const struct plugin *const *p_ = plugins_running(); *p_; p_++) \
			if ((*p_)->hook)                                            \
				(*p_)->hook(__VA_ARGS__);                           \
	} while (0)

#endif
