/* SPDX-License-Identifier: GPL-2.0 */
/* Reads a fleet from Prometheus. docs/design/fleet.md has the queries and what they cost. */
#ifndef MRCCTL_FLEET_FETCH_H
#define MRCCTL_FLEET_FETCH_H

#include "mrcctl/fleet/fleet.h"
#include "mrcctl/fleet/prometheus.h"

struct fleet_scope {
	double seconds;	       /* of history */
	double until;	       /* a Unix time, or 0 for the server's present */
	const char *namespace; /* a valid name, or NULL for all */
	const char *match;     /* label matchers for every series, or NULL */
};

/* Free the fleet even after a failure. Finding no container is one. */
int fleet_fetch(struct prometheus *server, const struct fleet_scope *scope, struct fleet *fleet,
		struct mrc_error *err);

#endif
