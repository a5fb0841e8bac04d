/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Making a tape of a trace. What is the same for every cache is settled here, once: the numbers of
 * the keys, the sizes that records leave out, and expiry, which becomes a delete at its time.
 *
 * When the tape outgrows its limits, it keeps only the keys whose hash is below a threshold.
 * Functions that return int give 0 or -ENOMEM.
 */
#ifndef MRCSIM_POLICY_RECORDER_H
#define MRCSIM_POLICY_RECORDER_H

#include "mrcsim/sim/policy/miniature.h"

#define SIZE_UNKNOWN UINT64_MAX
#define TTL_KEEP UINT32_MAX /* of a write that leaves the expiry as it was */

struct recorder_config {
	bool sized;
	bool replays;	   /* a read of unknown size is of what the next write brings */
	bool expires;	   /* events come with times and times to live */
	bool looks_ahead;  /* for a clairvoyant policy */
	double rate;	   /* a small trace is sampled at more */
	uint32_t max_keys; /* 0 for no limit */
	uint64_t salt;
	uint64_t memory_bytes; /* for the tape and for simulating it */
};

struct events {
	const uint64_t *keys;
	const uint8_t *kinds;  /* each an enum event_kind; NULL if all are reads */
	const uint64_t *sizes; /* if sized: at least 1, or SIZE_UNKNOWN */
	const double *times;   /* if it expires: seconds, from 0 and never falling */
	const uint32_t *ttls;  /* likewise; 0 is for ever */
};

struct recorder;

struct recorder *recorder_new(const struct recorder_config *config);
void recorder_free(struct recorder *recorder);

int recorder_add(struct recorder *recorder, const struct events *events, size_t from, size_t to);
int recorder_end_window(struct recorder *recorder);

/* Ends the last window, and hands the tape over. Free @sample even after a failure. */
int recorder_finish(struct recorder *recorder, struct sample *sample);

#endif
