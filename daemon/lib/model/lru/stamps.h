/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The first half of the LRU engine: a hash table from each key to the time of its last use.
 *
 * Times are 32-bit stamps from 1. When they reach the end of their span, the live ones are
 * renumbered 1, 2, ... in order, so memory follows the keys and not the length of the trace.
 */
#ifndef MODEL_LRU_STAMPS_H
#define MODEL_LRU_STAMPS_H

#include "mrc/hash.h"
#include "mrc/lru.h"

#define BUCKET_SLOTS 5U

/* One cache line. Slots fill from the front; a full bucket spills into the next. */
struct stamp_bucket {
	uint64_t keys[BUCKET_SLOTS];
	uint32_t stamps[BUCKET_SLOTS]; /* 0 in an empty slot */
	uint32_t rebuild_fill;	       /* slots used; only right while the table is rebuilt */
};

struct stamp_table {
	struct stamp_bucket *buckets;
	unsigned int bits; /* there are 2^bits buckets */
	uint64_t seed;
	uint32_t keys;
	uint32_t next_stamp;
	uint32_t span; /* stamps stay below this */
	uint32_t span_per_key;
	uint64_t *scratch; /* for renumbering: a bit for each stamp, then a rank for each word */
};

/* The top bits choose, so that a table is read and written in order as it doubles. */
static inline uint32_t stamp_home(uint64_t key, uint64_t seed, unsigned int bits)
{
	uint64_t hash = (key ^ seed) * MRC_HASH_FACTOR_1;

	return (uint32_t)((hash ^ hash >> 32) * MRC_HASH_FACTOR_2 >> (64 - bits));
}

int mrc_stamps_init(struct stamp_table *table, uint32_t span_per_key);
void mrc_stamps_free(struct stamp_table *table);

/* Give each key a new stamp, and return its old one, or 0. */
int mrc_stamps_swap(struct stamp_table *table, const uint64_t *keys, size_t count, uint32_t *stamps,
		    struct mrc_lru_ticket *ticket);

/* For a table that is used for nothing else: number the keys from 1, as they first appear. */
int mrc_stamps_number(struct stamp_table *table, const uint64_t *keys, size_t count,
		      uint32_t *numbers);

/* Drop the keys from @limit up. The caller retires their stamps. */
int mrc_stamps_drop_from(struct stamp_table *table, uint64_t limit);

/* @visit gets a size of 0. */
void mrc_stamps_visit(const struct stamp_table *table, mrc_lru_visitor *visit, void *context);

/* The size and the span of a table that has room for @keys. */
uint64_t mrc_stamps_table_bytes(uint64_t keys);
uint32_t mrc_stamps_span(uint64_t keys, uint32_t span_per_key);

#endif
