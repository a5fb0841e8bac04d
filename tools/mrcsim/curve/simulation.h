/* SPDX-License-Identifier: GPL-2.0 */
/* Curves that are found by simulating one cache for each point. */
#ifndef MRCSIM_CURVE_SIMULATION_H
#define MRCSIM_CURVE_SIMULATION_H

#include "mrcsim/curve/feed.h"
#include "mrcsim/curve/series.h"
#include "mrcsim/sim/policy/recorder.h"

/* Sizes here are in blocks, objects or bytes, as the simulated caches count them. */
struct simulation {
	const struct curve_request *request;
	const struct feed *feed;
	uint64_t block;
	struct recorder *recorder; /* until the trace ends */
	struct sample sample;
	struct tape_extent extent;
	double *window_bytes; /* asked for in each window; entry 0 has the total after the warm-up */
};

int simulation_init(struct simulation *simulation, const struct curve_request *request,
		    const struct feed *feed, uint64_t block, uint64_t memory_bytes,
		    struct mrc_error *err);
void simulation_free(struct simulation *simulation);

/* A stage of a pipeline that follows feed_read(). */
int simulation_record(void *context, void *batch, struct mrc_error *err);
/* Call this when the trace has ended, before what follows. Returns 0 or -ENOMEM. */
int simulation_finish(struct simulation *simulation);

static inline bool simulation_is_exact(const struct simulation *simulation)
{
	return simulation->sample.scale == 1 && simulation->sample.tape.keys;
}

/* Fills in the footprint, the floor, and the rate of first touches. */
void simulation_describe(const struct simulation *simulation, struct mrc_curve *curve);

/* A point to be added to a series. Its size is in the curve's unit. */
struct order {
	struct series *series;
	uint64_t size;
	bool refines;
};

/* Returns 0 or -ENOMEM. */
int simulation_run(const struct simulation *simulation, const struct order *orders, size_t count);

#endif
