// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/parameters.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "base/record.h"
#include "base/util.h"
#include "mrcsim/sim/machine.h"

static int end_granule(struct word_trace *trace, struct mrc_error *err)
{
	uint64_t *end = list_grow(&trace->granule_ends, &trace->granules, sizeof(*end));

	if (end)
		*end = trace->words.jobs->count;
	return end ? 0 : mrc_fail_memory(err);
}

/* Words are numbered from their unit's number, so that blocks fall as they do in the simulator. */
static int add_record(struct word_trace *trace, struct trace_ref record, uint64_t unit_bytes,
		      struct mrc_error *err)
{
	uint64_t unit_words = unit_bytes ? unit_bytes / trace->word_bytes : 1;
	uint64_t object = record.object;
	struct trace_extent words;
	int r = 0;

	record.object = object * unit_words;
	if (!unit_bytes)
		record.process = 0;
	words = trace_extent(&record, unit_bytes ? trace->word_bytes : 0);
	for (uint64_t i = 0; r >= 0 && i < words.count; i++) {
		uint64_t word = words.first + i;
		bool ends_reference = i + 1 == words.count || (word + 1) % unit_words == 0;

		r = mix_workload_append(&trace->words,
					(struct block){ word, mix_space_of(&record, 0) }, err);
		if (r >= 0 && ends_reference && ++trace->references % trace->granule == 0)
			r = end_granule(trace, err);
	}
	return r;
}

int word_trace_visit(void *word_trace, const struct mix_workload *workload,
		     const struct trace_ref *records, size_t count, struct mrc_error *err)
{
	uint64_t unit_bytes = workload->block_bytes >> workload->sub_block_bits;
	struct word_trace *trace = word_trace;
	int r = trace->words.job_count ? 0 : mix_workload_add_job(&trace->words, "words", err);

	if (unit_bytes % trace->word_bytes)
		return mrc_fail(err, EDOM,
				"the block and sub-block must be whole numbers of words of %" PRIu64
				" bytes: see --word",
				trace->word_bytes);
	for (size_t i = 0; r >= 0 && i < count; i++)
		r = add_record(trace, records[i], unit_bytes, err);
	return r;
}

void word_trace_free(struct word_trace *trace)
{
	mix_workload_free(&trace->words);
	free(trace->granule_ends);
	*trace = (struct word_trace){ 0 };
}

/* Sums over all granules. */
struct census {
	uint64_t block_words, sub_block_words;
	uint64_t words, blocks, sub_blocks;
	uint64_t runs, lone_words;
	uint64_t gaps[MRC_AGARWAL_MAX_BLOCK_WORDS];
};

static int by_address(const void *a, const void *b)
{
	const struct block *left = a, *right = b;

	if (left->space != right->space)
		return left->space < right->space ? -1 : 1;
	return (left->number > right->number) - (left->number < right->number);
}

static bool same_unit(const struct block *a, const struct block *b, uint64_t unit_words)
{
	return a->space == b->space && a->number / unit_words == b->number / unit_words;
}

static void count_words(struct census *census, struct block *words, size_t count)
{
	uint64_t run = 0;

	qsort(words, count, sizeof(*words), by_address);
	census->words += count;
	for (size_t i = 0; i < count; i++) {
		const struct block *word = &words[i], *next = word + 1;
		bool last = i + 1 == count;
		uint64_t gap = last || next->space != word->space ? UINT64_MAX :
								    next->number - word->number - 1;

		census->blocks += last || !same_unit(word, next, census->block_words);
		census->sub_blocks += last || !same_unit(word, next, census->sub_block_words);
		run++;
		if (!gap)
			continue;
		census->runs++;
		census->lone_words += run == 1;
		if (gap < ARRAY_SIZE(census->gaps))
			census->gaps[gap]++;
		run = 0;
	}
}

/* Counts each granule into @each, and all of them together into @whole. */
static int take_census(const struct word_trace *trace, struct census *each, struct census *whole,
		       struct mrc_error *err)
{
	const struct blockmap *map = &trace->words.blocks;
	struct block *words = calloc(map->count, sizeof(*words));
	size_t *seen_in = calloc(map->count, sizeof(*seen_in));
	int r = words && seen_in ? 0 : mrc_fail_memory(err);
	uint64_t position = 0;
	size_t count;

	for (size_t granule = 1; r >= 0 && granule <= trace->granules; granule++) {
		for (count = 0; position < trace->granule_ends[granule - 1]; position++) {
			uint32_t id =
				mix_block_id(&trace->words, trace->words.jobs->refs[position]);

			if (seen_in[id] != granule)
				words[count++] = map->blocks[id];
			seen_in[id] = granule;
		}
		count_words(each, words, count);
	}
	/* Ids were given in order of appearance, so those of a last, incomplete granule come last. */
	for (count = 0; r >= 0 && count < map->count && seen_in[count]; count++)
		words[count] = map->blocks[count];
	if (r >= 0)
		count_words(whole, words, count);
	free(words);
	free(seen_in);
	return r;
}

static int calibrate(const struct word_trace *trace, struct parameters *parameters,
		     struct mrc_error *err)
{
	struct mrc_agarwal_program *program = &parameters->program;
	const struct mix_config config = {
		.order = { .cpus = 1,
			   .until = MIX_UNTIL_COUNT,
			   .references = trace->granule_ends[trace->granules - 1] },
		.size = parameters->calibration_sets,
		.ways = 1,
	};
	struct mix_counts counts;
	int r = mix_count(&trace->words, &config, &counts, err);

	program->collision_rate = mrc_agarwal_calibrate(
		program, config.size,
		((double)counts.misses - program->total_words) / program->granules);
	return r;
}

int parameters_measure(const struct word_trace *trace, uint64_t block_words,
		       uint64_t sub_block_words, uint64_t calibration_sets,
		       struct parameters *ret_parameters, struct mrc_error *err)
{
	struct census each = { .block_words = block_words, .sub_block_words = sub_block_words },
		      whole = each;
	struct parameters *p = ret_parameters;
	uint64_t long_runs;
	int r;

	if (trace->granules < 2)
		return mrc_fail(err, EINVAL,
				"its %" PRIu64
				" references are fewer than two granules: lower --granule",
				trace->references);
	r = take_census(trace, &each, &whole, err);
	if (r < 0)
		return r;
	long_runs = each.runs - each.lone_words;
	*p = (struct parameters){
		.program = {
			.granule = (double)trace->granule,
			.granules = (double)trace->granules,
			.granule_words = mix_ratio(each.words, trace->granules),
			.total_words = (double)whole.words,
			.run_starts = mix_ratio(long_runs, each.runs),
			.run_continues = long_runs ? 1 - mix_ratio(long_runs, each.words - each.runs) : 0,
		},
		.granule_blocks = mix_ratio(each.blocks, trace->granules),
		.total_blocks = (double)whole.blocks,
		.granule_sub_blocks = mix_ratio(each.sub_blocks, trace->granules),
	};
	for (size_t gap = 0; gap < ARRAY_SIZE(each.gaps); gap++)
		p->gap_shares[gap] = mix_ratio(each.gaps[gap], each.runs);
	p->calibration_sets = calibration_sets ?
				      calibration_sets :
				      (uint64_t)exp2(floor(log2(p->program.granule_words)));
	return calibrate(trace, p, err);
}

/* C.3: the gaps that are shorter than a block all take their mean length. */
static double from_mean_gap(const struct parameters *parameters, uint64_t block_words)
{
	double shares[MRC_AGARWAL_MAX_BLOCK_WORDS] = { 0 };
	double share = 0, sum = 0;

	for (size_t gap = 1; gap < MIN(block_words + 1, ARRAY_SIZE(shares)); gap++) {
		share += parameters->gap_shares[gap];
		sum += (double)gap * parameters->gap_shares[gap];
	}
	if (share > 0)
		shares[lround(sum / share)] = share;
	return mrc_agarwal_blocks_from_gaps(&parameters->program, shares, block_words);
}

static double estimate(const struct parameters *parameters, enum block_method method,
		       uint64_t block_words)
{
	if (method == BLOCKS_FROM_RUNS)
		return mrc_agarwal_blocks_from_runs(&parameters->program, block_words);
	if (method == BLOCKS_FROM_GAPS)
		return mrc_agarwal_blocks_from_gaps(&parameters->program, parameters->gap_shares,
						    block_words);
	return from_mean_gap(parameters, block_words);
}

struct mrc_agarwal_blocks parameters_blocks(const struct parameters *parameters,
					    enum block_method method, uint64_t block_words,
					    uint64_t sub_block_words)
{
	const struct mrc_agarwal_program *program = &parameters->program;
	double blocks;

	if (method == BLOCKS_COUNTED)
		return (struct mrc_agarwal_blocks){ parameters->granule_blocks,
						    parameters->total_blocks,
						    parameters->granule_sub_blocks /
							    parameters->granule_blocks };
	blocks = estimate(parameters, method, block_words);
	return (struct mrc_agarwal_blocks){ blocks,
					    program->total_words * blocks / program->granule_words,
					    estimate(parameters, method, sub_block_words) /
						    blocks };
}
