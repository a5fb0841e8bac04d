/* SPDX-License-Identifier: GPL-2.0 */
/* What passes from stage to stage as a trace is read. */
#ifndef MRCSIM_CURVE_BATCH_H
#define MRCSIM_CURVE_BATCH_H

#include "mrc/lru.h"

#define MAX_WINDOWS 10000U

struct batch {
	size_t count;
	uint64_t keys[MRC_LRU_BATCH];
	bool has_kinds;		       /* otherwise all are reads */
	uint8_t kinds[MRC_LRU_BATCH];  /* each an enum event_kind */
	uint64_t sizes[MRC_LRU_BATCH]; /* if sized, as mrc_lru_access_changes() takes them */
	double times[MRC_LRU_BATCH];
	uint32_t ttls[MRC_LRU_BATCH];
	size_t warm; /* so many at the start are part of the warm-up */
	size_t nr_cuts;
	uint32_t cuts[MAX_WINDOWS]; /* where windows start */

	/* The stack's own. */
	uint32_t depths[MRC_LRU_BATCH]; /* stamps until resolved; not for changes or samples */
	struct mrc_lru_ticket ticket;
	uint64_t distinct_keys; /* up to and with this batch */
	bool sampled, changes;
};

#endif
