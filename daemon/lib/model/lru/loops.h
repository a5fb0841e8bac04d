/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The bodies of struct kernels. The file that includes this one first defines:
 *
 * TARGET        the function attribute that enables its instructions
 * VECTOR_BYTES  the width of its registers
 * find_slots()  a mask of a bucket's slots that hold a key or are empty
 * fill_slot()   which writes a key and its stamp
 * sample_8()    a mask of those of eight keys that are sampled
 */
#ifndef MODEL_LRU_LOOPS_H
#define MODEL_LRU_LOOPS_H

#include "model/lru/kernels.h"

/* References between a prefetch and its use. Timings are flat from 48 to 128. */
#define PREFETCH_AHEAD 64U
#define NODE_VECTORS (64 / VECTOR_BYTES)
#define INLINE static inline __attribute__((always_inline)) TARGET

typedef uint16_t narrow_vector __attribute__((vector_size(VECTOR_BYTES), may_alias));
typedef uint32_t wide_vector __attribute__((vector_size(VECTOR_BYTES), may_alias));

/* A new key takes the same path as a known one, so only a spill is a branch. */
INLINE uint32_t swap_stamp(struct stamp_bucket *buckets, uint32_t index, uint32_t last,
			   uint64_t key, uint32_t stamp, const bool keep)
{
	unsigned int slots, slot;
	uint32_t old;

	while (__builtin_expect(!(slots = find_slots(&buckets[index], key)), 0))
		index = (index + 1) & last;
	slot = (unsigned int)__builtin_ctz(slots);
	old = buckets[index].stamps[slot];
	fill_slot(&buckets[index], slot, key, keep ? old | (stamp & -(uint32_t)!old) : stamp);
	return old;
}

/* Each entry of @stamps holds its key's home bucket from the prefetch until the swap. */
INLINE void stamp_keys(struct stamp_table *table, const uint64_t *keys, size_t count,
		       uint32_t *stamps, const bool keep)
{
	struct stamp_bucket *buckets = table->buckets;
	const unsigned int bits = table->bits;
	const uint64_t seed = table->seed;
	const uint32_t last = (1U << bits) - 1;
	uint32_t stamp = table->next_stamp, new_keys = 0;

	for (size_t i = 0; i < count + PREFETCH_AHEAD; i++) {
		if (i < count) {
			stamps[i] = stamp_home(keys[i], seed, bits);
			__builtin_prefetch(&buckets[stamps[i]]);
		}
		if (i >= PREFETCH_AHEAD) {
			size_t at = i - PREFETCH_AHEAD;
			uint32_t old = swap_stamp(buckets, stamps[at], last, keys[at], stamp, keep);

			stamps[at] = keep ? old | (stamp & -(uint32_t)!old) : old;
			stamp += keep ? !old : 1;
			new_keys += !old;
		}
	}
	table->next_stamp = stamp;
	table->keys += new_keys;
}

static TARGET void swap_stamps(struct stamp_table *table, const uint64_t *keys, size_t count,
			       uint32_t *stamps)
{
	stamp_keys(table, keys, count, stamps, false);
}

static TARGET void number_keys(struct stamp_table *table, const uint64_t *keys, size_t count,
			       uint32_t *numbers)
{
	stamp_keys(table, keys, count, numbers, true);
}

static TARGET void renumber(struct stamp_table *table, uint64_t *live, uint32_t *ranks,
			    size_t words)
{
	struct stamp_bucket *end = table->buckets + ((size_t)1 << table->bits);
	uint32_t rank = 0;

	/* Empty slots count as a live stamp 0, so that ranks start from 1 and 0 stays 0. */
	live[0] = 1;
	for (struct stamp_bucket *bucket = table->buckets; bucket < end; bucket++)
		for (unsigned int slot = 0; slot < BUCKET_SLOTS; slot++)
			live[bucket->stamps[slot] / 64] |= 1ULL << bucket->stamps[slot] % 64;
	for (size_t word = 0; word < words; word++) {
		ranks[word] = rank;
		rank += (uint32_t)__builtin_popcountll(live[word]);
	}
	for (struct stamp_bucket *bucket = table->buckets; bucket < end; bucket++)
		for (unsigned int slot = 0; slot < BUCKET_SLOTS; slot++) {
			uint32_t stamp = bucket->stamps[slot];
			uint64_t before = live[stamp / 64] & ((1ULL << stamp % 64) - 1);

			bucket->stamps[slot] =
				ranks[stamp / 64] + (uint32_t)__builtin_popcountll(before);
		}
}

/* Each returns the count under later siblings, and adds one to the earlier siblings' counts. */
INLINE uint32_t retire_narrow(uint16_t *level, uint32_t index)
{
	const uint32_t child = index % (1 << TALLY_NARROW_SHIFT), later = level[index];
	const narrow_vector *step = (const narrow_vector *)mrc_narrow_steps[child];
	narrow_vector *node = (narrow_vector *)&level[index - child];

#pragma GCC unroll 4
	for (unsigned int i = 0; i < NODE_VECTORS; i++)
		node[i] += step[i];
	return later;
}

INLINE uint32_t retire_wide(uint32_t *level, uint32_t index)
{
	const uint32_t child = index % (1 << TALLY_WIDE_SHIFT), later = level[index];
	const wide_vector *step = (const wide_vector *)mrc_wide_steps[child];
	wide_vector *node = (wide_vector *)&level[index - child];

#pragma GCC unroll 4
	for (unsigned int i = 0; i < NODE_VECTORS; i++)
		node[i] += step[i];
	return later;
}

/* The root is kept in registers as well, or each reference would wait for the last one's store. */
INLINE uint32_t retire_root(uint32_t *level, wide_vector root[NODE_VECTORS], uint32_t child)
{
	const wide_vector *step = (const wide_vector *)mrc_wide_steps[child];
	const uint32_t later = level[child];

#pragma GCC unroll 4
	for (unsigned int i = 0; i < NODE_VECTORS; i++) {
		root[i] += step[i];
		((wide_vector *)level)[i] = root[i];
	}
	return later;
}

/* Stamp 0, a first touch, needs no branch: it is no one's later sibling, so it changes no count. */
INLINE void resolve_levels(const struct tally tally, const unsigned int wide_levels, uint32_t now,
			   uint32_t *stamps, size_t count, const size_t ahead)
{
	uint32_t *const end = stamps + count;
	const unsigned int top = wide_levels - 1;
	wide_vector root[NODE_VECTORS];

#pragma GCC unroll 4
	for (unsigned int i = 0; i < NODE_VECTORS; i++)
		root[i] = ((const wide_vector *)tally.wide[top])[i];
	for (; stamps < end; stamps++, now++) {
		const uint32_t old = *stamps, word = old >> TALLY_WORD_SHIFT;
		const uint32_t coming = stamps[ahead] >> TALLY_WORD_SHIFT;
		uint32_t later = (uint32_t)__builtin_popcountll(tally.retired[word] >> old % 64);

		__builtin_prefetch(&tally.retired[coming]);
		__builtin_prefetch(&tally.narrow[0][coming]);
		tally.retired[word] |= 1ULL << old % 64;
		later += retire_narrow(tally.narrow[0], word);
		later += retire_narrow(tally.narrow[1], word >> TALLY_NARROW_SHIFT);
#pragma GCC unroll 4
		for (unsigned int level = 0; level + 1 < wide_levels; level++)
			later += retire_wide(tally.wide[level], old >> (TALLY_FIRST_WIDE_SHIFT +
									level * TALLY_WIDE_SHIFT));
		later += retire_root(tally.wide[top], root,
				     old >> (TALLY_FIRST_WIDE_SHIFT + top * TALLY_WIDE_SHIFT));
		*stamps = (now - old - later) & -(uint32_t)(old != 0);
	}
}

INLINE void resolve_part(const struct tally *tally, uint32_t first_stamp, uint32_t *stamps,
			 size_t count, const size_t ahead)
{
	if (tally->wide_levels <= 1)
		resolve_levels(*tally, 1, first_stamp, stamps, count, ahead);
	else if (tally->wide_levels == 2)
		resolve_levels(*tally, 2, first_stamp, stamps, count, ahead);
	else if (tally->wide_levels == 3)
		resolve_levels(*tally, 3, first_stamp, stamps, count, ahead);
	else
		resolve_levels(*tally, TALLY_WIDE_LEVELS, first_stamp, stamps, count, ahead);
}

/* The last few have nothing to prefetch. Doing them apart frees registers in the main loop. */
static TARGET void resolve(struct tally *tally, uint32_t first_stamp, uint32_t *stamps,
			   size_t count)
{
	const size_t most = count > PREFETCH_AHEAD ? count - PREFETCH_AHEAD : 0;

	resolve_part(tally, first_stamp, stamps, most, PREFETCH_AHEAD);
	resolve_part(tally, first_stamp + (uint32_t)most, stamps + most, count - most, 0);
}

static TARGET size_t sample(const uint64_t *keys, size_t count, uint64_t salt, uint64_t threshold,
			    uint32_t *positions)
{
	size_t found = 0, at = 0;

	/* 64 keys to a mask: at low rates the loop over its bits is the only uncertain branch. */
	for (; at + 64 <= count; at += 64) {
		uint64_t mask = 0;

#pragma GCC unroll 8
		for (unsigned int i = 0; i < 64; i += 8)
			mask |= (uint64_t)sample_8(&keys[at + i], salt, threshold) << i;
		for (; mask; mask &= mask - 1)
			positions[found++] = (uint32_t)at + (uint32_t)__builtin_ctzll(mask);
	}
	for (; at < count; at++)
		if (mrc_hash(keys[at] + salt) <= threshold)
			positions[found++] = (uint32_t)at;
	return found;
}

#endif
