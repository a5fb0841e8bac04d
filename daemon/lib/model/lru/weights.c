// SPDX-License-Identifier: GPL-2.0
/*
 * Sizes lie 16 to a cache line, and the tree counts whole lines. A line joins the tree when its
 * last stamp is added, so adding costs O(1) on average and the tree never reaches past the present.
 */
#include <errno.h>
#include <string.h>

#include "model/lru/pages.h"
#include "model/lru/weights.h"

#define LINE_STAMPS 16U
#define LINE_BYTES (LINE_STAMPS * sizeof(uint32_t))

static size_t lowest_bit(size_t value)
{
	return value & -value;
}

/* The bytes of the stamps before @stamp in its line; the fixed trip count lets this vectorise. */
static uint64_t bytes_in_line_before(const struct weights *weights, uint32_t stamp)
{
	const uint32_t *line = &weights->sizes[stamp - stamp % LINE_STAMPS];
	uint64_t bytes = 0;

	for (uint32_t i = 0; i < LINE_STAMPS; i++)
		bytes += line[i] & -(uint32_t)(i < stamp % LINE_STAMPS);
	return bytes;
}

void mrc_weights_add(struct weights *weights, uint32_t stamp, uint32_t size)
{
	size_t node = stamp / LINE_STAMPS + 1;
	uint64_t bytes;

	weights->sizes[stamp] = size;
	weights->total_bytes += size;
	if (stamp % LINE_STAMPS != LINE_STAMPS - 1)
		return;
	bytes = bytes_in_line_before(weights, stamp) + size;
	for (size_t step = 1; step < lowest_bit(node); step *= 2)
		bytes += weights->tree[node - step];
	weights->tree[node] = bytes;
}

uint64_t mrc_weights_retire(struct weights *weights, uint32_t stamp, uint32_t now)
{
	uint64_t depth = weights->total_bytes - bytes_in_line_before(weights, stamp);
	uint32_t size = weights->sizes[stamp];
	size_t line = stamp / LINE_STAMPS;

	for (size_t node = line; node; node -= lowest_bit(node))
		depth -= weights->tree[node];
	for (size_t node = line + 1; node <= now / LINE_STAMPS; node += lowest_bit(node))
		weights->tree[node] -= size;
	weights->sizes[stamp] = 0;
	weights->total_bytes -= size;
	return depth;
}

static int grow(struct weights *weights, size_t lines)
{
	struct weights new = { .sizes = mrc_pages_alloc(lines * LINE_BYTES),
			       .tree = mrc_pages_alloc((lines + 1) * sizeof(uint64_t)),
			       .lines = lines };

	if (!new.sizes || !new.tree) {
		mrc_weights_free(&new);
		return -ENOMEM;
	}
	if (weights->lines)
		memcpy(new.sizes, weights->sizes, weights->lines * LINE_BYTES);
	mrc_weights_free(weights);
	*weights = new;
	return 0;
}

int mrc_weights_reset(struct weights *weights, uint32_t span)
{
	size_t old_stamps = weights->lines * LINE_STAMPS;
	size_t lines = span / LINE_STAMPS + 1;
	uint32_t next = 1;

	if (lines > weights->lines && grow(weights, lines))
		return -ENOMEM;
	weights->total_bytes = 0;
	for (size_t stamp = 1; stamp < old_stamps; stamp++) {
		uint32_t size = weights->sizes[stamp];

		weights->sizes[stamp] = 0;
		if (size)
			mrc_weights_add(weights, next++, size);
	}
	return 0;
}

void mrc_weights_free(struct weights *weights)
{
	mrc_pages_free(weights->sizes, weights->lines * LINE_BYTES);
	mrc_pages_free(weights->tree, (weights->lines + 1) * sizeof(uint64_t));
	*weights = (struct weights){ 0 };
}
