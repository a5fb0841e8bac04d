/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The lines of one cache. A table finds a block's line by its id, and each set is a ring in order
 * of age, so a hit costs the same with one way as with a million. What to count and which line to
 * replace are the caller's business.
 */
#ifndef MRCSIM_CACHE_H
#define MRCSIM_CACHE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CACHE_ALL_WAYS UINT64_MAX
#define CACHE_MAX_MASK_WAYS 64U
#define CACHE_MAX_SUB_BLOCKS 32U

struct line_contents {
	uint64_t filled_at; /* in references */
	uint32_t id;
	uint32_t sub_blocks; /* a bit for each that is present; 0 in an empty line */
	uint16_t owner;
	uint8_t flags; /* of the reference that filled it; MIX_WRITE while it is dirty */
};

/* Each ring also passes through a head, which holds nothing. Empty lines are the oldest. */
struct line {
	uint32_t newer, older, head;
	struct line_contents contents;
};

struct cache {
	uint32_t sets, ways;
	struct line *lines; /* for each set, its head and then its ways */
	uint32_t *line_of;  /* by block id; 0 if absent */
};

/* Returns 0 or -ENOMEM. Block ids must stay below @ids. */
int cache_init(struct cache *cache, uint32_t sets, uint32_t ways, uint32_t ids);
void cache_free(struct cache *cache);

static inline struct line *cache_head(const struct cache *cache, uint32_t set)
{
	return &cache->lines[(size_t)set * (cache->ways + 1)];
}

static inline struct line *cache_find(const struct cache *cache, uint32_t id)
{
	return cache->line_of[id] ? &cache->lines[cache->line_of[id]] : NULL;
}

/* The next line up from the oldest of a set: start at its head, and stop on meeting it again. */
static inline struct line *cache_newer(const struct cache *cache, const struct line *line)
{
	return &cache->lines[line->newer];
}

static inline void cache_unlink(struct line *lines, const struct line *line)
{
	lines[line->newer].older = line->older;
	lines[line->older].newer = line->newer;
}

static inline void cache_make_newest(struct line *lines, uint32_t index)
{
	struct line *line = &lines[index];
	uint32_t head = line->head, newest;

	cache_unlink(lines, line);
	newest = lines[head].older;
	line->newer = head;
	line->older = newest;
	lines[newest].newer = index;
	lines[head].older = index;
}

/* The oldest line of a set among the ways of @mask, which must have one. */
struct line *cache_oldest(const struct cache *cache, uint32_t set, uint64_t mask);

/* An empty line among those ways, or else one picked by the random number. */
struct line *cache_any(const struct cache *cache, uint32_t set, uint64_t mask, uint64_t random);

/* Replace whatever @line holds, and make it the newest of its set. */
void cache_fill(struct cache *cache, struct line *line, const struct line_contents *contents);
void cache_invalidate(struct cache *cache, struct line *line);

/* Exchange what two lines of a direct-mapped cache hold. */
void cache_swap(struct cache *cache, struct line *first, struct line *second);

#endif
