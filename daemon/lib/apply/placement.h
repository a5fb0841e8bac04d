/* SPDX-License-Identifier: GPL-2.0 */
/* Placing a job on CPUs: a unit by AllowedCPUs, anything else by the affinity of its threads. */
#ifndef APPLY_PLACEMENT_H
#define APPLY_PLACEMENT_H

#include "apply/setting.h"

/* If @setting is a placement and its job runs elsewhere, notes that and returns true. */
bool placement_note_drift(const struct setting *setting, struct notes *notes);

#endif
