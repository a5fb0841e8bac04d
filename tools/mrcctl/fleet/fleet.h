/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What is known of a fleet. fetch.h fills in the history and the replicas, advice.h draws the
 * conclusions, and print.h writes them. Sizes are in bytes, and NAN where they are not known.
 */
#ifndef MRCCTL_FLEET_FLEET_H
#define MRCCTL_FLEET_FLEET_H

#include <stdbool.h>

#include "base/notes.h"
#include "format/container_metrics.h"

/* The history is read, and kept, in this many equal slices: a week in quarters of a day. */
#define FLEET_SLICES 28

/* A container that runs now. */
struct replica {
	struct workload *workload;
	char *pod;
	enum container_state state;
	enum qos qos;	       /* NR_QOS if unknown */
	double request, limit; /* 0 for none */
	double resident;
	char *owner_kind, *owner_name; /* of its pod, if kube-state-metrics tells */
	bool is_init;		       /* a sidecar among the pod's initContainers */
};

/* The peaks over all replicas, or 0. */
struct slice {
	double advised, unreclaimable;
};

/* Whether the advice can be acted on, or the first reason why not. */
enum verdict {
	VERDICT_FIRM,
	VERDICT_PARTIAL,
	VERDICT_STOPPED,
	VERDICT_AT_LIMIT,
	VERDICT_GROWING,
	VERDICT_UNMEASURED,
	VERDICT_STARTING,
	VERDICT_UNSETTLED,
	VERDICT_SHORT,
	VERDICT_GAPS,
	VERDICT_MIXED,
	NR_VERDICTS,
};

/* One container of a workload, over all its replicas. */
struct workload {
	char *namespace, *name, *container;

	/* Its history. */
	struct slice slices[FLEET_SLICES];
	double peaks[NR_STATES];    /* of the advised size, or 0 */
	double samples[NR_STATES];  /* how often a replica was found so */
	double sizes[NR_SLOWDOWNS]; /* their peaks, or 0 */
	double settled_seconds;	    /* in which some replica was settled */
	bool was_killed;	    /* a replica ran out of memory, as kube-state-metrics tells */
	double first_seen;	    /* a Unix time, at the end of a slice or of a part of one */

	struct replica **replicas;
	size_t nr_replicas;

	/* The conclusions. */
	enum verdict verdict;
	char *kind, *owner;    /* of what makes its pods; NULL if that is not known */
	bool is_kind_guessed;  /* from the names of its pods */
	double request, limit; /* the largest among its replicas; 0 for none */
	double resident, unreclaimable;
	double advised_request, advised_limit;
	double slowdown;    /* the most to expect in the advised request */
	double saved;	    /* by all replicas together; negative if they need more */
	bool saves_request; /* that is counted from their requests, and not from what they hold */
	bool needs_change;  /* the advice is firm, and differs enough from what a replica has */
};

struct fleet {
	char *source; /* the server's URL */
	double start, end;
	struct workload **workloads;
	size_t nr_workloads;
	bool slice_has_data[FLEET_SLICES];
	bool has_state_metrics; /* kube-state-metrics knows some of the replicas */
	bool is_partial;	/* the server has warned of its answers */
	struct notes notes;

	/* The sums of the firm advice. */
	size_t nr_firm, nr_changes;
	double saved_requests, saved_resident, added;
};

static inline double fleet_slice_seconds(const struct fleet *fleet)
{
	return (fleet->end - fleet->start) / FLEET_SLICES;
}

void fleet_free(struct fleet *fleet);

#endif
