/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The format "compact": a trace after Agarwal's cache filter and block filter. One header line,
 *
 *   mrc-compact 1 references=N word=4 filter_sets=256 window=128 blocking=4 emitted=N1,N2,N4
 *
 * and then, one a line in decimal, each value that the block filter emitted: a word address divided
 * by the blocking size. The reader gives them as byte addresses.
 */
#ifndef MRCSIM_TRACE_COMPACTION_H
#define MRCSIM_TRACE_COMPACTION_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include "mrc/error.h"

#define TRACE_COMPACTION_MAGIC "mrc-compact "
#define TRACE_COMPACTION_LEVELS 17

struct trace_compaction {
	uint64_t references;	 /* before either filter */
	uint64_t word_bytes;	 /* a power of two */
	uint64_t filter_sets;	 /* of the cache filter; 0 if there was none */
	uint64_t window;	 /* of the block filter; 0 in a recording, which has none */
	uint64_t blocking_words; /* a power of two, below 2^TRACE_COMPACTION_LEVELS */
	/*
	 * [0] is what passed the cache filter, and [i] what the block filter would emit with a
	 * blocking size of 2^i, up to blocking_words. The last is the number of lines that follow.
	 */
	uint64_t emitted[TRACE_COMPACTION_LEVELS];
};

static inline bool trace_compaction_is_recording(const struct trace_compaction *compaction)
{
	return compaction && !compaction->window;
}

void trace_compaction_write_header(const struct trace_compaction *compaction, FILE *file);
int trace_compaction_parse_header(const char *line, struct trace_compaction *compaction,
				  struct mrc_error *err);

/* The bytes that one value stands for, and how many values the file holds. */
uint64_t trace_compaction_unit_bytes(const struct trace_compaction *compaction);
uint64_t trace_compaction_values(const struct trace_compaction *compaction);

/*
 * To estimate a cache with blocks of @block_bytes, simulate one of the same size and ways whose
 * blocks are at least the unit, and multiply its misses by this.
 */
double trace_compaction_miss_scale(const struct trace_compaction *compaction, uint64_t block_bytes);

#endif
