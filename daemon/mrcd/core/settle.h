/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whether more time would change a live curve's answer. It has settled when the need lies in the
 * measured stretch of the curve, has stayed put for a while, and memory is not growing.
 */
#ifndef CORE_SETTLE_H
#define CORE_SETTLE_H

#include "format/curve.h"

#define GROWTH_SAMPLES 32

struct memory_sample {
	double seconds, bytes;
};

/* All zeroes at first. */
struct settling {
	double steady_since; /* the wall time from which the need has been near `anchor` */
	uint64_t anchor;
	uint64_t former; /* the anchor before that, unless it was only a guess */
	bool was_measured;
	double doubted_at; /* how much the source had seen when the need was last in doubt */
	struct memory_sample samples[GROWTH_SAMPLES];
	size_t nr_samples;
};

/* Takes the anonymous memory that the target has now, @seconds after measuring began. */
void settling_note_memory(struct settling *settling, double seconds, uint64_t bytes);

/*
 * Sets `settled`, `need_range` and `memory.growth` of the curve as of @seconds. A source that has
 * doubts of its own leaves them in `need_range`. If @complete, the target's whole life was seen.
 */
void settling_judge(struct settling *settling, double seconds, bool complete, struct curve *curve);

#endif
