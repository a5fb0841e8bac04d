/* SPDX-License-Identifier: GPL-2.0 */
/* From the module's counters to a curve. No I/O. */
#ifndef SOURCE_KMOD_CURVE_H
#define SOURCE_KMOD_CURVE_H

#include "format/curve.h"
#include "source/kmod/link.h"

/* As a source's curve(). @held_bytes is what the target has in memory and in swap. */
int kmod_curve(const struct kmod_counters *counters, uint64_t held_bytes, struct curve *curve,
	       struct mrc_error *err);

#endif
