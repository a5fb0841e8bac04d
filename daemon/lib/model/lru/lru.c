// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "model/lru/kernels.h"
#include "model/lru/pages.h"
#include "model/lru/weights.h"
#include "mrc/lru.h"

/*
 * Stamps for each key that the table has room for. More make renumbering rarer, and cost 1.25 bits
 * each, or 9 bytes each in a sized stack.
 */
#define SPAN_PER_KEY 8U
#define SIZED_SPAN_PER_KEY 2U

#define SIZED_BATCH 1024U
#define SIZES_AHEAD 8U

struct mrc_lru {
	struct stamp_table table;
	bool sized;
	struct tally tally;	/* unless sized */
	struct weights weights; /* if sized */
};

static struct mrc_lru *new_stack(bool sized)
{
	struct mrc_lru *lru = calloc(1, sizeof(*lru));

	if (!lru || mrc_stamps_init(&lru->table, sized ? SIZED_SPAN_PER_KEY : SPAN_PER_KEY)) {
		free(lru);
		return NULL;
	}
	lru->sized = sized;
	return lru;
}

struct mrc_lru *mrc_lru_new(void)
{
	return new_stack(false);
}

struct mrc_lru *mrc_lru_new_sized(void)
{
	return new_stack(true);
}

void mrc_lru_free(struct mrc_lru *lru)
{
	if (!lru)
		return;
	mrc_stamps_free(&lru->table);
	mrc_tally_free(&lru->tally);
	mrc_weights_free(&lru->weights);
	free(lru);
}

int mrc_lru_stamp(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *stamps,
		  struct mrc_lru_ticket *ticket)
{
	return mrc_stamps_swap(&lru->table, keys, count, stamps, ticket);
}

int mrc_lru_resolve(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket, uint32_t *stamps)
{
	if (ticket->new_span && mrc_tally_reset(&lru->tally, ticket->new_span))
		return -ENOMEM;
	mrc_kernels()->resolve(&lru->tally, ticket->first_stamp, stamps, ticket->count);
	return 0;
}

int mrc_lru_resolve_sized(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket,
			  const uint32_t *stamps, const uint32_t *sizes, uint64_t *depths)
{
	if (ticket->new_span && mrc_weights_reset(&lru->weights, ticket->new_span))
		return -ENOMEM;
	for (uint32_t i = 0; i < ticket->count; i++) {
		uint32_t now = ticket->first_stamp + i;

		if (i + SIZES_AHEAD < ticket->count)
			__builtin_prefetch(&lru->weights.sizes[stamps[i + SIZES_AHEAD]]);
		depths[i] = stamps[i] ? mrc_weights_depth(&lru->weights, stamps[i]) : 0;
		if (stamps[i])
			mrc_weights_retire(&lru->weights, stamps[i], now);
		mrc_weights_add(&lru->weights, now, sizes[i] ? sizes[i] : 1);
	}
	return 0;
}

int mrc_lru_stamp_changes(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *stamps,
			  struct mrc_lru_ticket *ticket)
{
	/* Using up the stamps renumbers them, so the other half can start its weights afresh. */
	if (lru->table.span_per_key != SIZED_SPAN_PER_KEY) {
		lru->table.span_per_key = SIZED_SPAN_PER_KEY;
		lru->table.next_stamp = UINT32_MAX;
	}
	return mrc_lru_stamp(lru, keys, count, stamps, ticket);
}

int mrc_lru_resolve_changes(struct mrc_lru *lru, const struct mrc_lru_ticket *ticket,
			    const uint32_t *stamps, uint64_t *sizes, uint64_t *depths)
{
	struct weights *weights = &lru->weights;

	if (!lru->sized)
		mrc_tally_free(&lru->tally);
	if (ticket->new_span && mrc_weights_reset(weights, ticket->new_span))
		return -ENOMEM;
	for (uint32_t stamp = 1; !lru->sized && stamp < ticket->first_stamp; stamp++)
		mrc_weights_add(weights, stamp, 1);
	lru->sized = true;
	for (uint32_t i = 0; i < ticket->count; i++) {
		uint64_t known = mrc_weights_size(weights, stamps[i]);

		if (i + SIZES_AHEAD < ticket->count) {
			__builtin_prefetch(&weights->sizes[stamps[i + SIZES_AHEAD]]);
			__builtin_prefetch(&weights->tree[stamps[i + SIZES_AHEAD] / 8]);
		}
		if (sizes[i] == MRC_LRU_SAME_SIZE)
			sizes[i] = known ? known : 1;
		depths[i] = known ? mrc_weights_depth(weights, stamps[i]) : 0;
		if (mrc_weights_move(weights, stamps[i], ticket->first_stamp + i, sizes[i]))
			return -ENOMEM;
	}
	return 0;
}

int mrc_lru_access_changes(struct mrc_lru *lru, const uint64_t *keys, uint64_t *sizes, size_t count,
			   uint64_t *depths)
{
	uint32_t stamps[SIZED_BATCH];
	struct mrc_lru_ticket ticket;
	int rc = 0;

	for (size_t at = 0; at < count && !rc; at += SIZED_BATCH) {
		size_t batch = count - at < SIZED_BATCH ? count - at : SIZED_BATCH;

		rc = mrc_lru_stamp_changes(lru, keys + at, batch, stamps, &ticket);
		if (!rc)
			rc = mrc_lru_resolve_changes(lru, &ticket, stamps, sizes + at, depths + at);
	}
	return rc;
}

int mrc_lru_access(struct mrc_lru *lru, const uint64_t *keys, size_t count, uint32_t *depths)
{
	struct mrc_lru_ticket ticket;
	int rc = 0;

	for (size_t at = 0; at < count && !rc; at += MRC_LRU_BATCH) {
		size_t batch = count - at < MRC_LRU_BATCH ? count - at : MRC_LRU_BATCH;

		rc = mrc_lru_stamp(lru, keys + at, batch, depths + at, &ticket);
		if (!rc)
			rc = mrc_lru_resolve(lru, &ticket, depths + at);
	}
	return rc;
}

int mrc_lru_access_sized(struct mrc_lru *lru, const uint64_t *keys, const uint32_t *sizes,
			 size_t count, uint64_t *depths)
{
	uint32_t stamps[SIZED_BATCH];
	struct mrc_lru_ticket ticket;
	int rc = 0;

	for (size_t at = 0; at < count && !rc; at += SIZED_BATCH) {
		size_t batch = count - at < SIZED_BATCH ? count - at : SIZED_BATCH;

		rc = mrc_lru_stamp(lru, keys + at, batch, stamps, &ticket);
		if (!rc)
			rc = mrc_lru_resolve_sized(lru, &ticket, stamps, sizes + at, depths + at);
	}
	return rc;
}

uint64_t mrc_lru_keys(const struct mrc_lru *lru)
{
	return lru->table.keys;
}

uint64_t mrc_lru_footprint(const struct mrc_lru *lru)
{
	return lru->sized ? lru->weights.total_bytes : lru->table.keys;
}

uint64_t mrc_lru_peak_bytes(uint64_t keys, bool sized)
{
	uint64_t span = mrc_stamps_span(keys, sized ? SIZED_SPAN_PER_KEY : SPAN_PER_KEY);
	uint64_t table = mrc_stamps_table_bytes(keys);
	uint64_t old_table = table / 2 < MRC_HUGE_PAGE_BYTES ? table / 2 : MRC_HUGE_PAGE_BYTES;

	/* Sizes, holes and their tree, old and new; or the tally. Renumbering takes 1.5 bits a stamp. */
	return table + old_table + (sized ? span * 26 : span * 3 / 8);
}

struct forgetting {
	struct mrc_lru *lru;
	uint64_t limit;
};

static void retire_if_forgotten(void *context, uint64_t key, uint32_t stamp, uint32_t size)
{
	const struct forgetting *forgetting = context;
	struct mrc_lru *lru = forgetting->lru;

	(void)size;
	if (key < forgetting->limit)
		return;
	if (lru->sized)
		mrc_weights_retire(&lru->weights, stamp, lru->table.next_stamp);
	else
		mrc_kernels()->resolve(&lru->tally, lru->table.next_stamp, &stamp, 1);
}

int mrc_lru_forget_from(struct mrc_lru *lru, uint64_t limit)
{
	struct forgetting forgetting = { lru, limit };
	const uint32_t keys = lru->table.keys;

	mrc_stamps_visit(&lru->table, retire_if_forgotten, &forgetting);
	if (mrc_stamps_drop_from(&lru->table, limit))
		return -ENOMEM;
	if (lru->sized && keys)
		mrc_weights_thin_holes(&lru->weights, (double)lru->table.keys / keys,
				       lru->table.next_stamp);
	return 0;
}

uint64_t mrc_lru_size_at(const struct mrc_lru *lru, uint32_t stamp)
{
	return lru->sized ? mrc_weights_size(&lru->weights, stamp) : 1;
}

struct visit {
	const struct mrc_lru *lru;
	mrc_lru_visitor *visit;
	void *context;
};

static void visit_with_size(void *context, uint64_t key, uint32_t stamp, uint32_t size)
{
	const struct visit *visit = context;
	uint64_t whole = mrc_lru_size_at(visit->lru, stamp);

	if (visit->lru->sized)
		size = whole < UINT32_MAX ? (uint32_t)whole : UINT32_MAX;
	visit->visit(visit->context, key, stamp, size);
}

void mrc_lru_visit(const struct mrc_lru *lru, mrc_lru_visitor *visit, void *context)
{
	mrc_stamps_visit(&lru->table, visit_with_size, &(struct visit){ lru, visit, context });
}
