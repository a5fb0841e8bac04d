/* SPDX-License-Identifier: GPL-2.0 */
/* One LRU curve from a target's two: that of mapped data, and that of data it reads and writes. */
#ifndef PLUGIN_EBPF_MERGE_H
#define PLUGIN_EBPF_MERGE_H

#include "mrc/curve.h"

/*
 * Both curves are in bytes, have points, and share a block size and a clock. @overlap_bytes is the
 * data that is in both. The result has @mapped's name, source and elapsed time. 0 or -ENOMEM.
 */
int ebpf_merge_curves(const struct mrc_curve *mapped, const struct mrc_curve *cached,
		      double overlap_bytes, struct mrc_curve *ret_merged);

#endif
