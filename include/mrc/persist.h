/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Caches that persist between runs and keep what is costly to rebuild, after Conte, Sathaye and
 * Banerjia, "A persistent rescheduled-page cache for low overhead object code compatibility in
 * VLIW architectures". Every policy is a ranking: when room is short, the lowest rank goes.
 */
#ifndef MRC_PERSIST_H
#define MRC_PERSIST_H

#include <stddef.h>
#include <stdint.h>

#include <mrc/error.h>

#define MRC_PERSIST_MAX_WAYS 16

enum mrc_persist_policy {
	MRC_PERSIST_LRU,
	MRC_PERSIST_SPLIT,    /* equal partitions by overhead ratio, LRU in each */
	MRC_PERSIST_OVERHEAD, /* only a program of lower overhead ratio can be displaced */
	MRC_PERSIST_BLEND,    /* GreedyDual: an ageing clock, plus cost per unit of size */
	MRC_PERSIST_POLICIES
};

enum mrc_overhead_class {
	MRC_OVERHEAD_LOW, /* under 5% */
	MRC_OVERHEAD_MODERATE,
	MRC_OVERHEAD_HIGH /* 20% or more */
};

const char *mrc_persist_policy_name(enum mrc_persist_policy policy);

/* The share of a cold run that goes on rebuilding: R / (E + R). */
double mrc_overhead_ratio(double run_time, double rebuild_time);
enum mrc_overhead_class mrc_overhead_class(double overhead);
const char *mrc_overhead_class_name(enum mrc_overhead_class overhead_class);

/*
 * The partition of a split cache, from 0 for the lowest overhead. Two ways divide at 20%; more
 * ways divide at 5%, at 20%, and at equal ratios between them.
 */
unsigned int mrc_persist_way(double overhead, unsigned int ways);

/* The state of one cache's policy. Start with the clock at 0, and save it with the cache. */
struct mrc_persist_ranking {
	enum mrc_persist_policy policy;
	double clock;
};

/* One program's entry. Any units will do, if all entries of a cache have the same. */
struct mrc_persist_entry {
	double size;
	double cost; /* of losing all of it */
	double overhead;
};

/* The rank of an entry that has just been used. It keeps that rank until its next use. */
double mrc_persist_rank(struct mrc_persist_ranking *ranking, const struct mrc_persist_entry *entry);

/* Tell the policy that data of this rank was evicted, as much as `share` of the whole cache. */
void mrc_persist_evicted(struct mrc_persist_ranking *ranking, double rank, double share);

/* One run of a program. Times are in any one unit. */
struct mrc_persist_run {
	size_t program;	  /* counted from 0 */
	double run_time;  /* with every page in the cache; above 0 */
	uint64_t pages;	  /* distinct pages touched */
	double page_cost; /* the time to rebuild one */
};

struct mrc_persist_log {
	const struct mrc_persist_run *runs;
	size_t run_count;
	size_t program_count;
};

struct mrc_persist_cache {
	enum mrc_persist_policy policy;
	uint64_t pages;	   /* UINT64_MAX: unlimited */
	unsigned int ways; /* of MRC_PERSIST_SPLIT */
};

/* What the runs of one program add up to. */
struct mrc_persist_totals {
	uint64_t runs;
	uint64_t pages;
	uint64_t missed_pages;
	double run_time;
	double cold_time;    /* to rebuild every page in every run */
	double rebuild_time; /* to rebuild the missed pages */
};

/*
 * Replay a log through an empty cache, and fill totals[log->program_count].
 *
 * A log does not say which pages a run touched, or in what order. So a shorter run is taken to
 * touch a subset of a longer one's pages, a run hits on all that is cached when it starts, and
 * recency is kept by program. The policies learn a program's overhead from its runs so far.
 * To the blend, the cost of losing a program's pages is the slowdown R / E that would follow.
 */
int mrc_persist_replay(const struct mrc_persist_log *log, const struct mrc_persist_cache *cache,
		       struct mrc_persist_totals *totals, struct mrc_error *err);

/* Speed as a share of the speed with an unlimited cache: at most 1. */
double mrc_persist_performance(const struct mrc_persist_totals *limited,
			       const struct mrc_persist_totals *unlimited);

#endif
