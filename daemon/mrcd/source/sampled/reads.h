/* SPDX-License-Identifier: GPL-2.0 */
/* The sampled pages that a target reads and writes, in the same stack as those that it maps. */
#ifndef SOURCE_SAMPLED_READS_H
#define SOURCE_SAMPLED_READS_H

#include "source/sampled/pages.h"

/* All zeroes is empty. */
struct reads {
	struct pages pages;
	double share;	   /* keys below this share of their range are sampled */
	double kept_share; /* that which the pages were last thinned to */
	bool failed;	   /* memory ran out, so the stack lacks some */
};

/* @first_epoch is that of a page which has not been met before: EPOCH_NEW or EPOCH_UNSEEN. */
void reads_touch(struct reads *reads, struct stack *stack, uint64_t key, double share,
		 uint32_t first_epoch);
/* Drops the pages that are no longer sampled. This comes before the end of each reading. */
void reads_thin(struct reads *reads, struct stack *stack);
void reads_free(struct reads *reads);

#endif
