/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The pages that are followed, and reading their accessed bits into the stack.
 *
 * Memory is sampled in runs of RUN_PAGES pages. At level L one run is picked at random from each
 * aligned group of 2^L, and it is one of the two that level L - 1 picked there, so a sample can be
 * thinned without losing what it knows. Files are sampled by offset and the rest by address, so
 * processes that share a page all have it in their samples, or none has.
 */
#ifndef SOURCE_SAMPLED_SAMPLE_H
#define SOURCE_SAMPLED_SAMPLE_H

#include "host/process.h"
#include "source/sampled/reads.h"
#include "source/sampled/tables.h"

#define LEVEL_MOST 24

/* A run as one process maps it. The masks have a bit for each page. */
struct run {
	uint64_t address;
	uint64_t file_key; /* of its first page; 0 for anonymous memory */
	uint32_t pages[RUN_PAGES];
	uint32_t digest;       /* of the frames that `pages` was worked out from */
	uint32_t whole_digest; /* what that was when no large folio reached out of the run */
	uint32_t small_digest; /* and when none of its pages was the tail of a large folio */
	uint32_t used_in;      /* the last epoch in which it was */
	uint16_t accessed;     /* at its last reading */
	uint16_t ignored;      /* counted in this epoch already, or not cleared for it */
	uint8_t count, level;
	bool shared, huge;
	bool swap_backed, knows_backing; /* of a file: whether it is shared memory */
};

/* The sample of one process. */
struct space {
	const struct process *process;
	size_t nr_mappings;
	struct run *runs; /* by address */
	size_t nr_runs;
	uint64_t layout; /* as of the last whole scan */
	bool scanned;	 /* pages that turn up from now on are new */
};

struct sample {
	struct stack stack;
	struct pages pages;
	struct reads reads;
	uint64_t seed;
	unsigned int level;
	size_t nr_runs, most_runs;
	bool overflowed; /* a scan has stopped at most_runs */
	bool of_guest;	 /* the target runs a virtual machine, and the idle bitmap is read for it */
	uint64_t entries_read;
};

/* The mapped pages that the sample stands for. */
static inline double sample_held(const struct sample *sample)
{
	return (double)sample->pages.count * sample->stack.stride;
}

/* Brings the runs of @space up to date with its mappings and with the sample's level. */
void sample_scan(struct sample *sample, struct space *space);
/*
 * Reads the runs of @space, and scans it if it has changed. Runs that have long been idle each have
 * a turn between 0 and 1, and are read only if that lies within @turns after @first_turn.
 */
void sample_read(struct sample *sample, struct space *space, double first_turn, double turns);
void sample_drop(struct sample *sample, struct space *space);

/* Sums over the spaces of a sample. Begin with all zeroes, after sample_unmark(). */
struct census {
	uint32_t since[3]; /* the first epochs of some windows */
	double used[3], squares[3];
	double huge_pages; /* among used[0] */
};

void sample_unmark(struct sample *sample);
void sample_census(struct sample *sample, const struct space *space, struct census *census);
/* The greatest ratio of the variance of a window's size to that size. */
double census_dispersion(const struct census *census, double stride);

#endif
