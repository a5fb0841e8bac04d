/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What a plan in force needs from time to time: new threads gathered into their groups, limits
 * stepped and guarded, the freezer turned, and a check that nothing else has undone it. The caller
 * holds the directory's lock, and logs what is added to @notes.
 */
#ifndef MRCCTL_APPLY_SUPERVISED_PLAN_H
#define MRCCTL_APPLY_SUPERVISED_PLAN_H

#include "apply/journal_dir.h"
#include "mrcctl/apply/memory_guard.h"

/* Times are on the monotonic clock. */
struct supervised_plan {
	struct journal journal;
	int journal_fd; /* the file that was loaded, held open to see it replaced; or -1 */
	double due_seconds;
	double failing_since_seconds; /* 0 while all is well */
	double slice_end_seconds, placement_due_seconds;
	uint64_t slice;
	struct supervised_setting {
		struct memory_guard guard;
		bool drifted;
	} * settings; /* in the order of journal.current */
};

void supervised_plan_init(struct supervised_plan *plan, enum slot slot);
void supervised_plan_free(struct supervised_plan *plan);

/* Follows the journal, and does what is due. True if there is a plan, and so a `due_seconds`. */
bool supervised_plan_run(struct supervised_plan *plan, const struct journal_dir *dir,
			 struct notes *notes);

/* Reverts the plan as it was loaded, which works even when its file is gone. */
void supervised_plan_revert(struct supervised_plan *plan, const struct journal_dir *dir,
			    struct notes *notes);

#endif
