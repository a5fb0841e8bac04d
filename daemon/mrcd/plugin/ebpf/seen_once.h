/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Pages that were read or written only once while we watched. To the stack, a stream of new data
 * and a loop that outlasts the measurement look the same; but the loop finds its pages in the cache.
 */
#ifndef PLUGIN_EBPF_SEEN_ONCE_H
#define PLUGIN_EBPF_SEEN_ONCE_H

#include "format/curve.h"

struct seen_once {
	double pages;
	double brought_in; /* pages that entered the target's cache meanwhile */
	double cpu_seconds;
	uint64_t held_bytes;
};

/* Carries @curve on to what is held, for the pages that were in the cache. */
void seen_once_place(const struct seen_once *seen, struct curve *curve);

#endif
