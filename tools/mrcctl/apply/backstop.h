/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For when a background supervisor is killed whole, and nobody is left to thaw its jobs. The
 * daemon looks out for that, and so does a transient unit, which systemd restarts if it is killed.
 */
#ifndef MRCCTL_APPLY_BACKSTOP_H
#define MRCCTL_APPLY_BACKSTOP_H

#include "apply/journal_dir.h"

/* Has systemd run `mrcctl revert --backstop`, if that is needed. The caller holds @dir's lock. */
int backstop_ensure(const struct journal_dir *dir, struct mrc_error *err);

/* Waits until no supervisor is alive, and then runs recovery. */
int backstop_serve(struct journal_dir *dir, struct notes *notes, struct mrc_error *err);

#endif
