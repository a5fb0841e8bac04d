/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Time slices through the cgroup freezer. Applying only records that a job takes turns, with its
 * slice and quantum. The supervisor does all freezing, so a killed mrcctl leaves none frozen.
 */
#ifndef APPLY_FREEZER_H
#define APPLY_FREEZER_H

#include "apply/setting.h"

#define FREEZER_TURNS "turns"
#define FREEZER_THAWED "thawed"

/* Freezing takes up to a scheduler tick, and a longer wait looks like a hang. */
#define FREEZER_MIN_QUANTUM_SECONDS 0.01
#define FREEZER_MAX_QUANTUM_SECONDS 3600.0

#define NO_SLICE UINT64_MAX

/* The length of a slice of @schedule, or 0 if no job takes turns. */
double freezer_quantum_seconds(const struct settings *schedule);

/*
 * Runs the first slice after *@slice that still has a job, and freezes the rest.
 * Start with NO_SLICE, which picks the slice with the most jobs running.
 * Gives -ESRCH, with all thawed, when no job is left.
 */
int freezer_rotate(const struct settings *schedule, uint64_t *slice, struct mrc_error *err);

/* Whether all jobs of @slice have ended, so that the rest of its turn would be wasted. */
bool freezer_slice_is_empty(const struct settings *schedule, uint64_t slice);

#endif
