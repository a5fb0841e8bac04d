// SPDX-License-Identifier: GPL-2.0
#include "source/lines/target.h"

#include <math.h>
#include <stdlib.h>
#include <sys/random.h>

#include "base/util.h"
#include "source/lines/resident.h"

/* A job that takes longer than this to come back to a line gains little from a cache. */
#define LONGEST_WINDOW_SECONDS 0.5

#define SCAN_BUDGET_SHARE 0.25
#define SCAN_AFTER_CHANGE 0.02
#define TOO_STALE 0.2
#define SCAN_AFTER_SECONDS 10.0

int lines_target_open(struct lines_target *target, double resolution_seconds)
{
	uint64_t seed;

	if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) != sizeof(seed))
		seed = (uint64_t)(clock_seconds(CLOCK_MONOTONIC) * 1e9);
	*target = (struct lines_target){ .estimator = lines_estimator_new(seed, resolution_seconds,
									  LONGEST_WINDOW_SECONDS) };
	return target->estimator ? 0 : -ENOMEM;
}

void lines_target_release(struct lines_target *target)
{
	for (size_t i = 0; i < target->place_count; i++)
		if (target->places[i].used)
			lines_tracee_close(&target->places[i].tracee);
	target->place_count = 0;
}

void lines_target_close(struct lines_target *target)
{
	lines_target_release(target);
	free(target->places);
	lines_estimator_free(target->estimator);
}

static int free_place(struct lines_target *target, struct mrc_error *err)
{
	struct lines_place *places;

	for (size_t i = 0; i < target->place_count; i++)
		if (!target->places[i].used)
			return (int)i;
	if (target->place_count == LINES_MAX_PROCESSES)
		return mrc_fail(err, E2BIG,
				"the target has more than the %d processes that can be watched",
				LINES_MAX_PROCESSES);
	places = realloc(target->places, (target->place_count + 1) * sizeof(*places));
	if (!places)
		return mrc_fail_memory(err);
	target->places = places;
	places[target->place_count].used = false;
	return (int)target->place_count++;
}

int lines_target_add(struct lines_target *target, const struct process *process,
		     struct mrc_error *err)
{
	struct lines_place place = { .used = true };
	int index = free_place(target, err);
	int result = index < 0 ?
			     index :
			     lines_tracee_open(&place.tracee, process, &target->thread_count, err);

	if (result < 0)
		return result;
	place.clock_seconds = clock_seconds(place.tracee.clock);
	target->places[index] = place;
	target->members_changed = true;
	return 0;
}

void lines_target_remove(struct lines_target *target, const struct process *process)
{
	for (size_t i = 0; i < target->place_count; i++) {
		struct lines_place *place = &target->places[i];

		if (place->used && place->tracee.process == process) {
			lines_tracee_close(&place->tracee);
			place->used = false;
			target->members_changed = true;
		}
	}
}

static double change(uint64_t now, uint64_t before)
{
	return fabs((double)now - (double)before);
}

static int scan(struct lines_target *target, struct mrc_error *err)
{
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	struct lines_extents pages = { 0 };
	double resident = 0;
	double missed = 0;

	for (size_t i = 0; i < target->place_count; i++) {
		struct lines_place *place = &target->places[i];
		uint64_t base_page = ((uint64_t)i << LINES_ADDRESS_BITS) / LINES_PAGE_BYTES;
		uint64_t seen = 0;
		int result;

		if (!place->used)
			continue;
		result = lines_resident_pages(place->tracee.process, base_page, &pages, &seen);
		if (result == -ENOMEM) {
			lines_extents_free(&pages);
			return mrc_fail_memory(err);
		}
		place->scanned_resident_bytes = place->tracee.stat.resident_bytes;
		place->scanned_mapped_bytes = place->tracee.stat.mapped_bytes;
		resident += (double)place->tracee.stat.resident_bytes;
		if (result != -ESRCH)
			missed += fmax(0, (double)place->tracee.stat.resident_bytes - (double)seen);
	}
	if (resident > 0)
		target->totals.missed_memory_share = missed / resident;
	lines_estimator_set_pages(target->estimator, &pages);
	target->members_changed = false;
	target->scanned_at = clock_seconds(CLOCK_MONOTONIC);
	target->scan_cost_seconds = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
	return 0;
}

void lines_target_check(struct lines_target *target)
{
	size_t processes = 0;

	for (size_t i = 0; i < target->place_count; i++) {
		struct lines_place *place = &target->places[i];

		if (!place->used)
			continue;
		target->totals.yielded |= place->tracee.yielding;
		lines_tracee_check(&place->tracee);
		target->totals.yielded |= place->tracee.yielding;
		processes++;
	}
	target->totals.most_processes = MAX(target->totals.most_processes, processes);
}

/* The share of the resident memory that has come or gone since the last scan. */
static double staleness(const struct lines_target *target, bool *ret_remapped)
{
	double resident = 1;
	double changed = 0;

	*ret_remapped = false;
	for (size_t i = 0; i < target->place_count; i++) {
		const struct lines_place *place = &target->places[i];

		if (!place->used)
			continue;
		resident += (double)place->tracee.stat.resident_bytes;
		changed += change(place->tracee.stat.resident_bytes, place->scanned_resident_bytes);
		*ret_remapped |= place->tracee.stat.mapped_bytes != place->scanned_mapped_bytes;
	}
	return changed / resident;
}

int lines_target_rescan(struct lines_target *target, double budget, struct lines_bill *bill,
			struct mrc_error *err)
{
	double age = clock_seconds(CLOCK_MONOTONIC) - target->scanned_at;
	bool remapped;
	double stale = staleness(target, &remapped);
	int result;

	/* A round drawn from too few of the pages would count too few lines. */
	if (stale > TOO_STALE)
		target->round_is_open = false;
	if (!target->members_changed && !remapped && stale < SCAN_AFTER_CHANGE &&
	    age < SCAN_AFTER_SECONDS)
		return 0;
	if (age * budget * SCAN_BUDGET_SHARE < target->scan_cost_seconds)
		return 0;
	result = scan(target, err);
	bill->scan_cost += target->scan_cost_seconds;
	return result;
}

double lines_target_progress(const struct lines_target *target)
{
	double seconds = 0;

	for (size_t i = 0; i < target->place_count; i++)
		if (target->places[i].used)
			seconds += fmax(0, clock_seconds(target->places[i].tracee.clock) -
						   target->places[i].clock_seconds);
	return seconds;
}

/* The addresses of @round, which may be NULL, that are in the process at @index; 0 for others. */
static void own_addresses(const struct lines_round *round, size_t index, uint64_t *address)
{
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		bool own = round && round->address[slot] >> LINES_ADDRESS_BITS == index;

		address[slot] =
			own ? round->address[slot] - ((uint64_t)index << LINES_ADDRESS_BITS) : 0;
	}
}

/* Adds what one process did in the open round to target->seen. */
static int turn_place(struct lines_target *target, size_t index, const struct lines_round *next,
		      struct lines_bill *bill, struct mrc_error *err)
{
	struct lines_place *place = &target->places[index];
	uint64_t address[LINES_SLOTS];
	struct lines_visit visit;
	double now;
	double used;
	int result;

	own_addresses(next, index, address);
	result = lines_tracee_visit(&place->tracee, address, &visit, err);
	if (result < 0)
		return result;
	bill->threads_visited += visit.threads;
	bill->clocks_read += 1 + place->tracee.thread_count - visit.threads;
	now = fmax(place->clock_seconds, clock_seconds(place->tracee.clock));
	used = now - place->clock_seconds;
	place->clock_seconds = now;
	target->seen.cpu_seconds += visit.valid ? visit.seen.cpu_seconds : used;
	if (visit.valid) {
		target->totals.armed_cpu_seconds += used;
		target->totals.followed_cpu_seconds += visit.seen.cpu_seconds;
	}

	own_addresses(&target->round, index, address);
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		if (!address[slot])
			continue;
		target->seen.first[slot] = visit.seen.first[slot];
		/* No hit would be mistaken for no touch. */
		if (!visit.valid)
			target->round_is_open = false;
	}
	return 0;
}

/*
 * A touch is dated on the target's clock: by its own thread's, which is exact, and by taking all
 * the others to have run at an even pace.
 */
static void record_round(struct lines_target *target)
{
	struct lines_round *round = &target->round;

	round->window = target->seen.cpu_seconds;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		const struct lines_touch *touch = &target->seen.first[slot];

		if (isinf(touch->wall_share))
			continue;
		round->first_touch[slot] =
			touch->cpu_seconds +
			touch->wall_share * (round->window - touch->thread_seconds);
		target->totals.traps++;
	}
	lines_estimator_record(target->estimator, round);
	target->totals.rounds++;
	target->totals.cpu_seconds += round->window;
}

int lines_target_turn(struct lines_target *target, double affordable_window,
		      struct lines_bill *bill, struct mrc_error *err)
{
	struct lines_round next = { 0 };
	bool planned = lines_estimator_plan(target->estimator, affordable_window, &next);

	target->seen = lines_sighting_empty();
	for (size_t i = 0; i < target->place_count; i++) {
		int result = target->places[i].used ?
				     turn_place(target, i, planned ? &next : NULL, bill, err) :
				     0;

		if (result < 0)
			return result;
	}
	bill->target_cpu += target->seen.cpu_seconds;
	if (target->round_is_open && target->seen.cpu_seconds > 0)
		record_round(target);
	target->round = next;
	target->round_is_open = planned;
	return 0;
}
