// SPDX-License-Identifier: GPL-2.0
/* Agarwal's model of spatial locality: the working set in blocks, from its runs of words. */
#include "mrc/agarwal.h"

#include <math.h>

double mrc_agarwal_run_length(const struct mrc_agarwal_program *program)
{
	return 1 + program->run_starts / (1 - program->run_continues);
}

double mrc_agarwal_cover(double run_words, uint64_t block_words)
{
	return 1 + (run_words - 1) / (double)block_words;
}

double mrc_agarwal_blocks_from_runs(const struct mrc_agarwal_program *program, uint64_t block_words)
{
	double run_words = mrc_agarwal_run_length(program);

	return program->granule_words / run_words * mrc_agarwal_cover(run_words, block_words);
}

/* The used words among @room words that begin with a run; @after_run is N of C.2 up to @room. */
static double words_from_run(const struct mrc_agarwal_program *program, const double *after_run,
			     uint64_t room)
{
	double reaches = 1; /* the chance that the run has at least `length` words */
	double words = 0;

	for (uint64_t length = 1; length <= room; length++) {
		double goes_on = length == 1 ? program->run_starts : program->run_continues;

		words += reaches + reaches * (1 - goes_on) * after_run[room - length];
		reaches *= goes_on;
	}
	return words;
}

double mrc_agarwal_blocks_from_gaps(const struct mrc_agarwal_program *program,
				    const double *gap_shares, uint64_t block_words)
{
	double after_run[MRC_AGARWAL_MAX_BLOCK_WORDS] = { 0 };
	double from_run[MRC_AGARWAL_MAX_BLOCK_WORDS] = { 0 };
	double runs = program->granule_words / mrc_agarwal_run_length(program);

	if (!block_words || block_words > MRC_AGARWAL_MAX_BLOCK_WORDS)
		return NAN;
	for (uint64_t room = 1; room < block_words; room++) {
		for (uint64_t gap = 1; gap < room; gap++)
			after_run[room] += gap_shares[gap] * from_run[room - gap];
		from_run[room] = words_from_run(program, after_run, room);
	}
	return mrc_agarwal_blocks_from_runs(program, block_words) -
	       runs * after_run[block_words - 1] / (double)block_words;
}
