// SPDX-License-Identifier: GPL-2.0
/* Patterns in the order of a run itself: its time slices, and the streaks on its locks. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "mrcsim/mix/studies.h"

/* Lengths from 1 up, in bins that double. */
struct lengths {
	uint64_t bins[64];
	uint64_t count, sum;
};

static void note_length(struct lengths *lengths, uint64_t length)
{
	if (!length)
		return;
	lengths->bins[63 - __builtin_clzll(length)]++;
	lengths->count++;
	lengths->sum += length;
}

static json_t *lengths_json(const struct lengths *lengths)
{
	json_t *doc = json_object(), *bins = json_array();

	for (unsigned int bit = 0; bit < ARRAY_SIZE(lengths->bins); bit++) {
		json_t *bin;

		if (!lengths->bins[bit])
			continue;
		bin = json_object();
		json_set_count(bin, "from", UINT64_C(1) << bit);
		json_set_count(bin, "to", (UINT64_C(2) << bit) - 1);
		json_set_count(bin, "count", lengths->bins[bit]);
		json_array_append_new(bins, bin);
	}
	json_set_count(doc, "count", lengths->count);
	json_set_number(doc, "mean", mix_ratio(lengths->sum, lengths->count));
	json_object_set_new(doc, "bins", bins);
	return doc;
}

/* For each depth from 1, how often the job that ran next lay there in an LRU stack of jobs. */
static json_t *next_job_depths(const struct mix_turns *slices)
{
	uint64_t counts[MIX_MAX_JOBS] = { 0 };
	uint16_t stack[MIX_MAX_JOBS];
	json_t *depths = json_array();
	size_t height = 0;

	for (size_t i = 0; i < slices->count; i++) {
		size_t depth = 0;

		while (depth < height && stack[depth] != slices->turns[i].job)
			depth++;
		if (depth == height)
			height++;
		else
			counts[depth]++;
		memmove(stack + 1, stack, depth * sizeof(*stack));
		stack[0] = slices->turns[i].job;
	}
	for (size_t depth = 0; depth < height; depth++)
		json_array_append_new(depths, json_integer((json_int_t)counts[depth]));
	return depths;
}

int mix_study_switching(const struct mix_workload *workload, const struct mix_config *config,
			const struct mix_counts *total, json_t *doc, struct mrc_error *err)
{
	struct lengths lengths = { 0 };
	struct mix_turns slices;
	json_t *object;
	int r = mix_order_slices(workload, &config->order, &slices, err);

	if (r < 0)
		return r;
	for (size_t i = 0; i < slices.count; i++)
		note_length(&lengths, slices.turns[i].length);
	object = json_object();
	json_set_count(object, "switches", total->switches);
	json_object_set_new(object, "slices", lengths_json(&lengths));
	json_object_set_new(object, "next_job_depths", next_job_depths(&slices));
	json_set_count(object, "sleeps", total->sleeps);
	json_set_count(object, "halved_sleeps", total->half_lives);
	json_set_number(object, "half_life",
			(double)total->half_life_sum / (double)total->half_lives);
	json_object_set_new(doc, "switching", object);
	mix_turns_free(&slices);
	return 0;
}

struct streak {
	uint64_t length;
	uint16_t cpu;
	bool is_lock;
};

/* Marks the lock's block in every address space. */
static int mark_lock(const struct mix_workload *workload, uint64_t address, struct streak *streaks,
		     struct mrc_error *err)
{
	bool found = false;

	for (uint32_t id = 0; id < workload->blocks.count; id++)
		if (workload->blocks.blocks[id].number == address / mix_line_size(workload))
			streaks[id].is_lock = found = true;
	return found ? 0 :
		       mrc_fail(err, EINVAL, "no reference touches the lock at %#" PRIx64, address);
}

static void follow_streak(struct streak *streak, uint16_t cpu, struct lengths *lengths)
{
	if (!streak->is_lock)
		return;
	if (streak->cpu != cpu) {
		note_length(lengths, streak->length);
		streak->length = 0;
		streak->cpu = cpu;
	}
	streak->length++;
}

int mix_study_locks(const struct mix_workload *workload, const struct mix_config *config,
		    const uint64_t *addresses, size_t count, json_t *doc, struct mrc_error *err)
{
	struct streak *streaks = calloc(workload->blocks.count, sizeof(*streaks));
	struct dispatcher *dispatcher = dispatcher_new(workload, &config->order);
	int r = streaks && dispatcher ? 0 : mrc_fail_memory(err);
	struct lengths lengths = { 0 };
	const struct mix_step *steps;
	size_t step_count = 0;

	for (size_t i = 0; r >= 0 && i < count; i++)
		r = mark_lock(workload, addresses[i], streaks, err);
	while (r >= 0 && (steps = dispatcher_next(dispatcher, &step_count)))
		for (size_t i = 0; i < step_count; i++)
			follow_streak(&streaks[mix_block_id(workload, steps[i].ref)], steps[i].cpu,
				      &lengths);
	for (uint32_t id = 0; r >= 0 && id < workload->blocks.count; id++)
		note_length(&lengths, streaks[id].length);
	json_object_set_new(doc, "locks", lengths_json(&lengths));
	dispatcher_free(dispatcher);
	free(streaks);
	return r;
}
