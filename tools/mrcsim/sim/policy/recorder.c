// SPDX-License-Identifier: GPL-2.0
#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/util.h"
#include "model/lru/kernels.h"
#include "model/lru/sketch.h"
#include "mrcsim/sim/policy/heap.h"
#include "mrcsim/sim/policy/recorder.h"

#define STEP 4096U /* events that are numbered together */
#define TICKS_PER_SECOND 1e6
/* The old and new state of a key, its place in the heap, and its hash, as the sample shrinks. */
#define OBJECT_BYTES 96U
#define KEY_BYTES 16U

/*
 * The error goes with the number of keys, not with the rate, and so few cost next to nothing to
 * simulate. So the rate falls to a half, and then to the one asked for, only as the tape grows.
 */
#define FEWEST_KEYS 4096U
#define CHEAP_KEYS 16384U
#define CHEAP_EVENTS (1U << 21)

struct object {
	uint64_t size; /* 0 if unknown */
	uint32_t ttl;
	bool exists;
};

struct recorder {
	struct recorder_config config;
	struct tape tape;
	size_t room; /* for events */
	struct stamp_table numbers;
	uint64_t threshold, asked_threshold;
	bool ran_out_of_memory;
	struct sketch left_out;

	struct object *objects; /* by key, if sized or expiring */
	size_t object_room;
	struct heap expiries;
};

struct recorder *recorder_new(const struct recorder_config *config)
{
	struct recorder *recorder = calloc(1, sizeof(*recorder));

	if (!recorder || mrc_stamps_init(&recorder->numbers, 0)) {
		free(recorder);
		return NULL;
	}
	recorder->config = *config;
	recorder->config.salt = mrc_hash(config->salt + 1);
	recorder->asked_threshold =
		config->rate < 1 ? (uint64_t)(config->rate * 0x1p64) : UINT64_MAX;
	recorder->threshold = UINT64_MAX;
	return recorder;
}

void recorder_free(struct recorder *recorder)
{
	if (!recorder)
		return;
	tape_free(&recorder->tape);
	mrc_stamps_free(&recorder->numbers);
	heap_free(&recorder->expiries);
	free(recorder->objects);
	free(recorder);
}

static uint64_t hash_of(const struct recorder *recorder, uint64_t key)
{
	return mrc_hash(key + recorder->config.salt);
}

static bool has_objects(const struct recorder *recorder)
{
	return recorder->config.sized || recorder->config.expires;
}

/* Huge pages save a third of the time that recording takes. */
static void *resize(void *array, size_t count, size_t entry_bytes)
{
	const size_t page_bytes = 4096, bytes = count * entry_bytes;
	char *resized = realloc(array, bytes);
	size_t lead = (uintptr_t)resized % page_bytes;

	if (resized && bytes >= (size_t)32 << 20)
		madvise(resized - lead, bytes + lead, MADV_HUGEPAGE);
	return resized;
}

static int set_room(struct recorder *recorder, size_t room)
{
	struct tape *tape = &recorder->tape;
	uint32_t *events = resize(tape->events, room, sizeof(*events));
	uint64_t *sizes;

	if (!events)
		return -ENOMEM;
	tape->events = events;
	if (recorder->config.sized) {
		sizes = resize(tape->sizes, room, sizeof(*sizes));
		if (!sizes)
			return -ENOMEM;
		tape->sizes = sizes;
	}
	recorder->room = room;
	return 0;
}

/* For a step's events, and for all that may expire among them. */
static int make_room(struct recorder *recorder)
{
	const size_t events = recorder->tape.count + 2 * STEP + recorder->expiries.count;
	const uint32_t keys = recorder->tape.keys + STEP;

	if (events > recorder->room && set_room(recorder, 2 * events))
		return -ENOMEM;
	if (has_objects(recorder) && keys >= recorder->object_room) {
		size_t room = 2 * (size_t)keys, old = recorder->object_room;
		struct object *objects = reallocarray(recorder->objects, room, sizeof(*objects));

		if (!objects)
			return -ENOMEM;
		memset(objects + old, 0, (room - old) * sizeof(*objects));
		recorder->objects = objects;
		recorder->object_room = room;
	}
	return recorder->config.expires ? heap_reserve(&recorder->expiries, keys) : 0;
}

/* All but the simulations. A sample is held twice: whole, and in subsamples. */
static uint64_t held_bytes(const struct recorder *recorder)
{
	const struct recorder_config *config = &recorder->config;
	const uint64_t event_bytes = 4U + (config->sized ? 8U : 0) + (config->looks_ahead ? 5U : 0);
	const uint64_t keys = recorder->tape.keys;

	return recorder->tape.count * event_bytes * (recorder->threshold < UINT64_MAX ? 2 : 1) +
	       mrc_stamps_table_bytes(keys + STEP) +
	       keys * (has_objects(recorder) ? OBJECT_BYTES : KEY_BYTES);
}

static bool is_too_large(struct recorder *recorder)
{
	const struct tape *tape = &recorder->tape;

	if (recorder->threshold > recorder->asked_threshold &&
	    (tape->keys > (recorder->threshold > UINT64_MAX / 2 ? FEWEST_KEYS : CHEAP_KEYS) ||
	     tape->count > CHEAP_EVENTS))
		return true;
	if (recorder->config.max_keys && tape->keys > recorder->config.max_keys)
		return true;
	if (held_bytes(recorder) + (uint64_t)tape->keys * POLICY_KEY_BYTES <=
		    recorder->config.memory_bytes &&
	    tape->keys + STEP <= TAPE_MAX_KEYS &&
	    tape->count + 2 * STEP + recorder->expiries.count <= TAPE_MAX_EVENTS)
		return false;
	recorder->ran_out_of_memory = true;
	return true;
}

static void list_key(void *keys, uint64_t key, uint32_t number, uint32_t size UNUSED)
{
	((uint64_t *)keys)[number] = key;
}

/* The keys by number, to free. The table that numbered them is emptied. */
static uint64_t *take_keys(struct recorder *recorder)
{
	uint64_t *keys = calloc((size_t)recorder->tape.keys + 1, sizeof(*keys));

	if (keys)
		mrc_stamps_visit(&recorder->numbers, list_key, keys);
	mrc_stamps_free(&recorder->numbers);
	if (!mrc_stamps_init(&recorder->numbers, 0))
		return keys;
	free(keys);
	return NULL;
}

/* Numbers only fall, and keep their order, so each object moves down into a vacant place. */
static void renumber_objects(struct recorder *recorder, const uint32_t *numbers)
{
	struct heap *expiries = &recorder->expiries;

	for (uint32_t key = 1; key <= recorder->tape.keys; key++) {
		struct object object = recorder->objects[key];

		recorder->objects[key] = (struct object){ 0 };
		recorder->objects[numbers[key]] = object;
		if (recorder->config.expires && expiries->places[key]) {
			uint64_t expiry = expiries->entries[expiries->places[key]].rank;

			heap_remove(expiries, key);
			if (numbers[key])
				heap_set(expiries, numbers[key], expiry);
		}
	}
}

/* Dropping an eighth at a time costs O(1) for each event. */
static int shrink_sample(struct recorder *recorder)
{
	uint32_t *numbers = calloc((size_t)recorder->tape.keys + 1, sizeof(*numbers));
	uint64_t *keys = take_keys(recorder);
	int rc = numbers && keys && recorder->threshold ? 0 : -ENOMEM;

	recorder->threshold = MAX(
		recorder->threshold - recorder->threshold / 8 - 1,
		recorder->threshold > recorder->asked_threshold ? recorder->asked_threshold : 0);
	for (uint32_t key = 1; key <= recorder->tape.keys && !rc; key++) {
		uint64_t hash = hash_of(recorder, keys[key]);

		if (hash > recorder->threshold)
			sketch_add(&recorder->left_out, hash);
		else
			rc = mrc_stamps_number(&recorder->numbers, &keys[key], 1, &numbers[key]);
	}
	if (!rc && has_objects(recorder))
		renumber_objects(recorder, numbers);
	if (!rc)
		tape_renumber(&recorder->tape, numbers, recorder->numbers.keys);
	free(numbers);
	free(keys);
	return rc;
}

static void append(struct tape *tape, enum event_kind kind, uint32_t key, uint64_t size)
{
	if (tape->sizes)
		tape->sizes[tape->count] = size;
	tape->events[tape->count++] = event_of(kind, key);
}

static void expire(struct recorder *recorder, uint64_t now)
{
	struct heap *expiries = &recorder->expiries;

	while (expiries->count && expiries->entries[1].rank <= now) {
		uint32_t key = expiries->entries[1].key;

		heap_remove(expiries, key);
		recorder->objects[key].exists = false;
		append(&recorder->tape, EVENT_DELETE, key, 1);
	}
}

/* A life starts with a write, or with a read that has to fetch the object anew in every cache. */
static void follow_life(struct recorder *recorder, enum event_kind kind, uint32_t key,
			double seconds, uint32_t ttl)
{
	const uint64_t now = (uint64_t)MIN(seconds * TICKS_PER_SECOND + 0.5, 0x1p63);
	struct object *object = &recorder->objects[key];

	expire(recorder, now);
	if (object->exists && (kind == EVENT_READ || (kind == EVENT_WRITE && ttl == TTL_KEEP)))
		return;
	if (kind == EVENT_WRITE || (ttl && ttl != TTL_KEEP))
		object->ttl = ttl == TTL_KEEP ? 0 : ttl;
	object->exists = kind != EVENT_DELETE;
	if (object->exists && object->ttl)
		heap_set(&recorder->expiries, key, now + object->ttl * (uint64_t)TICKS_PER_SECOND);
	else
		heap_remove(&recorder->expiries, key);
}

static void record(struct recorder *recorder, const struct events *events, size_t at, uint32_t key)
{
	const enum event_kind kind = events->kinds ? events->kinds[at] : EVENT_READ;
	uint64_t size = 1;

	if (recorder->config.expires)
		follow_life(recorder, kind, key, events->times[at], events->ttls[at]);
	if (recorder->config.sized) {
		uint64_t *known = &recorder->objects[key].size;

		if (kind == EVENT_DELETE)
			*known = 0;
		else if (events->sizes[at] != SIZE_UNKNOWN)
			*known = events->sizes[at];
		size = *known ? *known : recorder->config.replays ? SIZE_UNKNOWN : 1;
	}
	append(&recorder->tape, kind, key, size);
}

static int add_step(struct recorder *recorder, const struct events *events, size_t from,
		    size_t count)
{
	const bool sampled = recorder->threshold < UINT64_MAX;
	uint32_t positions[STEP], numbers[STEP];
	uint64_t chosen[STEP];
	size_t kept = sampled ? 0 : count;

	for (size_t i = 0; sampled && i < count; i++) {
		uint64_t hash = hash_of(recorder, events->keys[from + i]);

		if (hash > recorder->threshold) {
			sketch_add(&recorder->left_out, hash);
			continue;
		}
		chosen[kept] = events->keys[from + i];
		positions[kept++] = (uint32_t)i;
	}
	if (make_room(recorder) ||
	    mrc_stamps_number(&recorder->numbers, sampled ? chosen : events->keys + from, kept,
			      numbers))
		return -ENOMEM;
	recorder->tape.keys = recorder->numbers.keys;
	if (!sampled && !events->kinds && !has_objects(recorder)) {
		memcpy(recorder->tape.events + recorder->tape.count, numbers,
		       kept * sizeof(*numbers));
		recorder->tape.count += kept;
		return 0;
	}
	recorder->tape.has_changes |= events->kinds || has_objects(recorder);
	for (size_t i = 0; i < kept; i++) {
		if (has_objects(recorder))
			__builtin_prefetch(&recorder->objects[numbers[MIN(i + 16, kept - 1)]]);
		record(recorder, events, from + (sampled ? positions[i] : i), numbers[i]);
		if (sampled && positions[i] != (i ? positions[i - 1] + 1 : 0))
			recorder->tape.events[recorder->tape.count - 1] |= EVENT_AFTER_GAP;
	}
	return 0;
}

int recorder_add(struct recorder *recorder, const struct events *events, size_t from, size_t to)
{
	int rc = 0;

	for (; from < to && !rc; from += STEP) {
		rc = add_step(recorder, events, from, MIN(to - from, STEP));
		while (!rc && recorder->tape.keys && is_too_large(recorder))
			rc = shrink_sample(recorder);
	}
	return rc;
}

int recorder_end_window(struct recorder *recorder)
{
	struct tape *tape = &recorder->tape;
	size_t *ends = reallocarray(tape->window_ends, tape->nr_windows + 1, sizeof(*ends));

	if (!ends)
		return -ENOMEM;
	tape->window_ends = ends;
	ends[tape->nr_windows++] = tape->count;
	return 0;
}

/* A read that missed in the traced cache learns its size from the write that followed. */
static void take_later_sizes(struct recorder *recorder)
{
	struct tape *tape = &recorder->tape;

	for (uint32_t key = 1; key <= tape->keys; key++)
		recorder->objects[key].size = 1;
	for (size_t at = tape->count; at--;) {
		uint64_t *later = &recorder->objects[event_key(tape->events[at])].size;

		if (tape->sizes[at] == SIZE_UNKNOWN)
			tape->sizes[at] = *later;
		else if (event_kind(tape->events[at]) != EVENT_DELETE)
			*later = tape->sizes[at];
	}
}

int recorder_finish(struct recorder *recorder, struct sample *sample)
{
	const uint64_t memory_bytes = recorder->config.memory_bytes;
	const double keys = recorder->tape.keys, left_out = recorder->left_out.count;
	uint64_t *hashes;
	int rc = 0;

	*sample = (struct sample){
		.rate = ((double)recorder->threshold + 1) * 0x1p-64,
		.scale = keys > 0 ? 1 + left_out / keys : 1,
		.scale_error = sqrt(SKETCH_RELATIVE_VARIANCE) * left_out / MAX(keys + left_out, 1),
		.ran_out_of_memory = recorder->ran_out_of_memory,
		.spare_bytes = memory_bytes - MIN(held_bytes(recorder), memory_bytes),
	};
	if (recorder_end_window(recorder) || set_room(recorder, recorder->tape.count + 1))
		return -ENOMEM;
	if (recorder->config.sized && recorder->config.replays)
		take_later_sizes(recorder);
	if (recorder->config.looks_ahead && tape_look_ahead(&recorder->tape))
		return -ENOMEM;
	sample->tape = recorder->tape;
	if (sample->scale > 1) {
		hashes = take_keys(recorder);
		for (uint32_t key = 1; hashes && key <= sample->tape.keys; key++)
			hashes[key] = hash_of(recorder, hashes[key]);
		rc = hashes ? sample_divide(sample, hashes) : -ENOMEM;
		free(hashes);
	}
	recorder->tape = (struct tape){ 0 };
	return rc;
}
