/* SPDX-License-Identifier: GPL-2.0 */
/* The two settings of a partition: a group, named after its directory, and a job's members. */
#ifndef APPLY_RESCTRL_SETTINGS_H
#define APPLY_RESCTRL_SETTINGS_H

#include "apply/setting.h"

#define GROUP_ABSENT "absent"

/* The value that gives @mask to every domain of @level, code and data alike. To be freed. */
char *group_value(const struct resctrl *tree, unsigned int level, uint64_t mask);

/* Gives -EBUSY if a thread of the job is in a control or monitor group of someone else. */
int members_check_unclaimed(struct host *host, const struct setting *setting,
			    struct mrc_error *err);

#endif
