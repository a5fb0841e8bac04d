/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A source of curves. It keeps its own time, with monitor_timer() or in the kernel.
 *
 * All that concerns one monitor, its timers and other tasks included, runs in that monitor's strand:
 * one thing at a time, though not always on the same thread. So it needs no lock, and it may wait
 * for its target. Different monitors run at once, and probe() runs at any time. Whatever they share
 * needs a lock of the source's own, which must not be held while reading a target.
 */
#ifndef CORE_SOURCE_H
#define CORE_SOURCE_H

#include "core/monitor.h"

struct source {
	const char *name;
	enum level level;
	int rank; /* "auto" takes the highest that probes well; 0 is only ever taken by name */
	double default_duration; /* seconds for a client to wait when its user gave none; 0 is 10 */

	/* Can it work here? If not, @why gives the cause and the way out. */
	int (*probe)(struct daemon *daemon, struct mrc_error *why);
	/* Optional: how it works here, and why, as a clause. Only after probe() has succeeded. */
	const char *(*method)(void);
	/* Begins, with no members yet, and sets monitor->source_data. */
	int (*open)(struct monitor *monitor, struct mrc_error *err);
	/* Ends. Every member has been removed. */
	void (*close)(struct monitor *monitor);

	/*
	 * A process joins, or leaves: by exit, by moving, or as the owner may no longer trace it.
	 * The daemon sees to it that at the memory level no two monitors sample one process, since
	 * each would clear the bits that the other is about to read.
	 */
	int (*add)(struct member *member, struct mrc_error *err);
	void (*remove)(struct member *member);
	/* Optional: monitor->budget, or the ageing in monitor->options, has changed. */
	void (*retune)(struct monitor *monitor);
	/*
	 * Optional: read() or write() has reached the cached page @key. Only keys below @share of
	 * their range are told. A source that takes these into its curve puts the curve of mapped
	 * memory alone in `parts.mapped`.
	 */
	void (*touch_cached)(struct monitor *monitor, uint64_t key, double share);

	/*
	 * Fills in @curve, all but its name and source, from what was seen so far. It may be asked
	 * at any time, also after the last member has gone. -ENODATA if too little was seen;
	 * the daemon words that for an idle or short-lived target, unless @err was set.
	 */
	int (*curve)(struct monitor *monitor, struct curve *curve, struct mrc_error *err);
	/* Optional: the CPU seconds that measuring has taken so far. */
	double (*cost)(const struct monitor *monitor);
};

#define SOURCE(source) REGISTER(mrc_sources, source)

const struct source *source_by_name(const char *name);
/* The source called @name, or for "auto" the best that works, with a note on any passed over. */
int source_choose(struct daemon *daemon, const char *name, const struct monitor_options *options,
		  const struct source **chosen, struct notes *details, struct mrc_error *err);
/* [{"name", "level", "available", "reason"?, "method"?}], best first. */
json_t *source_list(struct daemon *daemon);

#endif
