/* SPDX-License-Identifier: GPL-2.0 */
/* A monitor measures one target through one source, for one user. */
#ifndef CORE_MONITOR_H
#define CORE_MONITOR_H

#include "core/blind_spots.h"
#include "core/daemon.h"
#include "core/memory.h"
#include "core/refaults.h"
#include "core/settle.h"
#include "core/summary.h"
#include "core/target.h"
#include "format/curve.h"
#include "host/access.h"
#include "host/process_lock.h"

#define MEMBERS_MAX 4096 /* processes of one monitor */
#define DIGEST_MAX 64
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
	struct task *exit_event;
	bool listed;
	/* These are for core/claim.c, under the daemon's lock. */
	struct process_lock lock;
	bool claimed;
	atomic_bool recalled; /* another monitor has taken it, and the source must let go */
};

struct monitor_options {
	enum level level;
	double duration;      /* the wall time that the client means to wait, or 0 if unknown */
	double budget;	      /* the share of one core asked for */
	double ageing_delta;  /* multiply all counts by this (1 is never) ... */
	double ageing_period; /* ... after this many CPU seconds of the target */
	bool standing;	      /* a watch: it outlives its client */
	bool flush_tlb;	      /* procfs may flush even where that sets soft-dirty tracking going */
	bool own_budget;      /* chosen by its client */
	bool unattended; /* no client waits for it to start, so its first scan finds the members */
	bool configured; /* by mrcd.conf */
	const void *client; /* the connection that a monitor which is not standing dies with */
	bool command;	    /* that of `mrcctl run`, which has yet to call exec ... */
	char digest[DIGEST_MAX + 1]; /* ... and what its profile is kept by */
};

/* What other threads see of a monitor, as of its last task. */
struct monitor_status {
	size_t nr_members;
	struct usage usage;
	uint64_t resident, peak_unreclaimable;
	double budget, ended_at;
	double cost_seconds;	 /* of its source, as of the last summary; or NAN */
	struct summary *summary; /* NULL until there is a curve */
	bool settled_once;	 /* a curve of its own has settled, now or earlier */
};

struct monitor {
	/* These never change, so any thread may read them. */
	struct daemon *daemon;
	uint64_t id;
	struct peer owner; /* it holds only processes that the owner could trace */
	struct target target;
	const struct source *source;
	struct strand *strand;
	double started_at; /* on CLOCK_MONOTONIC */

	/* These are its strand's. Of the options, the budget, the ageing and flush_tlb can change. */
	struct monitor_options options;
	double budget;		      /* the share of one core that it has now */
	void *source_data;	      /* the source's own */
	TAILQ_HEAD(, member) members; /* changed under the daemon's lock */
	size_t nr_members;
	struct usage usage; /* as of the last monitor_update_usage() */
	double ended_at;    /* when the target ended or the source finished; 0 until then */
	bool summarising;   /* the curve asked for is not a client's, and worth no extra reading */

	/* These are under the daemon's lock. Its strand may read status.summary without. */
	TAILQ_ENTRY(monitor) link;
	struct monitor_status status;
	double asked_budget;
	atomic_bool stopping;

	/* The rest is for the daemon's core. */
	atomic_uint references;
	bool gone; /* it has been stopped, and only references keep it */
	void *plugin_data[PLUGINS_MAX];
	struct task *attend, *summary_timer, *scan_timer;
	struct bucket adoptions;
	double scan_interval, scan_allowed_at;
	bool saw_denied, saw_busy, saw_too_many; /* why processes were left out */
	struct memory_account memory;
	struct blind_spots blind_spots;
	struct settling settling;
	struct refault_check refaults;
	struct notes notes, details; /* for every curve */
};

/* The options that @daemon is configured to give. */
struct monitor_options monitor_defaults(struct daemon *daemon, bool standing);
/*
 * Takes over @target, whatever the outcome. @source may be "auto". Gives a
 * reference: to the owner's watch on that target, if this would be a second one.
 */
int monitor_start(struct daemon *daemon, const struct peer *owner, struct target *target,
		  const char *source, const struct monitor_options *options,
		  struct monitor **started, struct mrc_error *err);

/* These are for any thread that has a reference. monitor_put() drops it, and takes NULL too. */
void monitor_put(struct monitor *monitor);
/* Hides it at once, and has its strand stop it. */
void monitor_stop(struct monitor *monitor);
/* Makes the calling thread the monitor's strand. -EBUSY if that is stuck, -ENOENT if it is gone. */
int monitor_enter(struct monitor *monitor, struct mrc_error *err);
int monitor_enter_within(struct monitor *monitor, double seconds, struct mrc_error *err);
void monitor_leave(struct monitor *monitor);
/* monitor_curve(), between those two. */
int monitor_read(struct monitor *monitor, struct curve *curve, struct mrc_error *err);

/* All that follows is for the monitor's strand. */

/* task_timer() in that strand, with the monitor for data. */
int monitor_timer(struct monitor *monitor, struct task **timer, double seconds, task_fn *run);
/*
 * From such a timer: has the plugins hand the source what they hold for it. They keep to budgets of
 * their own, so the timer is not charged. Returns the CPU seconds that it took.
 */
double monitor_catch_up(struct monitor *monitor);
/* Stops it, giving its last result as monitor_curve() does. */
int monitor_collect(struct monitor *monitor, struct curve *curve, struct mrc_error *err);
/* Publishes a copy of @curve. */
void monitor_set_summary(struct monitor *monitor, const struct curve *curve);
/* For a source that has done its work: the client then collects the curve. */
void monitor_finish(struct monitor *monitor);

/*
 * The curve as of now. -ENODATA, with the cause and the way out, if too little was seen.
 * This also renews the summary.
 */
int monitor_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err);
/* Brings `usage` up to date, at the cost of a few system calls for each member. */
void monitor_update_usage(struct monitor *monitor);

/* A process may have been born into, or moved to or from, the target: look soon. */
void monitor_rescan(struct monitor *monitor);
/*
 * A member, perhaps gone by now, had this child. Harmless if the target takes no children. In a storm
 * of forks that the budget cannot pay for, it is left to the next scan, and this is false.
 */
bool monitor_adopt(struct monitor *monitor, pid_t child);
/* Whether the owner can trace it. If that is now forbidden, the member is removed and freed. */
bool member_vet(struct member *member);
struct member *monitor_member(const struct monitor *monitor, pid_t pid);

const char *level_name(enum level level);

#endif
