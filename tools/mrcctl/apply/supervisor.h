/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The process that looks after the plans of one state directory. It is mrcd-apply.service, or
 * else a background process of mrcctl that ends with the last plan. When it is stopped or dies,
 * the plans are reverted.
 */
#ifndef MRCCTL_APPLY_SUPERVISOR_H
#define MRCCTL_APPLY_SUPERVISOR_H

#include "apply/journal_dir.h"

/* Starts one in the background unless one is alive. The caller holds the lock of @dir. */
int supervisor_ensure(const struct journal_dir *dir, struct mrc_error *err);

/* Supervises until SIGTERM or SIGINT, with systemd's watchdog, and then reverts every plan. */
int supervisor_serve(struct journal_dir *dir, struct mrc_error *err);

#endif
