/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a plan in force needs from time to time: new threads gathered into their groups, limits
 * stepped and guarded, the freezer turned. The caller holds the directory's lock.
 */
#ifndef MRCCTL_APPLY_DUTY_H
#define MRCCTL_APPLY_DUTY_H

#include "apply/journal.h"
#include "mrcctl/apply/memory_guard.h"

struct duty {
	struct journal journal;
	int journal_fd;	    /* the file that was loaded, held open to see it replaced; or -1 */
	double due_seconds; /* on the monotonic clock */
	double failing_since_seconds; /* 0 while all is well */
	double slice_end_seconds;
	json_int_t slice;
	struct memory_guard *guards; /* in the order of journal.current */
};

void duty_init(struct duty *duty, enum slot slot);
void duty_free(struct duty *duty);

/* Follows the journal, and does what is due. Whatever deserves a log line is noted in @report. */
void duty_run(struct duty *duty, const struct journal_dir *dir, json_t *report);

/* Whether there is a plan to look after; if so, `due_seconds` says when. */
bool duty_is_active(const struct duty *duty);

/* Reverts the plan as it was loaded, which works even when its file is gone. */
void duty_revert(struct duty *duty, const struct journal_dir *dir, json_t *report);

#endif
