/* SPDX-License-Identifier: GPL-2.0 */
/* Clearing the accessed bits of a process's sample, in the way that disturbs the process least. */
#ifndef SOURCE_SAMPLED_CLEAR_H
#define SOURCE_SAMPLED_CLEAR_H

#include "source/sampled/sample.h"

struct clearing {
	bool may_flush; /* through clear_refs */

	/* Sums of what was done. */
	size_t runs;	      /* cleared one by one */
	size_t chilled_pages; /* the target's, which now look unused to reclaim */
	cpu_set_t unflushed;  /* CPUs whose TLBs the caller should evict */
};

/* Fails unless the daemon may clear the bits of other users' processes. */
int clear_probe(struct mrc_error *why);
/* Which ways it has here, and why, for `mrcctl doctor`. */
const char *clear_method(void);
/* The work that clear_space() would do on the sample, in runs given to MADV_COLD. */
double clear_count_runs(const struct sample *sample, const struct space *space);
/* Clears the bits that the last reading found set. The first space needs sample_unmark(). */
void clear_space(struct sample *sample, struct space *space, struct clearing *clearing);

#endif
