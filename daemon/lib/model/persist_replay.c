// SPDX-License-Identifier: GPL-2.0
/*
 * Replays a log of runs through a persistent cache. Pages are counted, not listed, so a run
 * costs the logarithm of the number of programs however many pages it touches.
 */
#include "mrc/persist.h"

#include <errno.h>
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>

struct program {
	uint64_t pages; /* in the cache; while there are any, it is in its way's heap */
	double rank;
	double tie_rank;
	unsigned int way;
	size_t slot;
};

struct way {
	struct program **heap; /* the next victim first */
	size_t count;
	uint64_t pages;
	uint64_t capacity;
};

struct replay {
	struct mrc_persist_ranking ranking;
	struct program *programs;
	struct way ways[MRC_PERSIST_MAX_WAYS];
	unsigned int way_count;
};

static bool goes_before(const struct program *a, const struct program *b)
{
	return a->rank != b->rank ? a->rank < b->rank : a->tie_rank < b->tie_rank;
}

static void put(struct way *way, size_t slot, struct program *program)
{
	way->heap[slot] = program;
	program->slot = slot;
}

/* Put the program where it belongs in the heap, starting from the free slot given. */
static void settle(struct way *way, size_t slot, struct program *program)
{
	for (; slot && goes_before(program, way->heap[(slot - 1) / 2]); slot = (slot - 1) / 2)
		put(way, slot, way->heap[(slot - 1) / 2]);
	for (size_t child; (child = 2 * slot + 1) < way->count; slot = child) {
		if (child + 1 < way->count && goes_before(way->heap[child + 1], way->heap[child]))
			child++;
		if (!goes_before(way->heap[child], program))
			break;
		put(way, slot, way->heap[child]);
	}
	put(way, slot, program);
}

static void take_pages(struct way *way, struct program *program, uint64_t pages)
{
	way->pages -= pages;
	program->pages -= pages;
	if (pages && !program->pages && program->slot != --way->count)
		settle(way, program->slot, way->heap[way->count]);
}

static void make_room(struct way *way, struct mrc_persist_ranking *ranking)
{
	while (way->pages > way->capacity) {
		struct program *victim = way->heap[0];
		uint64_t excess = way->pages - way->capacity;
		uint64_t pages = excess < victim->pages ? excess : victim->pages;

		take_pages(way, victim, pages);
		mrc_persist_evicted(ranking, victim->rank, (double)pages / (double)way->capacity);
	}
}

static void replay_run(struct replay *replay, const struct mrc_persist_run *run, size_t turn,
		       struct mrc_persist_totals *totals)
{
	struct program *program = &replay->programs[run->program];
	uint64_t missed = run->pages > program->pages ? run->pages - program->pages : 0;
	uint64_t pages = program->pages + missed;
	struct mrc_persist_entry entry;
	struct way *way;

	totals->runs++;
	totals->pages += run->pages;
	totals->missed_pages += missed;
	totals->run_time += run->run_time;
	totals->cold_time += (double)run->pages * run->page_cost;
	totals->rebuild_time += (double)missed * run->page_cost;
	if (!pages)
		return;

	entry.size = (double)totals->pages / (double)totals->runs;
	entry.cost = totals->cold_time / totals->run_time;
	entry.overhead = mrc_overhead_ratio(totals->run_time, totals->cold_time);
	take_pages(&replay->ways[program->way], program, program->pages);
	program->way = mrc_persist_way(entry.overhead, replay->way_count);
	program->rank = mrc_persist_rank(&replay->ranking, &entry);
	program->tie_rank = (double)turn;
	if (replay->ranking.policy == MRC_PERSIST_OVERHEAD) {
		/* An equal overhead displaces nothing, even if the sums were rounded otherwise. */
		program->rank = (float)program->rank;
		program->tie_rank = -(double)turn;
	}
	program->pages = pages;

	way = &replay->ways[program->way];
	way->pages += pages;
	settle(way, way->count++, program);
	make_room(way, &replay->ranking);
}

static int check_log(const struct mrc_persist_log *log, struct mrc_error *err)
{
	uint64_t pages = 0;

	for (size_t i = 0; i < log->run_count; i++) {
		const struct mrc_persist_run *run = &log->runs[i];

		if (run->program >= log->program_count || !(run->run_time > 0) ||
		    !(run->page_cost >= 0) || !isfinite(run->run_time + run->page_cost))
			return mrc_fail(err, EINVAL, "run %zu has no valid program, time or cost",
					i + 1);
		if (__builtin_add_overflow(pages, run->pages, &pages))
			return mrc_fail(err, ERANGE, "the runs touch more than 2^64 pages in all");
	}
	return 0;
}

int mrc_persist_replay(const struct mrc_persist_log *log, const struct mrc_persist_cache *cache,
		       struct mrc_persist_totals *totals, struct mrc_error *err)
{
	unsigned int ways = cache->policy == MRC_PERSIST_SPLIT ? cache->ways : 1;
	struct replay replay = { .ranking.policy = cache->policy, .way_count = ways };
	struct program **heaps;
	int ret;

	if (ways < 1 || ways > MRC_PERSIST_MAX_WAYS)
		return mrc_fail(err, EINVAL, "a split cache has 1 to %d ways",
				MRC_PERSIST_MAX_WAYS);
	ret = check_log(log, err);
	if (ret || !log->program_count)
		return ret;

	replay.programs = calloc(log->program_count, sizeof(*replay.programs));
	heaps = calloc(log->program_count, ways * sizeof(struct program *));
	if (!replay.programs || !heaps) {
		ret = mrc_fail(err, ENOMEM, "out of memory for %zu programs", log->program_count);
		goto out;
	}
	for (unsigned int i = 0; i < ways; i++) {
		replay.ways[i].heap = heaps + i * log->program_count;
		/* Pages that do not divide evenly go to the ways of highest overhead. */
		replay.ways[i].capacity = cache->pages / ways + (ways - i <= cache->pages % ways);
	}
	for (size_t i = 0; i < log->program_count; i++)
		totals[i] = (struct mrc_persist_totals){ 0 };
	for (size_t i = 0; i < log->run_count; i++)
		replay_run(&replay, &log->runs[i], i, &totals[log->runs[i].program]);
out:
	free(heaps);
	free(replay.programs);
	return ret;
}

double mrc_persist_performance(const struct mrc_persist_totals *limited,
			       const struct mrc_persist_totals *unlimited)
{
	double time = limited->run_time + limited->rebuild_time;

	return time > 0 ? (unlimited->run_time + unlimited->rebuild_time) / time : 1;
}
