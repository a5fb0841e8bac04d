/* SPDX-License-Identifier: GPL-2.0 */
/*
 * When in a trace the reuses of each depth fall. A curve alone averages a program's bursts away,
 * and so overstates what it loses by sharing a cache. Start from all zeroes.
 */
#ifndef MRCSIM_CURVE_PHASES_H
#define MRCSIM_CURVE_PHASES_H

#include "format/curve.h"

#define PHASES_WINDOWS 64
#define PHASES_BANDS 33 /* First touches, and then depths of 1, 2 to 3, 4 to 7, ... */

/* The length of the trace is not known ahead, so windows are merged in pairs as they run out. */
struct phases {
	uint64_t references;
	unsigned int doublings;
	uint64_t counts[PHASES_WINDOWS][PHASES_BANDS];
};

/* Counts depths from mrc_lru_access(). */
void phases_add(struct phases *phases, const uint32_t *depths, size_t count);

/* Fills in @record, unless the trace is too short to have any phases. */
void phases_record(const struct phases *phases, uint64_t block, struct curve_phases *record);

#endif
