/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The kernel's idle bitmap, which has a bit for each physical page. Marking a page idle clears its
 * accessed bits for all that map it, a virtual machine included. It takes no address-space lock,
 * splits nothing, and leaves reclaim a note that the page was used. It flushes no TLB.
 */
#ifndef SOURCE_SAMPLED_IDLE_H
#define SOURCE_SAMPLED_IDLE_H

#include "source/sampled/sample.h"

/* 0 if the bitmap can be used, or else a negative errno. */
int idle_probe(void);
/* Marks those of the run's present @pages idle. False if the kernel refused. */
bool idle_mark(struct run *run, const struct entries *now, uint16_t pages);
/* Which of the present pages that are not `accessed` in @now have been used since they were marked. */
uint16_t idle_read(struct run *run, const struct entries *now);

#endif
