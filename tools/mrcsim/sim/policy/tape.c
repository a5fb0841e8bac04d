// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <stdlib.h>

#include "base/util.h"
#include "mrcsim/sim/policy/tape.h"

void tape_free(struct tape *tape)
{
	free(tape->events);
	free(tape->sizes);
	free(tape->window_ends);
	free(tape->next_reads);
	*tape = (struct tape){ 0 };
}

int tape_look_ahead(struct tape *tape)
{
	uint32_t *next = calloc((size_t)tape->keys + 1, sizeof(*next));

	tape->next_reads = next ? reallocarray(NULL, tape->count + 1, sizeof(*next)) : NULL;
	for (size_t at = tape->count; tape->next_reads && at--;) {
		uint32_t event = tape->events[at];

		tape->next_reads[at] = next[event_key(event)];
		next[event_key(event)] = event_kind(event) == EVENT_READ ? (uint32_t)at : 0;
	}
	free(next);
	return tape->next_reads ? 0 : -ENOMEM;
}

/* @to may be @from. The last window may still be open, and not yet among the ends. */
static void copy_events(const struct tape *from, const uint32_t *numbers, struct tape *to)
{
	size_t at = 0, kept = 0;
	uint32_t gap = 0;

	for (size_t window = 0; window <= from->nr_windows; window++) {
		const size_t end =
			window < from->nr_windows ? from->window_ends[window] : from->count;

		for (; at < end; at++) {
			uint32_t event = from->events[at], key = numbers[event_key(event)];

			if (from->sizes)
				to->sizes[kept] = from->sizes[at];
			to->events[kept] = (event & ~TAPE_MAX_KEYS) | gap | key;
			gap = key ? 0 : EVENT_AFTER_GAP;
			kept += key != 0;
		}
		if (window < from->nr_windows)
			to->window_ends[window] = kept;
	}
	to->count = kept;
}

void tape_renumber(struct tape *tape, const uint32_t *numbers, uint32_t keys)
{
	copy_events(tape, numbers, tape);
	tape->keys = keys;
}

int tape_extract(const struct tape *tape, const uint32_t *numbers, uint32_t keys, struct tape *part)
{
	size_t room = 1;

	for (size_t at = 0; at < tape->count; at++)
		room += numbers[event_key(tape->events[at])] != 0;
	*part = (struct tape){ .events = calloc(room, sizeof(*part->events)),
			       .sizes = tape->sizes ? calloc(room, sizeof(*part->sizes)) : NULL,
			       .keys = keys,
			       .has_changes = tape->has_changes,
			       .window_ends = calloc(tape->nr_windows, sizeof(*part->window_ends)),
			       .nr_windows = tape->nr_windows };
	if (!part->events || !part->window_ends || (tape->sizes && !part->sizes))
		return -ENOMEM;
	copy_events(tape, numbers, part);
	return tape->next_reads ? tape_look_ahead(part) : 0;
}

int tape_measure(const struct tape *tape, struct tape_extent *extent)
{
	uint64_t *sizes, held = 0;
	double bytes = 0, squares = 0;

	if (!tape->has_changes) {
		uint32_t warmed = 0;

		for (size_t at = 0; at < tape->window_ends[0]; at++)
			warmed = MAX(warmed, event_key(tape->events[at]));
		*extent = (struct tape_extent){ tape->keys, tape->keys - warmed, 1 };
		return 0;
	}
	*extent = (struct tape_extent){ 0 };
	sizes = calloc((size_t)tape->keys + 1, sizeof(*sizes));
	if (!sizes)
		return -ENOMEM;
	for (size_t at = 0; at < tape->count; at++) {
		uint64_t *known = &sizes[event_key(tape->events[at])];
		uint64_t size = tape->sizes ? tape->sizes[at] : 1;

		__builtin_prefetch(&sizes[event_key(tape->events[MIN(at + 24, tape->count - 1)])]);
		if (event_kind(tape->events[at]) == EVENT_DELETE)
			size = 0;
		if (!*known) {
			extent->unavoidable_misses += at >= tape->window_ends[0] &&
						      event_kind(tape->events[at]) == EVENT_READ;
			bytes += (double)size;
			squares += (double)size * (double)size;
		}
		held += size - *known;
		*known = size;
		extent->footprint = MAX(extent->footprint, held);
	}
	extent->typical_size = bytes > 0 ? squares / bytes : 1;
	free(sizes);
	return 0;
}

uint64_t tape_read_bytes(const struct tape *tape, size_t window)
{
	uint64_t bytes = 0;

	for (size_t at = window ? tape->window_ends[window - 1] : 0; at < tape->window_ends[window];
	     at++)
		bytes += event_kind(tape->events[at]) == EVENT_READ ? tape->sizes[at] : 0;
	return bytes;
}
