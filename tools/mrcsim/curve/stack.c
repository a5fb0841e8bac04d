// SPDX-License-Identifier: GPL-2.0
#include "base/util.h"
#include "mrcsim/curve/stack.h"
#include "mrcsim/sim/policy/tape.h"

/* A followed key at the worst moment, while the sample's table is copied. */
#define SAMPLED_KEY_BYTES 128U
#define SIZED_SAMPLED_KEY_BYTES 192U
/* The sample takes this part of the memory, because it is built while the exact stack stands. */
#define SAMPLE_SHARE 8U
/* Old and new low counts while they double. The high counts stay mostly untouched. */
#define COUNT_BYTES_PER_KEY 6U

static int start_sampling(struct stack *stack)
{
	const struct curve_request *request = stack->request;
	uint64_t fits = stack->memory_bytes /
			(stack->sized ? SIZED_SAMPLED_KEY_BYTES : SAMPLED_KEY_BYTES) /
			(stack->lru ? SAMPLE_SHARE : 1);
	struct mrc_shards_config config = {
		.rate = request->sample_rate,
		.max_keys =
			(uint32_t)MIN(MAX(fits, 1), request->max_samples ? request->max_samples :
									   MRC_LRU_MAX_KEYS / 2),
		.precision_bits = SAMPLED_PRECISION_BITS,
		.salt = request->salt,
		.sized = stack->sized,
	};

	stack->shards = mrc_shards_new(&config);
	if (!stack->shards || (stack->lru && mrc_shards_adopt(stack->shards, stack->lru)))
		return -ENOMEM;
	mrc_lru_free(stack->lru);
	stack->lru = NULL;
	return 0;
}

int stack_init(struct stack *stack, const struct curve_request *request, bool sized,
	       uint64_t memory_bytes, struct mrc_error *err)
{
	*stack = (struct stack){ .request = request,
				 .sized = sized,
				 .has_changes = sized,
				 .memory_bytes = memory_bytes,
				 .exact_is_over = request->sample_rate < 1 };
	if (sized && byte_hits_init(&stack->byte_hits, &request->sizes))
		return mrc_fail_memory(err);
	if (stack->exact_is_over)
		return start_sampling(stack) ? mrc_fail_memory(err) : 0;
	stack->lru = sized ? mrc_lru_new_sized() : mrc_lru_new();
	return stack->lru ? 0 : mrc_fail_memory(err);
}

void stack_release(struct stack *stack)
{
	mrc_lru_free(stack->lru);
	mrc_shards_free(stack->shards);
	mrc_hits_free(&stack->hits);
	byte_hits_free(&stack->byte_hits);
}

static int fail_memory(struct mrc_error *err)
{
	return mrc_fail(err, ENOMEM, "out of memory; a lower --max-memory would sample instead");
}

static bool has_room(const struct stack *stack, uint64_t keys)
{
	uint64_t bytes = mrc_lru_peak_bytes(keys, stack->has_changes) + keys * COUNT_BYTES_PER_KEY;

	return keys <= MRC_LRU_MAX_KEYS &&
	       bytes <= stack->memory_bytes - stack->memory_bytes / SAMPLE_SHARE;
}

/* Once this stage marks a batch as sampled it leaves the exact stack to the next stage. */
int stack_stamp(void *context, void *data, struct mrc_error *err)
{
	struct stack *stack = context;
	struct batch *batch = data;
	uint32_t max_samples = stack->request->max_samples;

	batch->changes = stack->has_changes |= batch->has_kinds;
	if (!stack->exact_is_over) {
		uint64_t keys = mrc_lru_keys(stack->lru);

		stack->ran_out_of_memory = !has_room(stack, keys + batch->count);
		stack->exact_is_over =
			stack->ran_out_of_memory || (max_samples && keys > max_samples);
	}
	batch->sampled = stack->exact_is_over;
	if (batch->sampled)
		return 0;
	if ((batch->changes ? mrc_lru_stamp_changes : mrc_lru_stamp)(
		    stack->lru, batch->keys, batch->count, batch->depths, &batch->ticket))
		return fail_memory(err);
	batch->distinct_keys = mrc_lru_keys(stack->lru);
	return 0;
}

static int sample_part(struct stack *stack, const struct batch *batch, size_t from, size_t to)
{
	if (batch->changes)
		return mrc_shards_access_changes(stack->shards, batch->keys + from,
						 batch->sizes + from, to - from);
	return mrc_shards_access(stack->shards, batch->keys + from, NULL, to - from);
}

static int count_sampled(struct stack *stack, const struct batch *batch)
{
	if (!stack->shards && start_sampling(stack))
		return -ENOMEM;
	if (batch->warm) {
		if (sample_part(stack, batch, 0, batch->warm))
			return -ENOMEM;
		mrc_shards_age(stack->shards, 0);
	}
	return sample_part(stack, batch, batch->warm, batch->count);
}

static int count_depths(struct stack *stack, const uint32_t *depths, size_t count, uint64_t deepest)
{
	phases_add(&stack->phases, depths, count);
	return mrc_hits_add(&stack->hits, depths, count, deepest);
}

static int count_changes(struct stack *stack, struct batch *batch)
{
	uint64_t depths[MRC_LRU_BATCH];
	size_t count = 0;

	if (mrc_lru_resolve_changes(stack->lru, &batch->ticket, batch->depths, batch->sizes,
				    depths))
		return -ENOMEM;
	if (stack->sized) {
		byte_hits_add(&stack->byte_hits, depths + batch->warm, batch->sizes + batch->warm,
			      batch->count - batch->warm);
		return 0;
	}
	for (size_t i = batch->warm; i < batch->count; i++)
		if (batch->sizes[i] != MRC_LRU_REMOVE)
			batch->depths[count++] = (uint32_t)depths[i];
	return count_depths(stack, batch->depths, count, mrc_lru_footprint(stack->lru));
}

static int count_keys(struct stack *stack, struct batch *batch)
{
	if (mrc_lru_resolve(stack->lru, &batch->ticket, batch->depths))
		return -ENOMEM;
	return count_depths(stack, batch->depths + batch->warm, batch->count - batch->warm,
			    batch->distinct_keys);
}

int stack_count(void *context, void *data, struct mrc_error *err)
{
	struct stack *stack = context;
	struct batch *batch = data;
	int rc;

	stack->references += batch->count - batch->warm;
	for (size_t i = 0; batch->changes && i < batch->count; i++) {
		bool deletes = batch->has_kinds && batch->kinds[i] == EVENT_DELETE;

		stack->references -= deletes && i >= batch->warm;
		if (!stack->sized)
			batch->sizes[i] = deletes ? MRC_LRU_REMOVE : 1;
	}
	if (batch->sampled)
		rc = count_sampled(stack, batch);
	else
		rc = batch->changes ? count_changes(stack, batch) : count_keys(stack, batch);
	return rc ? fail_memory(err) : 0;
}

uint64_t stack_exact_references(const struct stack *stack)
{
	return stack->sized ? stack->byte_hits.references : stack->hits.references;
}
