/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The two settings of a partition. A "group" is named after its directory; its value is its
 * masks, as in `schemata` with spaces between lines, or GROUP_ABSENT. The value of a job's
 * "members" is the group that holds its threads.
 */
#ifndef APPLY_RESCTRL_SETTINGS_H
#define APPLY_RESCTRL_SETTINGS_H

#include "apply/setting.h"

#define GROUP_ROOT "/"
#define GROUP_ABSENT "absent"

/* The value that gives @mask to every domain of @level, code and data alike. To be freed. */
char *group_value(const struct resctrl *tree, unsigned int level, uint64_t mask);

/* Gives -EBUSY if a thread of the job is in a control or monitor group of someone else. */
int members_check_unclaimed(struct host *host, const struct setting *setting,
			    struct mrc_error *err);

/* Reports that @action on @group failed with @status, with the kernel's own reason. */
int resctrl_refusal(const struct resctrl *tree, const char *action, const char *group, int status,
		    struct mrc_error *err);

#endif
