/* SPDX-License-Identifier: GPL-2.0 */
/* The order in which the jobs' references reach the caches: at once, in turns, or as recorded. */
#ifndef MRCSIM_ORDER_H
#define MRCSIM_ORDER_H

#include "mrcsim/sim/workload.h"

#define MIX_NO_JOB UINT16_MAX

/* One reference, and who issues it where. */
struct mix_step {
	uint32_t ref;
	uint16_t job;
	uint16_t cpu;
};

enum mix_until {
	MIX_UNTIL_LAST, /* every trace runs whole; a job that has ended leaves its CPU to the others */
	MIX_UNTIL_FIRST, /* the run ends with the first trace */
	MIX_UNTIL_COUNT, /* traces start again until `references` have been issued in all */
};

/*
 * With @turns, those are played as they stand. With @slices, the jobs of each slice run together
 * and the slices take turns. Otherwise the CPUs serve one round-robin queue. CPUs issue one
 * reference each in rotation.
 */
struct mix_order {
	uint32_t cpus;
	const struct mix_turns *turns;
	const uint16_t *slices; /* a job or MIX_NO_JOB, at slice * cpus + cpu */
	uint32_t slice_count;
	const uint64_t *quanta; /* references in a turn, by job; NULL to run each to its end */
	const double *weights;	/* relative pace by job; NULL for the same */
	bool random_turns;	/* lengths are geometric, with the quantum as their mean */
	enum mix_until until;
	uint64_t references;
	uint64_t seed;
};

struct dispatcher;

/* Returns NULL without memory. @workload and @order must outlive it. */
struct dispatcher *dispatcher_new(const struct mix_workload *workload,
				  const struct mix_order *order);
void dispatcher_free(struct dispatcher *dispatcher);

/* The next steps, of which there are *@ret_count, or NULL at the end. The caller may change them. */
struct mix_step *dispatcher_next(struct dispatcher *dispatcher, size_t *ret_count);

/* The time slices of a run, in order of their starts. Each lasts while a CPU keeps its job. */
int mix_order_slices(const struct mix_workload *workload, const struct mix_order *order,
		     struct mix_turns *ret_slices, struct mrc_error *err);

#endif
