/* SPDX-License-Identifier: GPL-2.0 */
/* `mrcctl apply --follow`: a memory plan that is advised afresh as its jobs' needs change. */
#ifndef MRCCTL_APPLY_FOLLOW_H
#define MRCCTL_APPLY_FOLLOW_H

#include "format/plan.h"

/* What a job's limit must stay within. With no name, it holds for those that have no others. */
struct follow_bounds {
	char *name;
	uint64_t least, most;
};

struct following {
	struct follow_bounds *bounds;
	size_t nr_bounds;
};

/* Takes "[NAME=]LEAST:MOST". */
int follow_add_bounds(struct following *following, const char *text, struct mrc_error *err);
void follow_free(struct following *following);

/* Refuses a plan that cannot be followed, or that does not go with the bounds. */
int follow_check(const struct following *following, const struct plan *plan, struct mrc_error *err);
/* Gives the jobs of @plan the sizes that the daemon advises now, within their bounds. */
int follow_advise(const struct following *following, struct plan *plan, struct mrc_error *err);

#endif
