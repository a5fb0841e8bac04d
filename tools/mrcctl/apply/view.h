/* SPDX-License-Identifier: GPL-2.0 */
/* What `mrcctl apply` and `mrcctl revert` share. */
#ifndef MRCCTL_APPLY_VIEW_H
#define MRCCTL_APPLY_VIEW_H

#include <signal.h>

#include "apply/setting.h"
#include "view/output.h"

struct apply_outcome {
	struct apply_report report;
	bool dry_run;
	const char *kind;	/* of the plan; NULL for a revert */
	struct settings limits; /* the memory limits to show */
};

/* Delivers @outcome and frees it; or, if @status is a failure, shows its notes and @err. */
int apply_deliver(const struct output *output, struct apply_outcome *outcome, int status,
		  const struct mrc_error *err);

int apply_need_root(struct mrc_error *err);

/* Holds back Ctrl-C and the like, so that a change is finished or undone before they act. */
void apply_hold_signals(sigset_t *ret_before);

/* Checks that dividing the cache at @resctrl_root works, and has an effect. */
int apply_self_test(const struct output *output, const char *state_dir, const char *resctrl_root);

#endif
