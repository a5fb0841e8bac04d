// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/sample.h"

#include <math.h>
#include <stdlib.h>

#include "base/util.h"
#include "host/maps.h"
#include "source/sampled/frames.h"
#include "source/sampled/idle.h"

#define RUN_BYTES (RUN_PAGES * PAGE_BYTES)
#define USER_ADDRESS_END (UINT64_C(1) << 56)
/* A run idle for so many epochs may be read an epoch late, which then moves its distance little. */
#define IDLE_EPOCHS 32
#define UNUSED_EPOCHS 4

static void unmap_from(struct sample *sample, struct run *run, size_t first)
{
	for (size_t i = first; i < RUN_PAGES; i++) {
		pages_unmap(&sample->pages, run->pages[i], &sample->stack);
		run->pages[i] = 0;
	}
}

/*
 * Finds which page is mapped at place @i. Anonymous pages are shared only after a fork, at one
 * address and in one frame. One that changes frame with no other mapper has been moved or swapped.
 */
static void identify(struct sample *sample, struct run *run, size_t i, const struct entries *now,
		     bool is_new)
{
	uint32_t old = run->pages[i], index;
	struct page had = old ? sample->pages.all[old] : (struct page){ 0 };
	struct page page = { .level = run->level, .use.epoch = EPOCH_UNSEEN };
	bool away = now->away >> i & 1;

	page.of_file = run->file_key && (run->shared || !(now->writable >> i & 1));
	page.key = page.of_file ? run->file_key + i : mix64(now->frames[i]) + run->address + i;
	if (old && (away || had.key == page.key))
		return;
	index = away && !page.of_file ? 0 : pages_find(&sample->pages, page.key);
	if (!index && had.mappers == 1 && !had.of_file && !page.of_file) {
		pages_set_key(&sample->pages, old, page.key);
		return;
	}
	if (is_new && !away)
		page.use.epoch = EPOCH_NEW;
	if (page.of_file && !away && !run->knows_backing) {
		run->swap_backed = frame_is_swap_backed(now->frames[i]);
		run->knows_backing = true;
	}
	page.use.kind = page.of_file && !run->swap_backed ? PAGE_MAPPED_FILE : PAGE_ANONYMOUS;
	run->pages[i] = index ? index : pages_add(&sample->pages, &page);
	if (run->pages[i])
		sample->pages.all[run->pages[i]].mappers++;
	pages_unmap(&sample->pages, old, &sample->stack);
	run->ignored &= (uint16_t) ~(1U << i);
}

static void follow_frames(struct sample *sample, struct run *run, const struct entries *now,
			  bool is_new)
{
	uint64_t digest = now->away;

	for (size_t i = 0; i < run->count; i++)
		digest = digest * UINT64_C(0x9e3779b97f4a7c15) + now->frames[i];
	digest = (uint32_t)mix64(digest);
	if (digest == run->digest)
		return;
	run->digest = (uint32_t)digest;
	run->huge = now->huge;
	/* Nothing clears the bits of hugetlb pages, and nothing reclaims them. */
	if (now->huge && run->file_key && frame_is_hugetlb(now->frames[0])) {
		unmap_from(sample, run, 0);
		return;
	}
	for (size_t i = 0; i < run->count; i++) {
		if ((now->present | now->away) >> i & 1) {
			identify(sample, run, i, now, is_new);
		} else {
			pages_unmap(&sample->pages, run->pages[i], &sample->stack);
			run->pages[i] = 0;
		}
	}
}

static void take_reading(struct sample *sample, const struct space *space, struct run *run,
			 struct entries *now)
{
	follow_frames(sample, run, now, space->scanned);
	/* A guest sets bits in tables of its own. Asking for those clears the process's too. */
	if (sample->of_guest) {
		now->accessed |= run->accessed & now->present;
		now->accessed |= idle_read(run, now);
	}
	/* Until they have been cleared once, the bits of an old process tell nothing. */
	if (!space->scanned)
		run->ignored = now->accessed;
	run->accessed = 0;
	for (size_t i = 0; now->accessed >> i; i++) {
		if (!(now->accessed >> i & 1) || !run->pages[i])
			continue;
		run->accessed |= (uint16_t)(1U << i);
		if (run->ignored >> i & 1)
			continue;
		stack_touch(&sample->stack, &sample->pages.all[run->pages[i]].use);
		run->used_in = sample->stack.epoch;
	}
	run->ignored |= run->accessed;
	sample->entries_read += run->count;
}

/* Which of its two halves a group at @level passes its pick to. */
static uint64_t half_of(uint64_t seed, uint64_t group, unsigned int level)
{
	return mix64(seed + group * (LEVEL_MOST + 1) + level) & 1;
}

static uint64_t pick(uint64_t seed, uint64_t group, unsigned int level)
{
	for (; level; level--)
		group = 2 * group + half_of(seed, group, level);
	return group;
}

static uint8_t highest_level(uint64_t seed, uint64_t group, unsigned int level)
{
	for (; level < LEVEL_MOST && half_of(seed, group / 2, level + 1) == group % 2; level++)
		group /= 2;
	return (uint8_t)level;
}

struct scan {
	struct sample *sample;
	struct space *space;
	struct run *runs;
	size_t nr_runs, capacity, next_old;
	/* The last of `runs` hold these, which are new and not yet read. */
	size_t pending[BATCH_RUNS], nr_pending;
	uint64_t hole_end;
	bool failed;
};

/* Keeps the new runs that have a page table. The others are looked at again when one is added. */
static void read_pending(struct scan *scan)
{
	struct entries entries[BATCH_RUNS];
	uint64_t addresses[BATCH_RUNS], layout;
	size_t count = scan->nr_pending, kept;
	bool failed;

	if (!count)
		return;
	for (size_t i = 0; i < count; i++)
		addresses[i] = scan->runs[scan->pending[i]].address;
	failed = tables_read(scan->space->process->pid, addresses, count, entries, &layout);
	for (size_t i = 0; i < count; i++) {
		if (failed || entries[i].hole_end)
			scan->runs[scan->pending[i]].count = 0;
		else
			take_reading(scan->sample, scan->space, &scan->runs[scan->pending[i]],
				     &entries[i]);
	}
	kept = scan->pending[0];
	for (size_t i = kept; i < scan->nr_runs; i++)
		if (scan->runs[i].count)
			scan->runs[kept++] = scan->runs[i];
	scan->nr_runs = kept;
	scan->nr_pending = 0;
	scan->hole_end = failed ? USER_ADDRESS_END : entries[count - 1].hole_end;
}

/* Drops the old runs below @run, and returns the one that it continues, if any. */
static struct run *old_run(struct scan *scan, const struct run *run)
{
	while (scan->next_old < scan->space->nr_runs &&
	       scan->space->runs[scan->next_old].address <= run->address) {
		struct run *old = &scan->space->runs[scan->next_old++];

		if (old->address == run->address && old->file_key == run->file_key)
			return old;
		unmap_from(scan->sample, old, 0);
	}
	return NULL;
}

static bool make_room(struct scan *scan)
{
	size_t capacity = MAX(2 * scan->capacity, scan->space->nr_runs + 16);
	struct run *runs;

	if (scan->nr_runs < scan->capacity)
		return true;
	runs = reallocarray(scan->runs, capacity, sizeof(*runs));
	scan->failed |= !runs;
	if (runs) {
		scan->runs = runs;
		scan->capacity = capacity;
	}
	return runs;
}

static void add_run(struct scan *scan, const struct run *run)
{
	struct sample *sample = scan->sample;
	struct run *old = make_room(scan) ? old_run(scan, run) : NULL;
	size_t others = sample->nr_runs - scan->space->nr_runs;

	if (old) {
		unmap_from(sample, old, run->count);
		old->count = run->count;
		scan->runs[scan->nr_runs++] = *old;
	} else if (others + scan->nr_runs - scan->nr_pending >= sample->most_runs) {
		scan->failed = sample->overflowed = true;
	} else if (!scan->failed) {
		scan->pending[scan->nr_pending++] = scan->nr_runs;
		scan->runs[scan->nr_runs++] = *run;
		if (scan->nr_pending == BATCH_RUNS)
			read_pending(scan);
	}
}

/* Below this address there is nothing more to find. A scan that has failed only keeps old runs. */
static uint64_t next_of_interest(const struct scan *scan)
{
	if (!scan->failed)
		return scan->hole_end;
	return scan->next_old < scan->space->nr_runs ? scan->space->runs[scan->next_old].address :
						       USER_ADDRESS_END;
}

static void scan_mapping(const struct mapping *mapping, void *data)
{
	struct scan *scan = data;
	uint64_t file = mapping->device ? mix64(mix64(mapping->device) + mapping->inode) : 0;
	uint64_t seed = scan->sample->seed + file, first = file ? mapping->offset : mapping->start;
	uint64_t last = first + (mapping->end - mapping->start) - 1, shift = mapping->start - first;
	unsigned int level = scan->sample->level;
	uint64_t group_bytes = RUN_BYTES << level;

	scan->space->nr_mappings++;
	if (!mapping->accessible || mapping->end > USER_ADDRESS_END)
		return;
	for (uint64_t group = first / group_bytes; group <= last / group_bytes; group++) {
		uint64_t start = pick(seed, group, level) * RUN_BYTES;
		uint64_t end = MIN(start + RUN_BYTES, last + 1), next;
		struct run run = { .shared = mapping->shared,
				   .level = highest_level(seed, group, level) };

		/* A run of a file may lie across two page tables. */
		for (start = MAX(start, first); start < end; start += run.count * PAGE_BYTES) {
			run.address = start + shift;
			run.file_key = file ? file + start / PAGE_BYTES : 0;
			run.count = (uint8_t)(MIN(end - start,
						  TABLE_BYTES - run.address % TABLE_BYTES) /
					      PAGE_BYTES);
			add_run(scan, &run);
		}
		next = next_of_interest(scan);
		if (next > mapping->start && (next - shift) / group_bytes > group + 1)
			group = (next - shift) / group_bytes - 1;
	}
}

void sample_scan(struct sample *sample, struct space *space)
{
	struct scan scan = { .sample = sample, .space = space };
	struct entries none;
	uint64_t layout = 0;

	space->nr_mappings = 0;
	if (tables_read(space->process->pid, &layout, 0, &none, &layout) ||
	    maps_each(space->process, scan_mapping, &scan))
		scan.failed = true;
	read_pending(&scan);
	old_run(&scan, &(struct run){ .address = UINT64_MAX });
	free(space->runs);
	sample->nr_runs += scan.nr_runs - space->nr_runs;
	space->runs = scan.runs;
	space->nr_runs = scan.nr_runs;
	space->layout = scan.failed ? 0 : layout;
	space->scanned |= !scan.failed;
}

static bool waits_its_turn(const struct sample *sample, const struct run *run, double first_turn,
			   double turns)
{
	uint32_t idle = sample->stack.epoch - run->used_in;
	double turn;

	/* The bits of files are all cleared at once, so none may be left unread. */
	if (run->file_key || idle <= (run->used_in ? IDLE_EPOCHS : UNUSED_EPOCHS))
		return false;
	turn = (double)(mix64(run->address) >> 11) * 0x1p-53 - first_turn;
	return turn - floor(turn) >= turns;
}

void sample_read(struct sample *sample, struct space *space, double first_turn, double turns)
{
	struct entries entries[BATCH_RUNS];
	uint64_t addresses[BATCH_RUNS], layout;
	struct run *batch[BATCH_RUNS];
	size_t next = 0;

	do {
		size_t count = 0;

		for (; next < space->nr_runs && count < BATCH_RUNS; next++) {
			if (waits_its_turn(sample, &space->runs[next], first_turn, turns))
				continue;
			batch[count] = &space->runs[next];
			addresses[count++] = space->runs[next].address;
		}
		if (tables_read(space->process->pid, addresses, count, entries, &layout))
			return;
		for (size_t i = 0; i < count; i++)
			take_reading(sample, space, batch[i], &entries[i]);
	} while (next < space->nr_runs);
	if (layout != space->layout)
		sample_scan(sample, space);
}

void sample_drop(struct sample *sample, struct space *space)
{
	for (size_t i = 0; i < space->nr_runs; i++)
		unmap_from(sample, &space->runs[i], 0);
	sample->nr_runs -= space->nr_runs;
	free(space->runs);
	*space = (struct space){ .process = space->process };
}

void sample_unmark(struct sample *sample)
{
	for (uint32_t i = 1; i < sample->pages.capacity; i++)
		sample->pages.all[i].marked = false;
}

/*
 * With one pick from each group, the variance is estimated from the differences between
 * neighbouring picks. So a hot set in one piece is known far better than a scattered one.
 */
void sample_census(struct sample *sample, const struct space *space, struct census *census)
{
	double before[ARRAY_SIZE(census->since)] = { 0 };

	for (size_t i = 0; i < space->nr_runs; i++) {
		const struct run *run = &space->runs[i];
		double used[ARRAY_SIZE(before)] = { 0 }, met = 0, mapped = 0;

		for (size_t k = 0; k < run->count; k++) {
			struct page *page =
				run->pages[k] ? &sample->pages.all[run->pages[k]] : NULL;

			mapped += !!page;
			if (!page || page->marked)
				continue;
			page->marked = true;
			met++;
			for (size_t w = 0; w < ARRAY_SIZE(used); w++)
				used[w] += page->use.epoch >= census->since[w] &&
					   page->use.epoch != EPOCH_NEW;
		}
		census->huge_pages += run->huge ? used[0] : 0;
		for (size_t w = 0; (met || !mapped) && w < ARRAY_SIZE(used); w++) {
			census->used[w] += used[w];
			census->squares[w] += pow(used[w] - before[w], 2) / 2;
			before[w] = used[w];
		}
	}
}

double census_dispersion(const struct census *census, double stride)
{
	double most = 0;

	for (size_t w = 0; w < ARRAY_SIZE(census->used); w++)
		if (census->used[w])
			most = fmax(most, (stride - 1) * census->squares[w] / census->used[w]);
	return most;
}
