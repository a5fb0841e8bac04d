/* SPDX-License-Identifier: GPL-2.0 */
/* Agarwal's trace compaction: a cache filter, and then a block filter. */
#ifndef MRCSIM_FILTERS_H
#define MRCSIM_FILTERS_H

#include <stdbool.h>

#include "mrcsim/sim/blockmap.h"
#include "mrcsim/trace/compaction.h"

struct filter_line {
	uint64_t word;
	bool valid;
};

struct filters {
	struct trace_compaction compaction; /* the settings, and the counts so far */
	FILE *output;			    /* gathers the compacted trace in `text` */
	char *text;
	size_t length;
	struct filter_line *lines;
	struct blockmap
		windows[TRACE_COMPACTION_LEVELS]; /* for each blocking size, what was emitted */
};

/* Each value that passes both is printed to `output`, on a line. Free them even after a failure. */
int filters_init(struct filters *filters, const struct trace_compaction *settings,
		 struct mrc_error *err);
void filters_free(struct filters *filters);

/* Pass one reference, to the word with this number. */
int filters_add(struct filters *filters, uint64_t word, struct mrc_error *err);

#endif
