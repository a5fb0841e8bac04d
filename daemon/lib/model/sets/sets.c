// SPDX-License-Identifier: GPL-2.0
/*
 * Shapes with equal sets share one LRU stack a set, as deep as the most ways among them.
 *
 * A block on top of its set is also on top in any cache with a multiple of those sets, and changes
 * nothing there (Puzak's filter). So each stack sees only the references that were not on top in
 * the largest stack whose sets divide its own, which in real programs is a small part.
 */
#include <errno.h>
#include <stdlib.h>

#include "mrc/sets.h"

#define PREFETCH_AHEAD 8U

struct stack {
	struct mrc_shape shape;
	const struct stack *filter;
	uint64_t *blocks; /* by set, most recently used first */
	uint16_t *fill;	  /* by set */
	uint64_t *hits;	  /* by depth; [0] is unused */
	/* Of the latest batch. */
	uint16_t *depths;
	size_t *passed; /* positions of the references that were not on top */
	size_t nr_passed;
};

struct mrc_sets {
	struct stack *stacks; /* by ascending sets */
	size_t nr_stacks;
	struct stack **stack_of_shape;
	size_t batch_capacity;
	uint64_t references;
};

static int compare_sets(const void *left, const void *right)
{
	const struct stack *a = left, *b = right;

	return (a->shape.sets > b->shape.sets) - (a->shape.sets < b->shape.sets);
}

static void merge_shapes(struct mrc_sets *sets, const struct mrc_shape *shapes, size_t count)
{
	struct stack *stacks = sets->stacks;

	for (size_t i = 0; i < count; i++)
		stacks[i].shape = shapes[i];
	qsort(stacks, count, sizeof(*stacks), compare_sets);
	for (size_t i = 0; i < count; i++) {
		if (!i || stacks[i].shape.sets != stacks[sets->nr_stacks - 1].shape.sets)
			stacks[sets->nr_stacks++] = stacks[i];
		else if (stacks[i].shape.ways > stacks[sets->nr_stacks - 1].shape.ways)
			stacks[sets->nr_stacks - 1] = stacks[i];
	}
	for (size_t i = 0; i < count; i++)
		sets->stack_of_shape[i] = bsearch(&(struct stack){ .shape = shapes[i] }, stacks,
						  sets->nr_stacks, sizeof(*stacks), compare_sets);
}

static int set_up_stacks(struct mrc_sets *sets)
{
	for (size_t i = 0; i < sets->nr_stacks; i++) {
		struct stack *stack = &sets->stacks[i];
		struct mrc_shape shape = stack->shape;

		if (!shape.sets || shape.sets > MRC_MAX_SETS || !shape.ways ||
		    shape.ways > MRC_MAX_WAYS)
			return -EINVAL;
		for (size_t smaller = 0; smaller < i; smaller++)
			if (shape.sets % sets->stacks[smaller].shape.sets == 0)
				stack->filter = &sets->stacks[smaller];
		stack->blocks = calloc(shape.sets, shape.ways * sizeof(*stack->blocks));
		stack->fill = calloc(shape.sets, sizeof(*stack->fill));
		stack->hits = calloc(shape.ways + 1, sizeof(*stack->hits));
		if (!stack->blocks || !stack->fill || !stack->hits)
			return -ENOMEM;
	}
	return 0;
}

struct mrc_sets *mrc_sets_new(const struct mrc_shape *shapes, size_t count)
{
	struct mrc_sets *sets = calloc(1, sizeof(*sets));

	if (!sets)
		return NULL;
	sets->stacks = calloc(count + 1, sizeof(struct stack));
	sets->stack_of_shape = calloc(count + 1, sizeof(struct stack *));
	if (sets->stacks && sets->stack_of_shape) {
		merge_shapes(sets, shapes, count);
		if (!set_up_stacks(sets))
			return sets;
	}
	mrc_sets_free(sets);
	return NULL;
}

void mrc_sets_free(struct mrc_sets *sets)
{
	if (!sets)
		return;
	for (size_t i = 0; i < sets->nr_stacks; i++) {
		free(sets->stacks[i].blocks);
		free(sets->stacks[i].fill);
		free(sets->stacks[i].hits);
		free(sets->stacks[i].depths);
		free(sets->stacks[i].passed);
	}
	free(sets->stacks);
	free(sets->stack_of_shape);
	free(sets);
}

static int make_room_for_batch(struct mrc_sets *sets, size_t count)
{
	for (size_t i = 0; i < sets->nr_stacks; i++) {
		struct stack *stack = &sets->stacks[i];

		free(stack->depths);
		free(stack->passed);
		stack->depths = calloc(count, sizeof(*stack->depths));
		stack->passed = calloc(count, sizeof(*stack->passed));
		if (!stack->depths || !stack->passed) {
			sets->batch_capacity = 0;
			return -ENOMEM;
		}
	}
	sets->batch_capacity = count;
	return 0;
}

static inline size_t set_of(uint64_t block, uint32_t sets)
{
	return sets & (sets - 1) ? block % sets : block & (sets - 1);
}

/* Search and move to the front in one walk. */
static inline uint16_t touch(uint64_t *line, uint16_t *fill, uint32_t ways, uint64_t block)
{
	const uint32_t used = *fill;
	uint64_t carried = block;

	for (uint32_t way = 0; way < used; way++) {
		uint64_t found = line[way];

		line[way] = carried;
		if (found == block)
			return (uint16_t)(way + 1);
		carried = found;
	}
	if (used < ways) {
		line[used] = carried;
		++*fill;
	}
	return 0;
}

static void run_stack(struct stack *stack, const uint64_t *blocks, size_t count)
{
	const size_t *positions = stack->filter ? stack->filter->passed : NULL;
	const size_t offered = stack->filter ? stack->filter->nr_passed : count;
	const struct mrc_shape shape = stack->shape;
	size_t passed = 0;

	for (size_t i = 0; i < count; i++)
		stack->depths[i] = 1;
	for (size_t i = 0; i < offered; i++) {
		size_t at = positions ? positions[i] : i;
		size_t set = set_of(blocks[at], shape.sets);
		uint16_t depth;

		if (positions && i + PREFETCH_AHEAD < offered) {
			size_t next = set_of(blocks[positions[i + PREFETCH_AHEAD]], shape.sets);

			__builtin_prefetch(&stack->blocks[next * shape.ways]);
		}
		depth = touch(&stack->blocks[set * shape.ways], &stack->fill[set], shape.ways,
			      blocks[at]);
		stack->depths[at] = depth;
		stack->passed[passed] = at;
		passed += depth != 1;
	}
	stack->nr_passed = passed;
	stack->hits[1] += count - passed;
	for (size_t i = 0; i < passed; i++)
		stack->hits[stack->depths[stack->passed[i]]]++;
}

int mrc_sets_access(struct mrc_sets *sets, const uint64_t *blocks, size_t count)
{
	if (count > sets->batch_capacity && make_room_for_batch(sets, count))
		return -ENOMEM;
	for (size_t i = 0; i < sets->nr_stacks; i++)
		run_stack(&sets->stacks[i], blocks, count);
	sets->references += count;
	return 0;
}

const uint16_t *mrc_sets_depths(const struct mrc_sets *sets, size_t shape)
{
	return sets->stack_of_shape[shape]->depths;
}

uint64_t mrc_sets_misses(const struct mrc_sets *sets, size_t shape, uint32_t ways)
{
	const struct stack *stack = sets->stack_of_shape[shape];
	uint64_t misses = sets->references;

	for (uint32_t depth = 1; depth <= ways && depth <= stack->shape.ways; depth++)
		misses -= stack->hits[depth];
	return misses;
}
