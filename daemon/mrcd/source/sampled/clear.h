/* SPDX-License-Identifier: GPL-2.0 */
/* Clearing the accessed bits of a process's sample, in the way that disturbs the process least. */
#ifndef SOURCE_SAMPLED_CLEAR_H
#define SOURCE_SAMPLED_CLEAR_H

#include "source/sampled/sample.h"

struct clearing {
	bool may_flush; /* through clear_refs */

	/* Sums of what was done. */
	size_t runs;	     /* cleared one by one */
	size_t pages;	     /* in those */
	size_t whole_pages;  /* sampled ones that were cleared with all others of their kind */
	cpu_set_t unflushed; /* CPUs whose TLBs the caller should evict */
};

/* Fails unless the daemon may clear the bits of other users' processes. */
int clear_probe(struct mrc_error *why);
/* The runs that clear_space() would take one by one. */
size_t clear_count_runs(const struct space *space);
/* Clears the bits that the last reading found set. */
void clear_space(struct space *space, struct clearing *clearing);

#endif
