// SPDX-License-Identifier: GPL-2.0
/*
 * Sizes lie 8 to a cache line, and the tree counts whole lines. A line joins the tree when its
 * last stamp is added, so adding costs O(1) on average and the tree never reaches past the present.
 */
#include <errno.h>
#include <string.h>

#include "model/lru/pages.h"
#include "model/lru/weights.h"

#define LINE_STAMPS 8U
#define LINE_BYTES (LINE_STAMPS * sizeof(uint64_t))
#define HEAP_LINE_BYTES (LINE_STAMPS * sizeof(uint32_t))
#define LIVE (UINT64_C(1) << 63)

static size_t lowest_bit(size_t value)
{
	return value & -value;
}

/* The bytes of the stamps before @stamp in its line; the fixed trip count lets this vectorise. */
static uint64_t bytes_in_line_before(const struct weights *weights, uint32_t stamp)
{
	const uint64_t *line = &weights->sizes[stamp - stamp % LINE_STAMPS];
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < LINE_STAMPS; i++)
		bytes += line[i] & -(uint64_t)(i < stamp % LINE_STAMPS);
	return bytes & ~LIVE;
}

void mrc_weights_add(struct weights *weights, uint32_t stamp, uint64_t size)
{
	size_t node = stamp / LINE_STAMPS + 1;
	uint64_t bytes;

	weights->sizes[stamp] = size | LIVE;
	weights->total_bytes += size;
	if (stamp % LINE_STAMPS != LINE_STAMPS - 1)
		return;
	bytes = bytes_in_line_before(weights, stamp) + size;
	for (size_t step = 1; step < lowest_bit(node); step *= 2)
		bytes += weights->tree[node - step];
	weights->tree[node] = bytes;
}

static uint64_t hole_at(const struct weights *weights, uint32_t stamp)
{
	return weights->nr_holed ? weights->holes[stamp] : 0;
}

uint64_t mrc_weights_size(const struct weights *weights, uint32_t stamp)
{
	return (weights->sizes[stamp] & ~LIVE) - hole_at(weights, stamp);
}

uint64_t mrc_weights_depth(const struct weights *weights, uint32_t stamp)
{
	uint64_t below = bytes_in_line_before(weights, stamp) + hole_at(weights, stamp);

	for (size_t node = stamp / LINE_STAMPS; node; node -= lowest_bit(node))
		below += weights->tree[node];
	return weights->total_bytes - below;
}

static void take(struct weights *weights, uint32_t stamp, uint64_t bytes, uint32_t now)
{
	uint64_t *tree = weights->tree;

	for (size_t node = stamp / LINE_STAMPS + 1; node <= now / LINE_STAMPS;
	     node += lowest_bit(node))
		tree[node] -= bytes;
	weights->sizes[stamp] -= bytes;
	weights->total_bytes -= bytes;
}

void mrc_weights_retire(struct weights *weights, uint32_t stamp, uint32_t now)
{
	take(weights, stamp, mrc_weights_size(weights, stamp), now);
	weights->sizes[stamp] &= ~LIVE;
}

static int allocate_holes(struct weights *weights)
{
	weights->holes = mrc_pages_alloc(weights->lines * LINE_BYTES);
	weights->holed = mrc_pages_alloc(weights->lines * HEAP_LINE_BYTES);
	return weights->holes && weights->holed ? 0 : -ENOMEM;
}

/* The heap gains at most one entry for each stamp that is added, so it never overflows. */
static void widen_hole(struct weights *weights, uint32_t stamp, uint64_t bytes)
{
	if (bytes && !weights->holes[stamp]) {
		size_t at = weights->nr_holed++;

		for (; at && weights->holed[(at - 1) / 2] < stamp; at = (at - 1) / 2)
			weights->holed[at] = weights->holed[(at - 1) / 2];
		weights->holed[at] = stamp;
	}
	weights->holes[stamp] += bytes;
}

static void pop_hole(struct weights *weights)
{
	uint32_t *heap = weights->holed, last = heap[--weights->nr_holed];
	size_t at = 0;

	for (size_t child = 1; child < weights->nr_holed; at = child, child = 2 * at + 1) {
		child += child + 1 < weights->nr_holed && heap[child + 1] > heap[child];
		if (heap[child] <= last)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
}

/* Returns how many of @bytes the hole had no room for. */
static uint64_t fill_hole(struct weights *weights, uint32_t stamp, uint64_t bytes, uint32_t now)
{
	uint64_t filled = bytes < weights->holes[stamp] ? bytes : weights->holes[stamp];

	take(weights, stamp, filled, now);
	weights->holes[stamp] -= filled;
	return bytes - filled;
}

int mrc_weights_move(struct weights *weights, uint32_t stamp, uint32_t now, uint64_t size)
{
	uint64_t old_size = mrc_weights_size(weights, stamp);

	if (weights->nr_holed || size < old_size) {
		if (!weights->holes && allocate_holes(weights))
			return -ENOMEM;
		widen_hole(weights, stamp, old_size);
		weights->sizes[stamp] &= ~LIVE;
	} else if (stamp) {
		mrc_weights_retire(weights, stamp, now);
	}
	for (uint64_t left = size; left && weights->nr_holed;) {
		left = fill_hole(weights, weights->holed[0], left, now);
		if (!weights->holes[weights->holed[0]])
			pop_hole(weights);
	}
	mrc_weights_add(weights, now, size);
	return 0;
}

void mrc_weights_thin_holes(struct weights *weights, double share, uint32_t now)
{
	double owed = 0;

	for (size_t i = 0; i < weights->nr_holed; i++) {
		uint64_t bytes;

		owed += (1 - share) * (double)weights->holes[weights->holed[i]];
		bytes = (uint64_t)owed;
		owed -= (double)bytes;
		fill_hole(weights, weights->holed[i], bytes, now);
	}
}

static int grow(struct weights *weights, size_t lines)
{
	struct weights new = { .sizes = mrc_pages_alloc(lines * LINE_BYTES),
			       .tree = mrc_pages_alloc((lines + 1) * sizeof(uint64_t)),
			       .lines = lines };

	if (!new.sizes || !new.tree || (weights->holes && allocate_holes(&new))) {
		mrc_weights_free(&new);
		return -ENOMEM;
	}
	if (weights->lines)
		memcpy(new.sizes, weights->sizes, weights->lines * LINE_BYTES);
	if (weights->holes)
		memcpy(new.holes, weights->holes, weights->lines * LINE_BYTES);
	mrc_weights_free(weights);
	*weights = new;
	return 0;
}

/* The holes of retired stamps join that of the next live one. */
int mrc_weights_reset(struct weights *weights, uint32_t span)
{
	size_t old_stamps = weights->lines * LINE_STAMPS;
	size_t lines = span / LINE_STAMPS + 1;
	uint64_t bytes = 0, hole = 0;
	uint32_t next = 1;

	if (lines > weights->lines && grow(weights, lines))
		return -ENOMEM;
	weights->total_bytes = weights->nr_holed = 0;
	for (size_t stamp = 1; stamp < old_stamps; stamp++) {
		uint64_t entry = weights->sizes[stamp];

		weights->sizes[stamp] = 0;
		bytes += entry & ~LIVE;
		if (weights->holes) {
			hole += weights->holes[stamp];
			weights->holes[stamp] = 0;
		}
		if (!(entry & LIVE))
			continue;
		if (hole)
			widen_hole(weights, next, hole);
		mrc_weights_add(weights, next++, bytes);
		bytes = hole = 0;
	}
	return 0;
}

void mrc_weights_free(struct weights *weights)
{
	mrc_pages_free(weights->sizes, weights->lines * LINE_BYTES);
	mrc_pages_free(weights->tree, (weights->lines + 1) * sizeof(uint64_t));
	mrc_pages_free(weights->holes, weights->lines * LINE_BYTES);
	mrc_pages_free(weights->holed, weights->lines * HEAP_LINE_BYTES);
	*weights = (struct weights){ 0 };
}
