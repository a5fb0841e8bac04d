// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/cache.h"

#include <errno.h>
#include <stdlib.h>

int cache_init(struct cache *cache, uint32_t sets, uint32_t ways, uint32_t ids)
{
	uint32_t ring = ways + 1;

	*cache = (struct cache){
		.sets = sets,
		.ways = ways,
		.lines = calloc((size_t)sets * ring, sizeof(*cache->lines)),
		.line_of = calloc(ids, sizeof(*cache->line_of)),
	};
	if (!cache->lines || !cache->line_of) {
		cache_free(cache);
		return -ENOMEM;
	}
	for (uint32_t head = 0; head < sets * ring; head += ring) {
		for (uint32_t place = 0; place < ring; place++) {
			struct line *line = &cache->lines[head + place];

			line->head = head;
			line->newer = head + (place == ways ? 0 : place + 1);
			line->older = head + (place ? place - 1 : ways);
		}
	}
	return 0;
}

void cache_free(struct cache *cache)
{
	free(cache->lines);
	free(cache->line_of);
	*cache = (struct cache){ 0 };
}

static uint32_t index_of(const struct cache *cache, const struct line *line)
{
	return (uint32_t)(line - cache->lines);
}

struct line *cache_oldest(const struct cache *cache, uint32_t set, uint64_t mask)
{
	struct line *head = cache_head(cache, set);
	struct line *line = cache_newer(cache, head);

	if (mask != CACHE_ALL_WAYS)
		while (!(mask >> (line - head - 1) & 1))
			line = cache_newer(cache, line);
	return line;
}

struct line *cache_any(const struct cache *cache, uint32_t set, uint64_t mask, uint64_t random)
{
	struct line *oldest = cache_oldest(cache, set, mask);
	struct line *first_way = cache_head(cache, set) + 1;

	if (!oldest->contents.sub_blocks)
		return oldest;
	if (mask == CACHE_ALL_WAYS)
		return first_way + random % cache->ways;
	for (uint64_t skip = random % (uint64_t)__builtin_popcountll(mask); skip; skip--)
		mask &= mask - 1;
	return first_way + __builtin_ctzll(mask);
}

void cache_fill(struct cache *cache, struct line *line, const struct line_contents *contents)
{
	if (line->contents.sub_blocks)
		cache->line_of[line->contents.id] = 0;
	line->contents = *contents;
	cache->line_of[contents->id] = index_of(cache, line);
	cache_make_newest(cache->lines, index_of(cache, line));
}

void cache_invalidate(struct cache *cache, struct line *line)
{
	struct line *head = &cache->lines[line->head];

	cache->line_of[line->contents.id] = 0;
	line->contents = (struct line_contents){ 0 };
	cache_unlink(cache->lines, line);
	line->older = line->head;
	line->newer = head->newer;
	cache_newer(cache, head)->older = index_of(cache, line);
	head->newer = index_of(cache, line);
}

void cache_swap(struct cache *cache, struct line *first, struct line *second)
{
	struct line_contents held = first->contents;

	first->contents = second->contents;
	second->contents = held;
	if (first->contents.sub_blocks)
		cache->line_of[first->contents.id] = index_of(cache, first);
	if (second->contents.sub_blocks)
		cache->line_of[second->contents.id] = index_of(cache, second);
}
