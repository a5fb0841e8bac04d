/* SPDX-License-Identifier: GPL-2.0 */
/* Measuring the parameters of Agarwal's model, from one trace's references word by word. */
#ifndef MRCSIM_PARAMETERS_H
#define MRCSIM_PARAMETERS_H

#include "mrc/agarwal.h"
#include "mrcsim/sim/workload.h"

/*
 * Time is counted as the simulator counts it, in references to sub-blocks, so an access of two
 * words takes one step. Set the first two fields, and pass this to the loader as its visitor.
 */
struct word_trace {
	uint64_t word_bytes;
	uint64_t granule; /* references */
	uint64_t references;
	struct mix_workload words; /* one job, whose blocks are words */
	uint64_t *granule_ends;	   /* in that job, for each whole granule */
	size_t granules;
};

int word_trace_visit(void *word_trace, const struct mix_workload *workload,
		     const struct trace_ref *records, size_t count, struct mrc_error *err);
void word_trace_free(struct word_trace *trace);

struct parameters {
	struct mrc_agarwal_program program;
	uint64_t calibration_sets;				 /* S0 */
	double granule_blocks, total_blocks, granule_sub_blocks; /* counted, not estimated */
	double gap_shares[MRC_AGARWAL_MAX_BLOCK_WORDS];
};

/* With @calibration_sets 0, the largest power of two that the working set fills is taken. */
int parameters_measure(const struct word_trace *trace, uint64_t block_words,
		       uint64_t sub_block_words, uint64_t calibration_sets,
		       struct parameters *ret_parameters, struct mrc_error *err);

enum block_method {
	BLOCKS_COUNTED,
	BLOCKS_FROM_RUNS,
	BLOCKS_FROM_GAPS,
	BLOCKS_FROM_MEAN_GAP
};

struct mrc_agarwal_blocks parameters_blocks(const struct parameters *parameters,
					    enum block_method method, uint64_t block_words,
					    uint64_t sub_block_words);

#endif
