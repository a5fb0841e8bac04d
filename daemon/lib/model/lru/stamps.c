// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <string.h>

#include "model/lru/kernels.h"
#include "model/lru/pages.h"
#include "model/lru/stamps.h"

#define MIN_BITS 2U
#define BUCKETS_PER_HUGE_PAGE (MRC_HUGE_PAGE_BYTES / sizeof(struct stamp_bucket))

/* 3.25 keys a bucket. Any fuller, and spills cost more than the memory is worth. */
static uint64_t room_for_keys(unsigned int bits)
{
	return (uint64_t)13 << bits >> 2;
}

static unsigned int bits_for_keys(uint64_t keys)
{
	unsigned int bits = MIN_BITS;

	while (room_for_keys(bits) < keys)
		bits++;
	return bits;
}

uint64_t mrc_stamps_table_bytes(uint64_t keys)
{
	return sizeof(struct stamp_bucket) << bits_for_keys(keys);
}

uint32_t mrc_stamps_span(uint64_t keys, uint32_t span_per_key)
{
	uint64_t span = room_for_keys(bits_for_keys(keys)) * span_per_key;

	return span < UINT32_MAX ? (uint32_t)span : UINT32_MAX;
}

int mrc_stamps_init(struct stamp_table *table, uint32_t span_per_key)
{
	/* The table's address is random, so no trace can be made to crowd one bucket. */
	*table = (struct stamp_table){ .bits = MIN_BITS,
				       .seed = mrc_hash((uintptr_t)table),
				       .next_stamp = 1,
				       .span_per_key = span_per_key };
	table->buckets = mrc_pages_alloc(sizeof(struct stamp_bucket) << MIN_BITS);
	return table->buckets ? 0 : -ENOMEM;
}

static size_t scratch_words(uint32_t span)
{
	return span / 64 + 1;
}

static size_t scratch_bytes(uint32_t span)
{
	return scratch_words(span) * (sizeof(uint64_t) + sizeof(uint32_t));
}

static void free_buckets(struct stamp_table *table)
{
	mrc_pages_free(table->buckets, sizeof(struct stamp_bucket) << table->bits);
}

void mrc_stamps_free(struct stamp_table *table)
{
	free_buckets(table);
	mrc_pages_free(table->scratch, scratch_bytes(table->span));
	*table = (struct stamp_table){ 0 };
}

/* Copy one bucket's keys up to @max_key. */
static void move_bucket(struct stamp_table *to, const struct stamp_bucket *from, uint64_t max_key)
{
	uint32_t last = (1U << to->bits) - 1;

	for (unsigned int slot = 0; slot < BUCKET_SLOTS && from->stamps[slot]; slot++) {
		uint32_t index = stamp_home(from->keys[slot], to->seed, to->bits);
		struct stamp_bucket *bucket;

		if (from->keys[slot] > max_key)
			continue;
		while (to->buckets[index].rebuild_fill == BUCKET_SLOTS)
			index = (index + 1) & last;
		bucket = &to->buckets[index];
		bucket->keys[bucket->rebuild_fill] = from->keys[slot];
		bucket->stamps[bucket->rebuild_fill++] = from->stamps[slot];
		to->keys++;
	}
}

/* The old table is given back as the new one fills, so the two never both take their full size. */
static int rebuild(struct stamp_table *table, unsigned int bits, uint64_t max_key)
{
	struct stamp_table new = *table;

	new.bits = bits;
	new.keys = 0;
	new.buckets = mrc_pages_alloc(sizeof(struct stamp_bucket) << bits);
	if (!new.buckets)
		return -ENOMEM;
	for (size_t i = 0; i < (size_t)1 << table->bits; i++) {
		move_bucket(&new, &table->buckets[i], max_key);
		if ((i + 1) % BUCKETS_PER_HUGE_PAGE == 0)
			mrc_pages_release(table->buckets, (i + 1) * sizeof(struct stamp_bucket) -
								  MRC_HUGE_PAGE_BYTES);
	}
	free_buckets(table);
	*table = new;
	return 0;
}

int mrc_stamps_drop_from(struct stamp_table *table, uint64_t limit)
{
	if (limit)
		return rebuild(table, table->bits, limit - 1);
	for (size_t i = 0; i < (size_t)1 << table->bits; i++)
		table->buckets[i] = (struct stamp_bucket){ 0 };
	table->keys = 0;
	return 0;
}

/* The scratch space for the next time is cleared now, so that memory never rises without new keys. */
static int renumber(struct stamp_table *table)
{
	uint32_t span = mrc_stamps_span(room_for_keys(table->bits), table->span_per_key);
	size_t words = scratch_words(table->span);

	if (table->scratch)
		mrc_kernels()->renumber(table, table->scratch, (uint32_t *)(table->scratch + words),
					words);
	table->next_stamp = table->keys + 1;
	if (span != table->span) {
		mrc_pages_free(table->scratch, scratch_bytes(table->span));
		table->scratch = mrc_pages_alloc(scratch_bytes(span));
		table->span = span;
	}
	if (!table->scratch)
		return -ENOMEM;
	memset(table->scratch, 0, scratch_bytes(span));
	return 0;
}

static int make_room(struct stamp_table *table, size_t count)
{
	uint64_t keys = (uint64_t)table->keys + count;

	if (keys > MRC_LRU_MAX_KEYS)
		return -E2BIG;
	if (keys <= room_for_keys(table->bits))
		return 0;
	return rebuild(table, bits_for_keys(keys), UINT64_MAX);
}

int mrc_stamps_number(struct stamp_table *table, const uint64_t *keys, size_t count,
		      uint32_t *numbers)
{
	int rc = make_room(table, count);

	if (!rc)
		mrc_kernels()->number_keys(table, keys, count, numbers);
	return rc;
}

int mrc_stamps_swap(struct stamp_table *table, const uint64_t *keys, size_t count, uint32_t *stamps,
		    struct mrc_lru_ticket *ticket)
{
	int rc = make_room(table, count);

	*ticket = (struct mrc_lru_ticket){ .count = (uint32_t)count };
	if (rc)
		return rc;
	if ((uint64_t)table->next_stamp + count > table->span) {
		if (renumber(table))
			return -ENOMEM;
		ticket->new_span = table->span;
	}
	ticket->first_stamp = table->next_stamp;
	mrc_kernels()->swap_stamps(table, keys, count, stamps);
	return 0;
}

void mrc_stamps_visit(const struct stamp_table *table, mrc_lru_visitor *visit, void *context)
{
	for (size_t i = 0; i < (size_t)1 << table->bits; i++) {
		const struct stamp_bucket *bucket = &table->buckets[i];

		for (unsigned int slot = 0; slot < BUCKET_SLOTS && bucket->stamps[slot]; slot++)
			visit(context, bucket->keys[slot], bucket->stamps[slot], 0);
	}
}
