/* SPDX-License-Identifier: GPL-2.0 */
/* From a fleet's history to requests and limits. docs/design/fleet.md gives the reasons. */
#ifndef MRCCTL_FLEET_ADVICE_H
#define MRCCTL_FLEET_ADVICE_H

#include "mrc/error.h"
#include "mrcctl/fleet/fleet.h"

struct fleet_policy {
	double max_slowdown;	/* NAN for the size that mrcd advises by itself */
	double margin;		/* of a limit, as a share of what cannot be reclaimed */
	double history_seconds; /* the least that firm advice may rest on */
};

/* Draws the conclusions, and orders the workloads: the firm ones first, by what they save. */
int fleet_advise(struct fleet *fleet, const struct fleet_policy *policy, struct mrc_error *err);

/* Whether what a replica has is far enough from its workload's advice to be worth a change. */
bool replica_needs_change(const struct replica *replica);

struct verdict_words {
	const char *name;    /* for scripts */
	const char *meaning; /* what is in doubt and what to do, as sentences */
};

extern const struct verdict_words verdicts[NR_VERDICTS];

#endif
