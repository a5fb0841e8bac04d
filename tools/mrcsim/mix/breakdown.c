// SPDX-License-Identifier: GPL-2.0
/* What the operating system's references add to a workload's misses and working set. */
#include <stdlib.h>

#include "mrcsim/mix/studies.h"

#define FIRST_WINDOW_BITS 7
#define LAST_WINDOW_BITS 16

/* Distinct blocks in back-to-back windows, for all lengths at once. */
struct working_sets {
	uint64_t now;
	uint64_t *last_use; /* by block id, inverted so that 0 lies in no window */
	uint64_t
		by_bit[LAST_WINDOW_BITS + 1]; /* by the highest bit in which the two times differ */
	uint64_t blocks[LAST_WINDOW_BITS + 1]; /* summed over the whole windows of each length */
};

/* A reference is new to its window of 2^k if its time differs from the last in bit k or above. */
static void note_use(struct working_sets *sets, uint32_t id)
{
	uint64_t differing = sets->now ^ ~sets->last_use[id];
	uint64_t blocks = 0;

	sets->by_bit[MIN(63 - __builtin_clzll(differing), LAST_WINDOW_BITS)]++;
	sets->last_use[id] = ~sets->now++;
	if (sets->now % (1U << FIRST_WINDOW_BITS))
		return;
	for (unsigned int bits = LAST_WINDOW_BITS; bits >= FIRST_WINDOW_BITS; bits--) {
		blocks += sets->by_bit[bits];
		if (sets->now % (1U << bits) == 0)
			sets->blocks[bits] = blocks;
	}
}

static void set_working_set(json_t *row, const char *key, const struct working_sets *sets,
			    unsigned int bits)
{
	if (sets->now >> bits)
		json_set_number(row, key, mix_ratio(sets->blocks[bits], sets->now >> bits));
}

static json_t *working_sets_json(const struct working_sets *all, const struct working_sets *user)
{
	json_t *rows = json_array();

	for (unsigned int bits = FIRST_WINDOW_BITS; bits <= LAST_WINDOW_BITS && all->now >> bits;
	     bits++) {
		json_t *row = json_object();

		json_set_count(row, "window", 1U << bits);
		set_working_set(row, "blocks", all, bits);
		set_working_set(row, "user_blocks", user, bits);
		json_array_append_new(rows, row);
	}
	return rows;
}

/* Also finds how many of the references of the warm-up are the user's. */
static int add_working_sets(const struct mix_workload *workload, const struct mix_config *config,
			    json_t *object, uint64_t *ret_user_warm_up, struct mrc_error *err)
{
	struct working_sets all = { .last_use = calloc(workload->blocks.count, sizeof(uint64_t)) };
	struct working_sets user = { .last_use = calloc(workload->blocks.count, sizeof(uint64_t)) };
	struct dispatcher *dispatcher = dispatcher_new(workload, &config->order);
	int r = all.last_use && user.last_use && dispatcher ? 0 : mrc_fail_memory(err);
	const struct mix_step *steps;
	size_t count = 0;

	while (r >= 0 && (steps = dispatcher_next(dispatcher, &count))) {
		for (size_t i = 0; i < count; i++) {
			note_use(&all, mix_block_id(workload, steps[i].ref));
			if (!(steps[i].ref & MIX_SYSTEM))
				note_use(&user, mix_block_id(workload, steps[i].ref));
			if (all.now == config->warm_up)
				*ret_user_warm_up = user.now;
		}
	}
	json_object_set_new(object, "working_sets", working_sets_json(&all, &user));
	dispatcher_free(dispatcher);
	free(all.last_use);
	free(user.last_use);
	return r;
}

static json_t *component(double misses, const struct mix_counts *total)
{
	json_t *object = json_object();

	json_set_number(object, "miss_ratio", misses / (double)total->references);
	json_set_number(object, "share", total->misses ? misses / (double)total->misses : 0);
	return object;
}

static json_t *space_component(const struct mix_counts *alone, const struct mix_counts *total)
{
	json_t *object = component((double)alone->misses, total);

	json_set_count(object, "references", alone->references);
	json_set_count(object, "misses", alone->misses);
	json_set_number(object, "inherent_miss_ratio", mix_ratio(alone->misses, alone->references));
	return object;
}

static int count_space(const struct mix_workload *workload, struct mix_config config,
		       enum mix_space space, uint64_t warm_up, struct mix_counts *counts,
		       struct mrc_error *err)
{
	config.space = space;
	config.warm_up = warm_up;
	config.sample_period = 0;
	return mix_count(workload, &config, counts, err);
}

int mix_study_breakdown(const struct mix_workload *workload, const struct mix_config *config,
			const struct mix_counts *total, json_t *doc, struct mrc_error *err)
{
	struct mix_counts user = { 0 }, system = { 0 };
	json_t *object = json_object();
	uint64_t user_warm_up = 0;
	int r = add_working_sets(workload, config, object, &user_warm_up, err);

	if (r >= 0)
		r = count_space(workload, *config, MIX_USER_ONLY, user_warm_up, &user, err);
	if (r >= 0)
		r = count_space(workload, *config, MIX_SYSTEM_ONLY, config->warm_up - user_warm_up,
				&system, err);
	json_set_number(object, "system_share", mix_ratio(system.references, total->references));
	json_object_set_new(object, "user", space_component(&user, total));
	json_object_set_new(object, "system", space_component(&system, total));
	json_object_set_new(
		object, "interference",
		component((double)total->misses - (double)(user.misses + system.misses), total));
	json_set_number(object, "increase",
			mix_ratio(total->misses, total->references) /
					mix_ratio(user.misses, user.references) -
				1);
	json_object_set_new(doc, "breakdown", object);
	return r;
}
