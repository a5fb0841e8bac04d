// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <string.h>

#include "model/lru/pages.h"
#include "model/lru/tally.h"

#define NODE_BYTES 64U

/* Whole nodes for one entry of @entry_bytes for each 2^shift stamps. */
static size_t level_bytes(uint32_t span, unsigned int shift, size_t entry_bytes)
{
	return ((size_t)(span >> shift) * entry_bytes / NODE_BYTES + 1) * NODE_BYTES;
}

static size_t narrow_bytes(uint32_t span, unsigned int level)
{
	return level_bytes(span, TALLY_WORD_SHIFT + level * TALLY_NARROW_SHIFT, sizeof(uint16_t));
}

static size_t wide_bytes(uint32_t span, unsigned int level)
{
	return level_bytes(span, TALLY_FIRST_WIDE_SHIFT + level * TALLY_WIDE_SHIFT,
			   sizeof(uint32_t));
}

static void lay_out(struct tally *tally, uint32_t span)
{
	char *next = (char *)tally->retired + level_bytes(span, TALLY_WORD_SHIFT, sizeof(uint64_t));

	for (unsigned int level = 0; level < TALLY_NARROW_LEVELS; level++) {
		tally->narrow[level] = (uint16_t *)next;
		next += narrow_bytes(span, level);
	}
	tally->wide_levels = 0;
	for (unsigned int level = 0; level < TALLY_WIDE_LEVELS; level++) {
		tally->wide[level] = (uint32_t *)next;
		next += wide_bytes(span, level);
		if (span >> (TALLY_FIRST_WIDE_SHIFT + level * TALLY_WIDE_SHIFT))
			tally->wide_levels++;
	}
}

int mrc_tally_reset(struct tally *tally, uint32_t span)
{
	size_t bytes = level_bytes(span, TALLY_WORD_SHIFT, sizeof(uint64_t));

	for (unsigned int level = 0; level < TALLY_NARROW_LEVELS; level++)
		bytes += narrow_bytes(span, level);
	for (unsigned int level = 0; level < TALLY_WIDE_LEVELS; level++)
		bytes += wide_bytes(span, level);

	if (bytes == tally->bytes) {
		memset(tally->retired, 0, bytes);
	} else {
		mrc_tally_free(tally);
		tally->retired = mrc_pages_alloc(bytes);
		if (!tally->retired)
			return -ENOMEM;
		tally->bytes = bytes;
	}
	lay_out(tally, span);
	return 0;
}

void mrc_tally_free(struct tally *tally)
{
	mrc_pages_free(tally->retired, tally->bytes);
	*tally = (struct tally){ 0 };
}
