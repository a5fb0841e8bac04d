// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>

#include "base/units.h"
#include "mrcsim/trace/compaction.h"
#include "mrcsim/trace/span.h"

#define VERSION 1U
#define MAX_WORD_BYTES 4096U

static unsigned int top_level(const struct trace_compaction *compaction)
{
	return (unsigned int)__builtin_ctzll(compaction->blocking_words);
}

void trace_compaction_write_header(const struct trace_compaction *compaction, FILE *file)
{
	fprintf(file,
		TRACE_COMPACTION_MAGIC "%u references=%" PRIu64 " word=%" PRIu64
				       " filter_sets=%" PRIu64 " window=%" PRIu64
				       " blocking=%" PRIu64 " emitted",
		VERSION, compaction->references, compaction->word_bytes, compaction->filter_sets,
		compaction->window, compaction->blocking_words);
	for (unsigned int level = 0; level <= top_level(compaction); level++)
		fprintf(file, "%c%" PRIu64, level ? ',' : '=', compaction->emitted[level]);
	fputc('\n', file);
}

/* Read the @count numbers after "@name=". Fields of other names are for later versions. */
static int read_field(const char *line, const char *name, uint64_t *values, size_t count,
		      struct mrc_error *err)
{
	for (struct span rest = span_of(line), field, piece; span_next_word(&rest, &field);) {
		size_t found = 0;

		if (!span_next(&field, '=', &piece) || !span_is(piece, name))
			continue;
		for (; found < count && span_next(&field, ',', &piece); found++) {
			char digits[64];

			snprintf(digits, sizeof(digits), "%.*s", SPAN_QUOTE(piece));
			if (parse_count(digits, &values[found], NULL))
				break;
		}
		if (found == count && !field.length)
			return 0;
	}
	return mrc_fail(err, EBADMSG, "the header's '%s' is missing or malformed", name);
}

static bool is_power_up_to(uint64_t value, uint64_t max)
{
	return value && value <= max && !(value & (value - 1));
}

int trace_compaction_parse_header(const char *line, struct trace_compaction *compaction,
				  struct mrc_error *err)
{
	*compaction = (struct trace_compaction){ 0 };
	if (!span_starts_with(span_of(line), TRACE_COMPACTION_MAGIC "1 "))
		return mrc_fail(err, EBADMSG, "not the header of a compacted trace of version %u",
				VERSION);
	if (read_field(line, "references", &compaction->references, 1, err) ||
	    read_field(line, "word", &compaction->word_bytes, 1, err) ||
	    read_field(line, "filter_sets", &compaction->filter_sets, 1, err) ||
	    read_field(line, "window", &compaction->window, 1, err) ||
	    read_field(line, "blocking", &compaction->blocking_words, 1, err))
		return -EBADMSG;
	if (!is_power_up_to(compaction->word_bytes, MAX_WORD_BYTES) ||
	    !is_power_up_to(compaction->blocking_words, 1U << (TRACE_COMPACTION_LEVELS - 1)))
		return mrc_fail(err, EBADMSG, "the header's word or blocking size is out of range");
	if (read_field(line, "emitted", compaction->emitted, top_level(compaction) + 1, err))
		return -EBADMSG;
	for (unsigned int level = 0; level <= top_level(compaction); level++)
		if (compaction->emitted[level] > compaction->references ||
		    compaction->references > INT64_MAX)
			return mrc_fail(err, EBADMSG, "the header's counts do not fit together");
	return 0;
}

uint64_t trace_compaction_unit_bytes(const struct trace_compaction *compaction)
{
	return compaction->word_bytes * compaction->blocking_words;
}

uint64_t trace_compaction_values(const struct trace_compaction *compaction)
{
	return compaction->emitted[top_level(compaction)];
}

double trace_compaction_miss_scale(const struct trace_compaction *compaction, uint64_t block_bytes)
{
	unsigned int level = 0;

	while (level < top_level(compaction) &&
	       compaction->word_bytes << (level + 1) <= block_bytes)
		level++;
	return (double)compaction->emitted[level] / (double)trace_compaction_values(compaction);
}
