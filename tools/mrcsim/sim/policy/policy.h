/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Replacement policies, each simulated at one size at a time.
 *
 * All of them start empty, admit whatever fits, and take a write to a cached object as a use of it.
 * The exception is the write that follows a miss: it brings what the miss asked for, and is no
 * second use. An object that is larger than the cache is not admitted, and evicts nothing.
 */
#ifndef MRCSIM_POLICY_H
#define MRCSIM_POLICY_H

#include "mrcsim/sim/policy/tape.h"

struct misses {
	uint64_t reads;
	uint64_t bytes; /* that those reads asked for */
};

struct policy {
	const char *name;  /* in options and documents */
	const char *title; /* for a person */
	bool clairvoyant;  /* needs tape_look_ahead(), and a tape without sizes */
	/* Fills in @misses for each window of the tape. Returns 0 or -ENOMEM. */
	int (*simulate)(const struct tape *tape, uint64_t capacity, struct misses *misses);
};

extern const struct policy policy_lru, policy_fifo, policy_clock, policy_sieve, policy_arc,
	policy_s3fifo, policy_lfu, policy_opt;

#define POLICY_COUNT 8U
extern const struct policy *const policies[POLICY_COUNT];

/* The most that one simulation takes for each key of its tape: ARC's four queues, by bytes. */
#define POLICY_KEY_BYTES 80U

#endif
