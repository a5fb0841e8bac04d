// SPDX-License-Identifier: GPL-2.0
#include <linux/minmax.h>
#include <linux/mm.h>

#include "room.h"
#include "sample.h"
#include "walk.h"

#define FIRST_ROOM 112 /* 4 KiB */

/* Long enough for a job to come back to its files; short enough for months of watching. */
#define UNMAPPED_SECONDS 600

/*
 * Each stratum of 2^level pages has one sample: that of one of its halves, by the toss of a coin.
 * So the samples of a level are among those of the level below, and a change of level keeps
 * what is known. One hash holds the 63 tosses of six levels.
 */
#define LEVELS_PER_HASH 6U

static u64 tosses_for(u64 seed, u64 offset, unsigned int level)
{
	unsigned int top = (level + LEVELS_PER_HASH - 1) / LEVELS_PER_HASH * LEVELS_PER_HASH;

	return mrc_hash(seed + top, offset >> top);
}

/* The half, 0 or 1, that has the sample of the stratum of 2^level pages around @offset. */
static u64 toss(u64 tosses, u64 offset, unsigned int level)
{
	u64 strata = 1ULL << (LEVELS_PER_HASH - 1 - (level - 1) % LEVELS_PER_HASH);

	return (tosses >> (strata + ((offset >> level) & (strata - 1)))) & 1;
}

u64 mrc_sample_choose(u64 seed, u64 offset, unsigned int level)
{
	u64 first = offset >> level << level, chosen = first, tosses = 0;

	for (unsigned int at = level; at; at--) {
		if (at == level || at % LEVELS_PER_HASH == 0)
			tosses = tosses_for(seed, chosen, at);
		chosen |= toss(tosses, chosen, at) << (at - 1);
	}
	return chosen - first;
}

static u8 highest_level(const struct mrc_page *page, unsigned int level)
{
	while (level < MRC_MAX_LEVEL &&
	       toss(tosses_for(page->seed, page->offset, level + 1), page->offset, level + 1) ==
		       ((page->offset >> level) & 1))
		level++;
	return (u8)level;
}

static u16 *chain_of(struct mrc_samples *samples, u64 key)
{
	return &samples->chains[reciprocal_scale(key >> 32, samples->room)];
}

bool mrc_samples_grow(struct mrc_samples *samples)
{
	size_t room =
		mrc_room_after(samples->room, FIRST_ROOM, 1 + MRC_MAX_SAMPLES, MRC_SAMPLE_BYTES);
	struct mrc_sample *all = NULL;
	u16 *touched;

	if (room > samples->room)
		all = mrc_room_copy(samples->all, samples->room * sizeof(*all),
				    room * MRC_SAMPLE_BYTES);
	if (!all)
		return false;
	touched = (u16 *)(all + room);
	for (u16 n = 0; n < samples->touched_count; n++)
		touched[n] = samples->touched[n];
	kvfree(samples->all);
	samples->all = all;
	samples->touched = touched;
	samples->chains = touched + room;
	samples->room = room;
	for (u16 index = 1; index <= samples->made; index++) {
		u16 *chain = chain_of(samples, all[index].key);

		if (all[index].kind != MRC_UNUSED) {
			all[index].next = *chain;
			*chain = index;
		}
	}
	return true;
}

/* Returns @array with room for @least entries, moved if need be, or NULL and leaves it as it is. */
static void *with_room(void *array, u16 *room, size_t least, size_t most, size_t entry_bytes)
{
	size_t larger = mrc_room_after(*room, least, most, entry_bytes);
	void *copy;

	if (least <= *room)
		return array;
	copy = mrc_room_copy(array, *room * entry_bytes, larger * entry_bytes);
	if (copy) {
		kvfree(array);
		*room = larger;
	}
	return copy;
}

/* For a tick that touches @pages. */
static bool make_stack_room(struct mrc_stack *stack, u64 pages)
{
	struct mrc_tier *tiers =
		with_room(stack->tiers, &stack->tier_room, mrc_stack_tiers_needed(stack),
			  MRC_MAX_TIERS, sizeof(*tiers));
	struct mrc_bin *bins;

	if (!tiers)
		return false;
	stack->tiers = tiers;
	bins = with_room(stack->bins, &stack->bin_room, mrc_stack_bins_needed(stack, pages),
			 MRC_BINS, sizeof(*bins));
	if (bins)
		stack->bins = bins;
	return bins;
}

bool mrc_samples_init(struct mrc_samples *samples)
{
	return mrc_samples_grow(samples) && make_stack_room(&samples->stack, 0);
}

void mrc_samples_free(struct mrc_samples *samples)
{
	kvfree(samples->all);
	kvfree(samples->stack.tiers);
	kvfree(samples->stack.bins);
}

size_t mrc_samples_bytes(const struct mrc_samples *samples)
{
	return mrc_room_bytes(samples->room * MRC_SAMPLE_BYTES) +
	       mrc_room_bytes(samples->stack.tier_room * sizeof(struct mrc_tier)) +
	       mrc_room_bytes(samples->stack.bin_room * sizeof(struct mrc_bin));
}

static u32 pages_of(const struct mrc_sample *sample)
{
	return 1U << sample->weight;
}

static u16 take(struct mrc_samples *samples, u16 index, const struct mrc_page *page)
{
	struct mrc_sample *sample = &samples->all[index];

	if (!sample->slots++ && sample->kind != MRC_CACHED)
		samples->dying--;
	sample->kind = (u8)page->kind;
	sample->frame = page->frame;
	sample->owner = page->member;
	return index;
}

/*
 * After a fork several anonymous pages can have one key. They are the same page if they have
 * the same frame. Failing that, one that this member last mapped, and nobody maps now, was
 * moved or swapped. Anything else is a copy. Pages that are away have no frame, and are taken
 * for one another only when the member has none of its own.
 */
u16 mrc_sample_find(struct mrc_samples *samples, const struct mrc_page *page)
{
	u64 key = mrc_hash(page->object, page->offset);
	u16 own = 0, away = 0;

	for (u16 index = *chain_of(samples, key); index; index = samples->all[index].next) {
		const struct mrc_sample *sample = &samples->all[index];

		if (sample->key != key)
			continue;
		if (page->kind != MRC_ANONYMOUS || (page->frame && sample->frame == page->frame))
			return take(samples, index, page);
		if (sample->owner == page->member && !sample->slots)
			own = index;
		else if (!page->frame || !sample->frame)
			away = index;
	}
	if (!own && !away)
		return 0;
	return take(samples, own ? own : away, page);
}

u16 mrc_sample_make(struct mrc_samples *samples, const struct mrc_page *page, u16 tier)
{
	u64 key = mrc_hash(page->object, page->offset);
	u16 *chain = chain_of(samples, key);
	u16 index = samples->free;

	if (samples->count + 1 == samples->room)
		return 0;
	if (index)
		samples->free = samples->all[index].next;
	else
		index = ++samples->made;
	samples->all[index] = (struct mrc_sample){
		.key = key,
		.offset = (u32)page->offset,
		.frame = page->frame,
		.next = *chain,
		.tier = tier,
		.slots = 1,
		.owner = page->member,
		.kind = (u8)page->kind,
		.level = highest_level(page, samples->level),
		.weight = (u8)samples->level,
	};
	*chain = index;
	samples->count++;
	return index;
}

void mrc_sample_put(struct mrc_samples *samples, u16 index)
{
	struct mrc_sample *sample = &samples->all[index];

	if (--sample->slots)
		return;
	if (sample->kind == MRC_CACHED)
		sample->unmapped_at = samples->now_seconds;
	else
		samples->dying++;
}

void mrc_sample_touch(struct mrc_samples *samples, u16 index)
{
	struct mrc_sample *sample = &samples->all[index];

	if (sample->touched)
		return;
	sample->touched = true;
	samples->touched[samples->touched_count++] = index;
}

static void drop(struct mrc_samples *samples, u16 index)
{
	struct mrc_sample *sample = &samples->all[index];
	u16 *link = chain_of(samples, sample->key);

	while (*link != index)
		link = &samples->all[*link].next;
	*link = sample->next;
	if (sample->kind != MRC_CACHED)
		samples->dying--;
	sample->kind = MRC_UNUSED;
	sample->next = samples->free;
	samples->free = index;
	samples->count--;
}

void mrc_samples_reap(struct mrc_samples *samples)
{
	for (u16 index = 1; index <= samples->made; index++) {
		const struct mrc_sample *sample = &samples->all[index];

		if (sample->slots || sample->kind == MRC_UNUSED || sample->touched)
			continue;
		if (sample->kind == MRC_CACHED &&
		    (u16)(samples->now_seconds - sample->unmapped_at) < UNMAPPED_SECONDS)
			continue;
		mrc_stack_free(&samples->stack, sample->tier, pages_of(sample));
		drop(samples, index);
	}
}

/*
 * Each run of MRC_SUBSAMPLES strata is dealt one to a subsample, from a random start. They are
 * then equal in size, so that only real differences between pages show as variance. The samples
 * of one large folio are touched together, and stay together.
 */
static u8 subsample_of(const struct mrc_sample *sample)
{
	u32 stratum = sample->offset >> max(sample->weight, sample->order);

	return (u8)((stratum + mrc_hash(0, stratum / MRC_SUBSAMPLES)) % MRC_SUBSAMPLES);
}

/*
 * When the level falls, a sample keeps its weight until its next touch, and the new samples
 * beside it have no tier until theirs. So the stack is right throughout, with no history for
 * the new ones.
 */
bool mrc_samples_commit(struct mrc_samples *samples, struct mrc_status *status, u64 cpu_ns)
{
	struct mrc_stack *stack = &samples->stack;
	u64 pages = 0;

	for (u16 n = 0; n < samples->touched_count; n++)
		pages += pages_of(&samples->all[samples->touched[n]]);
	if (!make_stack_room(stack, pages))
		return false;
	for (u16 n = 0; n < samples->touched_count; n++) {
		const struct mrc_sample *sample = &samples->all[samples->touched[n]];

		mrc_stack_lift(stack, sample->tier, pages_of(sample));
	}
	mrc_stack_resolve(stack);
	for (u16 n = 0; n < samples->touched_count; n++) {
		struct mrc_sample *sample = &samples->all[samples->touched[n]];
		struct mrc_touch touch = {
			.tier = sample->tier,
			.sub = subsample_of(sample),
			.huge = sample->order == MRC_PMD_ORDER,
			.of_file = sample->kind == MRC_CACHED,
			.pages = pages_of(sample),
			.folio_pages = BIT(sample->order),
		};

		mrc_stack_count(stack, status, &touch);
		mrc_stack_leave(stack, touch.tier, touch.pages);
		sample->weight = (u8)samples->level;
		sample->tier = mrc_stack_enter(stack, pages_of(sample));
		sample->touched = false;
	}
	samples->touched_count = 0;
	mrc_stack_end_tick(stack, status, cpu_ns);
	return true;
}

void mrc_samples_thin(struct mrc_samples *samples)
{
	for (u16 index = 1; index <= samples->made; index++) {
		struct mrc_sample *sample = &samples->all[index];

		if (sample->kind == MRC_UNUSED)
			continue;
		if (sample->level < samples->level) {
			mrc_stack_leave(&samples->stack, sample->tier, pages_of(sample));
			drop(samples, index);
		} else if (sample->weight < samples->level) {
			mrc_stack_grow(&samples->stack, sample->tier,
				       (1U << samples->level) - pages_of(sample));
			sample->weight = (u8)samples->level;
		}
	}
}
