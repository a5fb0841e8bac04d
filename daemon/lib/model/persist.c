// SPDX-License-Identifier: GPL-2.0
/* The replacement policies of a persistent cache. The profile store and the replay share them. */
#include "mrc/persist.h"

#include <math.h>

#define LOW_OVERHEAD_BELOW 0.05
#define HIGH_OVERHEAD_FROM 0.20

/*
 * GreedyDual sets its clock to the rank of each victim. One program that overflows the cache then
 * lifts the clock to its own rank, and the next cheap one flushes it. Here a turnover of the whole
 * cache moves the clock only this share of the way. At 1/2 and above, a compiler still flushed the
 * small tools of a build; at 1/10, programs that had stopped running held on for long.
 */
#define AGEING_PER_TURNOVER 0.25

const char *mrc_persist_policy_name(enum mrc_persist_policy policy)
{
	static const char *const names[] = { "lru", "split", "overhead", "blend" };

	return names[policy];
}

double mrc_overhead_ratio(double run_time, double rebuild_time)
{
	return rebuild_time > 0 ? rebuild_time / (run_time + rebuild_time) : 0;
}

enum mrc_overhead_class mrc_overhead_class(double overhead)
{
	return (enum mrc_overhead_class)mrc_persist_way(overhead, 3);
}

const char *mrc_overhead_class_name(enum mrc_overhead_class overhead_class)
{
	static const char *const names[] = { "low", "moderate", "high" };

	return names[overhead_class];
}

unsigned int mrc_persist_way(double overhead, unsigned int ways)
{
	/* A program that is on a boundary by its log's decimals must not fall short by rounding. */
	overhead *= 1 + 1e-9;
	if (ways < 2)
		return 0;
	if (overhead >= HIGH_OVERHEAD_FROM)
		return ways - 1;
	if (ways == 2 || overhead < LOW_OVERHEAD_BELOW)
		return 0;
	return 1 + (unsigned int)((ways - 2) * log(overhead / LOW_OVERHEAD_BELOW) /
				  log(HIGH_OVERHEAD_FROM / LOW_OVERHEAD_BELOW));
}

double mrc_persist_rank(struct mrc_persist_ranking *ranking, const struct mrc_persist_entry *entry)
{
	switch (ranking->policy) {
	case MRC_PERSIST_OVERHEAD:
		return entry->overhead;
	case MRC_PERSIST_BLEND:
		return ranking->clock + (entry->size > 0 ? entry->cost / entry->size : 0);
	default:
		return ++ranking->clock;
	}
}

void mrc_persist_evicted(struct mrc_persist_ranking *ranking, double rank, double share)
{
	if (ranking->policy == MRC_PERSIST_BLEND && rank > ranking->clock)
		ranking->clock += (rank - ranking->clock) * AGEING_PER_TURNOVER * fmin(share, 1);
}
