// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/sim/filters.h"

#include <inttypes.h>
#include <stdlib.h>

int filters_init(struct filters *filters, const struct trace_compaction *settings,
		 struct mrc_error *err)
{
	*filters = (struct filters){ .compaction = *settings };
	filters->output = open_memstream(&filters->text, &filters->length);
	filters->lines = calloc(settings->filter_sets + 1, sizeof(*filters->lines));
	return filters->output && filters->lines ? 0 : mrc_fail_memory(err);
}

void filters_free(struct filters *filters)
{
	if (filters->output)
		fclose(filters->output);
	free(filters->text);
	free(filters->lines);
	for (size_t level = 0; level < TRACE_COMPACTION_LEVELS; level++)
		blockmap_free(&filters->windows[level]);
}

/* A word that hits in a small direct-mapped cache hits in any with a multiple of its sets. */
static bool hits_filter(struct filters *filters, uint64_t word)
{
	struct filter_line *line;

	if (!filters->compaction.filter_sets)
		return false;
	line = &filters->lines[word % filters->compaction.filter_sets];
	if (line->valid && line->word == word)
		return true;
	*line = (struct filter_line){ word, true };
	return false;
}

/* The smaller blocking sizes are only counted: their ratios scale the misses of small blocks. */
int filters_add(struct filters *filters, uint64_t word, struct mrc_error *err)
{
	struct trace_compaction *compaction = &filters->compaction;
	unsigned int top = (unsigned int)__builtin_ctzll(compaction->blocking_words);
	bool new_window = compaction->emitted[0] % compaction->window == 0;

	compaction->references++;
	if (hits_filter(filters, word))
		return 0;
	compaction->emitted[0]++;
	for (unsigned int level = 1; new_window && level <= top; level++)
		blockmap_clear(&filters->windows[level]);
	for (unsigned int level = 1; level <= top; level++) {
		const struct block value = { word >> level, 0 };
		int r;

		if (blockmap_find(&filters->windows[level], value) >= 0)
			return 0;
		r = blockmap_add(&filters->windows[level], value, err);
		if (r < 0)
			return r;
		compaction->emitted[level]++;
	}
	return fprintf(filters->output, "%" PRIu64 "\n", word >> top) < 0 ? mrc_fail_memory(err) :
									    0;
}
