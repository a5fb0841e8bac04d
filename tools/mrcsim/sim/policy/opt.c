// SPDX-License-Identifier: GPL-2.0
/*
 * Belady's optimum (1966): evict the object whose next read is furthest away. No policy that admits
 * what it misses can miss less. For objects of different sizes the problem is NP-hard.
 *
 * A cached object is known only by the time of its next read, so the cache is a set of times: a
 * read hits if the present is in it, and the victim is its largest. An object that will not be read
 * again is as good as free room, and is left out.
 */
#include <errno.h>
#include <stdlib.h>

#include "mrcsim/sim/policy/policy.h"

#define LEVELS 6 /* of 64 to a word, for 2^32 times */

/* A bit for each time, and in each level above, a bit for each word that is not 0. */
struct times {
	uint64_t *levels[LEVELS];
	uint32_t largest; /* or any time that is past, if all are */
};

static int times_init(struct times *times, size_t count)
{
	size_t starts[LEVELS], words = 0;

	for (unsigned int level = 0; level < LEVELS; level++) {
		count = count / 64 + 1;
		starts[level] = words;
		words += count;
	}
	*times = (struct times){ .levels[0] = calloc(words, sizeof(uint64_t)) };
	if (!times->levels[0])
		return -ENOMEM;
	for (unsigned int level = 1; level < LEVELS; level++)
		times->levels[level] = times->levels[0] + starts[level];
	return 0;
}

static inline void times_add(struct times *times, uint32_t time)
{
	if (time > times->largest)
		times->largest = time;
	for (unsigned int level = 0; level < LEVELS; level++, time /= 64) {
		uint64_t before = times->levels[level][time / 64];

		times->levels[level][time / 64] = before | 1ULL << time % 64;
		if (level && before)
			break;
	}
}

/* Time 0 is never taken out, so a word that is not 0 is always found. */
static inline void times_drop_largest(struct times *times)
{
	uint32_t at = times->largest;
	unsigned int level = 0;

	for (; !(times->levels[level][at / 64] &= ~(1ULL << at % 64)); level++)
		at /= 64;
	at /= 64;
	do
		at = at * 64 + 63 - (uint32_t)__builtin_clzll(times->levels[level][at]);
	while (level--);
	times->largest = at;
}

static int simulate(const struct tape *tape, uint64_t capacity, struct misses *misses)
{
	struct times times;
	uint64_t held = 0;
	size_t now = 0;

	if (times_init(&times, tape->count))
		return -ENOMEM;
	times_add(&times, 0);
	for (size_t window = 0; window < tape->nr_windows; window++) {
		uint64_t missed = 0;

		for (; now < tape->window_ends[window]; now++) {
			const enum event_kind kind = event_kind(tape->events[now]);
			const bool hit = now && times.levels[0][now / 64] >> now % 64 & 1;

			missed += kind == EVENT_READ && !hit;
			held -= hit;
			if (kind == EVENT_DELETE || !capacity)
				continue;
			if (held == capacity) {
				times_drop_largest(&times);
				held--;
			}
			times_add(&times, tape->next_reads[now]);
			held += tape->next_reads[now] != 0;
		}
		misses[window] = (struct misses){ missed, missed };
	}
	free(times.levels[0]);
	return 0;
}

const struct policy policy_opt = {
	.name = "opt", .title = "OPT", .clairvoyant = true, .simulate = simulate
};
