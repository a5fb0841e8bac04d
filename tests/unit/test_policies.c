// SPDX-License-Identifier: GPL-2.0
/* The simulators under the sanitizers, and against the LRU stack, which shares no code with them. */
#include <stdlib.h>

#include "base/util.h"
#include "mrc/lru.h"
#include "mrcsim/sim/policy/heap.h"
#include "mrcsim/sim/policy/recorder.h"
#include "unit.h"

#define EVENTS 12000U
#define MAX_OBJECT 50U

struct random_trace {
	uint64_t keys[EVENTS], sizes[EVENTS];
	uint8_t kinds[EVENTS];
	double times[EVENTS];
	uint32_t ttls[EVENTS];
};

/* The first @plain events are reads of size 1. */
static struct random_trace *draw_trace(uint64_t seed, uint64_t keys, size_t plain, uint64_t largest)
{
	struct random_trace *trace = calloc(1, sizeof(*trace));

	for (size_t i = 0; i < EVENTS; i++) {
		uint64_t kind = i < plain ? 9 : random_u64(&seed) % 10;

		trace->keys[i] = random_u64(&seed) % (1 + random_u64(&seed) % keys);
		trace->kinds[i] = kind == 0 ? EVENT_DELETE : kind < 3 ? EVENT_WRITE : EVENT_READ;
		trace->sizes[i] = i < plain ? 1 :
				  kind == 5 ? SIZE_UNKNOWN :
					      1 + random_u64(&seed) % largest;
		trace->times[i] = (double)i;
		trace->ttls[i] = kind == 1 ? TTL_KEEP : (uint32_t)(random_u64(&seed) % 3000);
	}
	return trace;
}

static void record(const struct random_trace *trace, struct recorder_config config,
		   struct sample *sample)
{
	const struct events events = { trace->keys, trace->kinds, trace->sizes, trace->times,
				       trace->ttls };
	struct recorder *recorder;

	config.rate = 1;
	config.memory_bytes = UINT32_MAX;
	recorder = recorder_new(&config);
	ck_assert_int_eq(recorder_end_window(recorder), 0);
	ck_assert_int_eq(recorder_add(recorder, &events, 0, EVENTS), 0);
	ck_assert_int_eq(recorder_finish(recorder, sample), 0);
	recorder_free(recorder);
}

static void ignore_progress(size_t done UNUSED, size_t count UNUSED)
{
}

static double misses_of(const struct sample *sample, const struct policy *policy, uint64_t size)
{
	struct trial trial = { .policy = policy, .size = size };

	ck_assert_int_eq(sample_simulate(sample, &trial, 1, 1, ignore_progress), 0);
	return trial.total.reads;
}

/* Small batches keep the table small, so that holes live through many renumberings. */
static void find_depths(struct random_trace *trace, size_t plain, uint64_t seed, uint64_t *depths)
{
	struct mrc_lru *lru = mrc_lru_new();

	for (size_t i = 0; i < plain; i++) {
		uint32_t depth;

		ck_assert_int_eq(mrc_lru_access(lru, &trace->keys[i], 1, &depth), 0);
		depths[i] = depth;
	}
	for (size_t i = 0; i < EVENTS; i++)
		if (trace->kinds[i] == EVENT_DELETE)
			trace->sizes[i] = MRC_LRU_REMOVE;
	for (size_t at = plain, count; at < EVENTS; at += count) {
		count = random_u64(&seed) % 40;
		count = MIN(count, EVENTS - at);
		ck_assert_int_eq(mrc_lru_access_changes(lru, trace->keys + at, trace->sizes + at,
							count, depths + at),
				 0);
	}
	mrc_lru_free(lru);
}

START_TEST(test_the_stack_with_holes_is_every_lru_cache)
{
	static uint64_t depths[EVENTS];

	for (uint64_t seed = 0; seed < 8; seed++) {
		const uint64_t largest = seed % 2 ? MAX_OBJECT : 1, keys = 10U << seed;
		const size_t plain = seed % 3 * 500;
		struct random_trace *trace = draw_trace(seed, keys, plain, largest);
		struct sample sample;

		record(trace, (struct recorder_config){ .sized = true }, &sample);
		find_depths(trace, plain, seed, depths);
		for (uint64_t size = largest; size < keys * largest; size += 1 + size / 2) {
			unsigned int misses = 0;

			for (size_t i = 0; i < EVENTS; i++)
				misses += trace->kinds[i] == EVENT_READ &&
					  (!depths[i] || depths[i] > size);
			ck_assert_double_eq(misses_of(&sample, &policy_lru, size), misses);
		}
		sample_free(&sample);
		free(trace);
	}
}
END_TEST

static void check_bounds(const struct sample *sample, const struct policy *policy)
{
	struct tape_extent extent;

	ck_assert_int_eq(tape_measure(&sample->tape, &extent), 0);
	for (uint64_t size = 0; size < extent.footprint; size = 3 * size + 1)
		ck_assert_double_ge(misses_of(sample, policy, size),
				    sample->tape.sizes ? (double)extent.unavoidable_misses :
							 misses_of(sample, &policy_opt, size));
	ck_assert_double_eq(misses_of(sample, policy, INT64_MAX),
			    (double)extent.unavoidable_misses * sample->scale);
}

START_TEST(test_no_policy_beats_the_optimum_or_an_unbounded_cache)
{
	for (unsigned int kind = 0; kind < 4; kind++) {
		struct random_trace *trace = draw_trace(kind, 1500, 0, MAX_OBJECT);
		const bool sized = kind % 2;
		struct sample sample;

		record(trace,
		       (struct recorder_config){ .sized = sized,
						 .replays = true,
						 .expires = true,
						 .looks_ahead = !sized,
						 .max_keys = kind / 2 * 400 },
		       &sample);
		ck_assert_int_eq(sample.scale > 1, kind / 2);
		for (size_t i = 0; i < POLICY_COUNT; i++)
			if (!policies[i]->clairvoyant)
				check_bounds(&sample, policies[i]);
		sample_free(&sample);
		free(trace);
	}
}
END_TEST

START_TEST(test_the_heap_gives_the_least_rank)
{
	uint64_t ranks[65] = { 0 }, seed = 1;
	struct heap heap = { 0 };

	ck_assert_int_eq(heap_reserve(&heap, 64), 0);
	for (unsigned int step = 0; step < 5000; step++) {
		const uint32_t key = 1 + (uint32_t)(random_u64(&seed) % 64);
		uint64_t least = UINT64_MAX;

		ranks[key] = step % 3 ? 1 + random_u64(&seed) % 100 : 0;
		if (ranks[key])
			heap_set(&heap, key, ranks[key]);
		else
			heap_remove(&heap, key);
		for (size_t i = 0; i < ARRAY_SIZE(ranks); i++)
			least = ranks[i] ? MIN(least, ranks[i]) : least;
		ck_assert_uint_eq(heap.count ? ranks[heap.entries[1].key] : UINT64_MAX, least);
	}
	heap_free(&heap);
}
END_TEST

UNIT_MAIN("policies", test_the_stack_with_holes_is_every_lru_cache,
	  test_no_policy_beats_the_optimum_or_an_unbounded_cache,
	  test_the_heap_gives_the_least_rank)
