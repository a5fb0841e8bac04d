// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/cached.h"

#include <math.h>
#include <string.h>

#include "model/stats.h"
#include "mrc/hash.h"
#include "mrc/shards.h"

#define LOW_BITS (64 - EBPF_HASH_BITS)
#define LOW_MASK ((UINT64_C(1) << LOW_BITS) - 1)

/* Sizes grow by a quarter until that is a 64th of the footprint; they start at a 1024th. */
#define EVEN_STEPS 64
#define SMALLEST_SHARE 1024
#define MAX_SIZES 96

/* Fewer sampled references than this say too little about the hits at a depth. */
#define MIN_AT_RISK 8

/* A stack is well used if more than 1% of the references reach below so many of its keys. */
#define WELL_USED_KEYS 64

int cached_start(struct cached_stack *stack, bool small)
{
	const struct mrc_shards_config config = { .rate = 1,
						  .max_keys = small ? 512 : 4096,
						  .precision_bits = small ? 3 : 5 };

	stack->shards = mrc_shards_new(&config);
	return stack->shards ? 0 : -ENOMEM;
}

void cached_free(struct cached_stack *stack)
{
	if (stack->shards)
		mrc_shards_free(stack->shards);
	*stack = (struct cached_stack){ 0 };
}

static struct mrc_shards_state state_of(const struct cached_stack *stack)
{
	struct mrc_shards_state state = { .threshold = UINT64_MAX, .rate = 1 };

	if (stack->shards)
		mrc_shards_get_state(stack->shards, &state);
	return state;
}

static int free_if_failed(struct cached_stack *stack, int result)
{
	if (result)
		cached_free(stack);
	return result;
}

int cached_lower(struct cached_stack *stack, uint32_t threshold)
{
	if (!stack->shards || !threshold || threshold >= EBPF_SAMPLE_ALL)
		return 0;
	return free_if_failed(
		stack, mrc_shards_lower(stack->shards, ((uint64_t)threshold << LOW_BITS) - 1));
}

int cached_add(struct cached_stack *stack, const struct ebpf_page_event *event)
{
	/* The kernel chose by the top bits. The engine wants the others well mixed too. */
	uint64_t hash = (event->key & ~LOW_MASK) | (mrc_hash(event->key) & LOW_MASK);
	int result = cached_lower(stack, event->threshold);

	if (result)
		return result;
	return free_if_failed(stack, mrc_shards_access_hashed(stack->shards, &hash, 1));
}

uint32_t cached_threshold(const struct cached_stack *stack)
{
	return (uint32_t)(state_of(stack).threshold >> LOW_BITS) + 1;
}

double cached_sample_rate(const struct cached_stack *stack)
{
	return state_of(stack).rate;
}

bool cached_is_well_used(const struct cached_stack *stack)
{
	struct mrc_shards_state state = state_of(stack);
	uint64_t pages = (uint64_t)(WELL_USED_KEYS / state.rate);
	double misses, error;

	if (!stack->shards || mrc_shards_misses(stack->shards, &pages, 1, &misses, &error))
		return true;
	return state.keys > WELL_USED_KEYS && misses > state.references / 100;
}

void cached_add_lost(struct cached_stack *stack, uint32_t events)
{
	stack->lost += events / cached_sample_rate(stack);
}

void cached_age(struct cached_stack *stack, double factor)
{
	struct mrc_shards_state state = state_of(stack);
	size_t count = stack->nr_epochs;

	if (!stack->shards)
		return;
	/* An epoch that the estimated footprint has not outgrown joins the new one. */
	while (count && stack->epochs[count - 1].pages >= state.footprint)
		count--;
	/* The oldest count for least by now, so they are the ones to blur. */
	if (count == CACHED_EPOCHS)
		memmove(stack->epochs, stack->epochs + 1, --count * sizeof(stack->epochs[0]));
	stack->epochs[count++] = (struct cached_epoch){ state.footprint, state.first_touches };
	for (size_t i = 0; i < count; i++)
		stack->epochs[i].first_seen *= factor;
	stack->nr_epochs = count;
	stack->lost *= factor;
	mrc_shards_age(stack->shards, factor);
}

/* The references that went to unknown pages while the stack held fewer than @pages. */
static double first_seen_below(const struct cached_stack *stack,
			       const struct mrc_shards_state *state, double pages)
{
	struct cached_epoch from = { 0, 0 }, to = { state->footprint, state->first_touches };

	for (size_t i = 0; i < stack->nr_epochs && stack->epochs[i].pages < to.pages; i++) {
		if (stack->epochs[i].pages < pages)
			from = stack->epochs[i];
		else
			to = stack->epochs[i];
	}
	if (pages >= to.pages)
		return to.first_seen;
	return from.first_seen +
	       (to.first_seen - from.first_seen) * (pages - from.pages) / (to.pages - from.pages);
}

/* Sizes up to the footprint. One more follows those counted, at which every known page hits. */
static size_t choose_sizes(const struct mrc_shards_state *state, uint64_t *pages)
{
	double size = ceil(fmax(state->floor, state->footprint / SMALLEST_SHARE));
	size_t count = 0;

	size = fmax(fmin(size, ceil(state->footprint)), 1);
	while (size < state->footprint && count < MAX_SIZES - 2) {
		pages[count++] = (uint64_t)size;
		size += ceil(fmin(size / 4, state->footprint / EVEN_STEPS));
	}
	pages[count++] = (uint64_t)ceil(state->footprint);
	pages[count] = UINT64_MAX / 2;
	return count;
}

/*
 * The first reference that we see to a page is seldom the program's first: all we know is that its
 * depth is more than the stack then held. Counting these as misses at every size would add
 * footprint / elapsed to the whole curve. They are censored observations, so the Kaplan-Meier
 * estimator applies: the share that hits at each depth is taken among the references that could
 * have been seen to hit there. A scan of new pages, which never hits, keeps its full rate.
 */
static void remove_cold_start(const struct cached_stack *stack,
			      const struct mrc_shards_state *state, const uint64_t *pages,
			      double *misses, size_t count)
{
	double raw_before = state->references, censored_before = 0;
	struct kaplan_meier estimate = { raw_before, raw_before, MIN_AT_RISK / state->rate };

	for (size_t i = 0; i < count; i++) {
		double censored = first_seen_below(stack, state, (double)pages[i]);

		kaplan_meier_step(&estimate, raw_before - misses[i], censored - censored_before);
		raw_before = misses[i];
		censored_before = censored;
		misses[i] = estimate.surviving;
	}
}

int cached_curve(const struct cached_stack *stack, double cpu_seconds, uint64_t page_bytes,
		 struct mrc_curve *ret_curve)
{
	struct mrc_curve curve = { .source = "ebpf", .block = page_bytes, .elapsed = cpu_seconds };
	struct mrc_shards_state state = state_of(stack);
	double misses[MAX_SIZES], errors[MAX_SIZES], scale;
	uint64_t pages[MAX_SIZES];
	size_t count;
	int result;

	if (!state.keys || state.references <= 0 || cpu_seconds <= 0)
		return -ENODATA;
	count = choose_sizes(&state, pages);
	result = mrc_shards_misses(stack->shards, pages, count + 1, misses, errors);
	if (result)
		return result;
	/* Whatever hit at all would hit in a memory as large as the footprint. */
	misses[count - 1] = misses[count];
	remove_cold_start(stack, &state, pages, misses, count);

	/* Lost references are taken to be like the others, but any of them may have missed. */
	scale = (1 + stack->lost / state.references) / cpu_seconds;
	for (size_t i = 0; i < count && !result; i++) {
		double counting = NORMAL_95 * sqrt(misses[i] + 1);
		const struct mrc_point point = {
			.size = pages[i] * page_bytes,
			.miss_rate = misses[i] * scale,
			.error = hypot(errors[i], counting) * scale + stack->lost / cpu_seconds,
		};

		result = mrc_curve_append(&curve, &point);
	}
	if (result) {
		mrc_curve_free(&curve);
		return result;
	}
	curve.floor = pages[0] * page_bytes;
	curve.footprint = pages[count - 1] * page_bytes;
	curve.first_touch_rate = misses[count - 1] * scale;
	mrc_curve_finish(&curve);
	*ret_curve = curve;
	return 0;
}
