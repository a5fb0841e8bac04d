/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A trace held in memory, to be played to many caches. Its keys are numbered from 1, so that a
 * cache needs arrays and no hash table.
 */
#ifndef MRCSIM_POLICY_TAPE_H
#define MRCSIM_POLICY_TAPE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum event_kind {
	EVENT_READ,   /* is counted, and fills the cache if it misses */
	EVENT_WRITE,  /* fills the cache */
	EVENT_DELETE, /* empties its place */
};

/* An event is its kind, whether sampling left out the one before it, and its key's number. */
#define EVENT_KIND_SHIFT 30
#define EVENT_AFTER_GAP (1U << 29)
#define TAPE_MAX_KEYS (EVENT_AFTER_GAP - 1)
#define TAPE_MAX_EVENTS (UINT32_MAX - 1)

struct tape {
	uint32_t *events;
	uint64_t *sizes; /* of each event's object, at least 1; NULL if caches count objects */
	size_t count;
	uint32_t keys;	     /* numbered as they first appear */
	bool has_changes;    /* otherwise all its events are reads of size 1 */
	size_t *window_ends; /* misses are counted by window; the last ends at @count */
	size_t nr_windows;
	uint32_t *next_reads; /* only after tape_look_ahead() */
};

static inline uint32_t event_of(enum event_kind kind, uint32_t key)
{
	return (uint32_t)kind << EVENT_KIND_SHIFT | key;
}

static inline enum event_kind event_kind(uint32_t event)
{
	return (enum event_kind)(event >> EVENT_KIND_SHIFT);
}

static inline uint32_t event_key(uint32_t event)
{
	return event & TAPE_MAX_KEYS;
}

/* Functions that return int give 0 or -ENOMEM. */
void tape_free(struct tape *tape);

/*
 * Gives each event the place of its key's next event if that is a read, and 0 if the cache has no
 * more use for what it holds.
 */
int tape_look_ahead(struct tape *tape);

/* Keeps, in place, the events of the keys whose entry in @numbers is not 0, under that number. */
void tape_renumber(struct tape *tape, const uint32_t *numbers, uint32_t keys);

/* The same into a new tape, which the caller frees even after a failure. */
int tape_extract(const struct tape *tape, const uint32_t *numbers, uint32_t keys,
		 struct tape *part);

struct tape_extent {
	uint64_t footprint;	     /* the most that an unbounded cache ever holds */
	uint64_t unavoidable_misses; /* its misses after the first window */
	double typical_size; /* of the object that a random byte of the objects belongs to */
};

int tape_measure(const struct tape *tape, struct tape_extent *extent);

/* The bytes that the reads of a window ask for, if the tape has sizes. */
uint64_t tape_read_bytes(const struct tape *tape, size_t window);

#endif
