/* SPDX-License-Identifier: GPL-2.0 */
/* A part of the daemon that measuring can do without. Every hook is optional. */
#ifndef DAEMON_PART_H
#define DAEMON_PART_H

#include "daemon/monitor.h"

struct daemon_part {
	const char *name;
	int order; /* hooks run in ascending order */

	/* A failure is logged, and the part's other hooks are then never called. */
	int (*start)(struct daemon *daemon, struct mrc_error *err);
	/* After the last monitor has stopped. */
	void (*stop)(struct daemon *daemon);
	/* daemon->config has changed. */
	void (*reload)(struct daemon *daemon);
	/* About once a second. */
	void (*tick)(struct daemon *daemon);
	/* Adds to the daemon's report for `mrcctl doctor`. */
	void (*doctor)(struct daemon *daemon, json_t *report);

	/* Before the first member is added, and after the last is removed. */
	void (*monitor_start)(struct monitor *monitor);
	void (*monitor_stop)(struct monitor *monitor);
	void (*member_add)(struct member *member);
	void (*member_remove)(struct member *member);

	/*
	 * A curve document is made in three steps. First amend() may change the source's curve, which
	 * has no points if the source saw too little, and add to @fields.
	 */
	void (*amend)(struct monitor *monitor, struct mrc_curve *curve, json_t *fields);
	/*
	 * If there is a curve, annotate() sees the whole document and may add to it. That happens
	 * for every client's read, and now and then for a standing monitor.
	 */
	void (*annotate)(struct monitor *monitor, json_t *doc);
	/* If there is none, recall() may give a document from elsewhere, marked as such, or NULL. */
	json_t *(*recall)(struct monitor *monitor);

	/*
	 * Once, before the members are removed: the last document, or NULL if too little was seen.
	 * monitor->usage is final.
	 */
	void (*monitor_result)(struct monitor *monitor, const json_t *doc);
};

#define DAEMON_PART(part) REGISTER(mrc_parts, part)

/* A pointer in @monitor that is @part's own. It starts as NULL. */
void **part_data(struct monitor *monitor, const struct daemon_part *part);

/* The rest is for the daemon's core. */

void parts_start(struct daemon *daemon);
void parts_stop(struct daemon *daemon);
/* The running parts, in order, ended by NULL. */
const struct daemon_part *const *parts_running(void);

#define parts_call(hook, ...)                                                          \
	do {                                                                           \
		for (const struct daemon_part *const *p_ = parts_running(); *p_; p_++) \
			if ((*p_)->hook)                                               \
				(*p_)->hook(__VA_ARGS__);                              \
	} while (0)

#endif
