/* SPDX-License-Identifier: GPL-2.0 */
/* A monitor measures one target through one source, for one user. */
#ifndef CORE_MONITOR_H
#define CORE_MONITOR_H

#include "core/daemon.h"
#include "core/target.h"
#include "format/curve.h"
#include "host/access.h"

#define MONITORS_MAX 1024
#define MONITORS_PER_USER_MAX 32 /* root aside */
#define MEMBERS_MAX 4096	 /* processes of one monitor */
#define PLUGINS_MAX 8

/* What a target has used since the monitor began, by the kernel's own accounts. */
struct usage {
	double cpu_seconds;
	uint64_t minor_faults, major_faults;
};

/* A process of the target. */
struct member {
	TAILQ_ENTRY(member) link;
	struct monitor *monitor;
	struct process process;
	bool newborn; /* started after the monitor did */
	bool sampled; /* the source has it: false while another monitor has its accessed bits */
	void *source_data; /* the source's own */

	/* The rest is for daemon/mrcd/core/member.c. */
	struct usage counted;
	sd_event_source *exit_event;
	int claim_fd;
	bool listed;
};

struct monitor_options {
	enum level level;
	double duration;      /* the wall time that the client means to wait, or 0 if unknown */
	double budget;	      /* the share of one core asked for */
	double ageing_delta;  /* multiply all counts by this (1 is never) ... */
	double ageing_period; /* ... after this many CPU seconds of the target */
	bool standing;	      /* a watch: it outlives its client */
	bool flush_tlb;	      /* procfs may flush even where that sets soft-dirty tracking going */
	/* For `mrcctl run`, whose target has not yet called exec: {"digest"}. Or NULL. */
	json_t *command;
};

struct monitor {
	TAILQ_ENTRY(monitor) link;
	struct daemon *daemon;
	uint64_t id;
	struct peer owner; /* it holds only processes that the owner could trace */
	struct target target;
	struct monitor_options options;
	double budget; /* the share of one core that it has now */
	const struct source *source;
	void *source_data; /* the source's own */
	TAILQ_HEAD(, member) members;
	size_t nr_members;
	struct usage usage; /* as of the last monitor_update_usage() */
	double started_at;  /* on CLOCK_MONOTONIC */
	double ended_at;    /* when the target ended or the source finished; 0 until then */

	/* What was last worked out, for views that must not measure. No points until there is one. */
	struct curve latest;
	double summarised_at;

	/* The rest is for the daemon's core. */
	void *plugin_data[PLUGINS_MAX];
	const void *client; /* the connection that a monitor which is not standing dies with */
	bool own_budget;    /* chosen by its client */
	bool configured;    /* by mrcd.conf */
	sd_event_source *scan_timer;
	double scan_interval, scan_allowed_at;
	bool saw_denied, saw_busy, saw_too_many; /* why processes were left out */
	uint64_t resident, swapped, peak_resident, peak_anonymous, peak_mapped_files, peak_hugetlb;
	double summarise_after;
	struct notes notes, details; /* for every curve */
};

/* Takes over @target and options->command, whatever the outcome. @source may be "auto". */
int monitor_start(struct daemon *daemon, const struct peer *owner, struct target *target,
		  const char *source, const struct monitor_options *options,
		  struct monitor **started, struct mrc_error *err);
void monitor_stop(struct monitor *monitor);
/* The same, giving its last result as monitor_curve() does. */
int monitor_collect(struct monitor *monitor, struct curve *curve, struct mrc_error *err);
/* For a source that has done its work: the client then collects the curve. */
void monitor_finish(struct monitor *monitor);

/*
 * The curve as of now. -ENODATA, with the cause and the way out, if too little was seen.
 * This also renews `latest`.
 */
int monitor_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err);
/* Brings `usage` up to date, at the cost of a few system calls for each member. */
void monitor_update_usage(struct monitor *monitor);

/* A process may have been born into, or moved to or from, the target: look soon. */
void monitor_rescan(struct monitor *monitor);
/* A member, perhaps gone by now, had this child. Harmless if the target takes no children. */
void monitor_adopt(struct monitor *monitor, pid_t child);
/* Whether the owner can trace it. If that is now forbidden, the member is removed and freed. */
bool member_vet(struct member *member);
struct member *monitor_member(const struct monitor *monitor, pid_t pid);

/* These give NULL if there is none. First, the monitor with this id, if @peer may see it. */
struct monitor *monitor_by_id(struct daemon *daemon, const struct peer *peer, uint64_t id);
/* A watch on @target that @peer may see: their own, if they have one. */
struct monitor *monitor_seen_on(struct daemon *daemon, const struct peer *peer,
				const struct target *target, enum level level);
/* The watch of @peer's own on @target. */
struct monitor *monitor_owned_on(struct daemon *daemon, const struct peer *peer,
				 const struct target *target, enum level level);
/*
 * The watch whose curve is that of @target for @peer. Another user's watch on several processes
 * is not: it holds only those that its owner could trace.
 */
struct monitor *monitor_by_target(struct daemon *daemon, const struct peer *peer,
				  const struct target *target, enum level level);

/* Stops those that die with @client, or all if that is NULL. */
void monitors_stop_client(struct daemon *daemon, const void *client);
/* Once a second: shares out the budget, renews summaries and drops what ended long ago. */
void monitors_tick(struct daemon *daemon);
/* Applies daemon->config to the monitors that take their settings from it. */
void monitors_reconfigure(struct daemon *daemon);
/* The options that @daemon is configured to give. */
struct monitor_options monitor_defaults(const struct daemon *daemon, bool standing);

const char *level_name(enum level level);

#endif
