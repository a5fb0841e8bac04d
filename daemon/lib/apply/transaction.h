/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Taking the host from one list of settings to another, so that a failure or a kill at any point
 * leaves enough in the journal to get back. The caller holds the directory's lock.
 */
#ifndef APPLY_TRANSACTION_H
#define APPLY_TRANSACTION_H

#include "apply/journal_dir.h"
#include "apply/setting.h"

/*
 * Puts @wanted in force in place of the journal's plan, and restores what only that plan had set.
 * With @dry_run it stops before the first write.
 */
int transaction_run(const struct journal_dir *dir, struct journal *journal, struct host *host,
		    const struct settings *wanted, bool supervised, bool dry_run,
		    struct apply_report *report, struct mrc_error *err);

#define SLOT_BIT(slot) (1U << (slot))

struct revert_options {
	unsigned int slots; /* a SLOT_BIT() for each */
	bool dry_run;
	bool force;		  /* drop the journal even if something cannot be restored */
	const char *resctrl_root; /* if set, the journal must be about this tree */
};

/*
 * Restores the original state and removes the journal. After a failure the journal stays.
 * It goes on with the other slots, and returns the first failure.
 */
int transaction_revert(const struct journal_dir *dir, const struct revert_options *options,
		       struct apply_report *report, struct mrc_error *err);
int transaction_revert_loaded(const struct journal_dir *dir, struct journal *journal,
			      struct notes *notes, struct mrc_error *err);

/* Finishes what a dead process left half done, and reverts a plan whose supervisor has died. */
int transaction_recover(const struct journal_dir *dir, enum slot slot, struct notes *notes,
			struct mrc_error *err);

/* The same for every slot. It goes on after a failure, and returns the first. */
int transaction_recover_all(const struct journal_dir *dir, struct notes *notes,
			    struct mrc_error *err);

#endif
