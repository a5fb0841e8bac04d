/* SPDX-License-Identifier: GPL-2.0 */
/* One LRU curve from a target's two: that of mapped data, and that of data it reads and writes. */
#ifndef PLUGIN_EBPF_MERGE_H
#define PLUGIN_EBPF_MERGE_H

#include "format/curve.h"

struct merging {
	double overlap_bytes; /* the data that is in both */
	bool streams;	      /* the cached curve is from ebpf_without_stream() */
};

/*
 * Both curves are in bytes, have points, and share a block size and a clock. Fills in the points of
 * the empty @merged, with @mapped's name, source and elapsed time, and the kinds if @mapped has any.
 * These two return 0 or -ENOMEM.
 */
int ebpf_merge_curves(const struct curve *mapped, const struct mrc_curve *cached,
		      const struct merging *how, struct curve *merged);

/* @cached up to its need, past which its first touches never come back and so take no room. */
int ebpf_without_stream(const struct mrc_curve *cached, struct mrc_curve *reused);

#endif
