// SPDX-License-Identifier: GPL-2.0
#include "source/lines/survey.h"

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

int lines_survey_open(struct lines_survey *survey, double resolution_seconds)
{
	uint64_t seed;

	if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) != sizeof(seed))
		seed = (uint64_t)(clock_seconds(CLOCK_MONOTONIC) * 1e9);
	*survey = (struct lines_survey){ .estimator = lines_estimator_new(seed, resolution_seconds,
									  LONGEST_WINDOW_SECONDS) };
	return survey->estimator ? 0 : -ENOMEM;
}

void lines_survey_release(struct lines_survey *survey)
{
	for (size_t i = 0; i < survey->place_count; i++)
		if (survey->places[i].used)
			lines_subject_close(&survey->places[i].subject);
	survey->place_count = 0;
}

void lines_survey_close(struct lines_survey *survey)
{
	lines_survey_release(survey);
	free(survey->places);
	lines_estimator_free(survey->estimator);
}

static int free_place(struct lines_survey *survey, struct mrc_error *err)
{
	struct lines_place *places;

	for (size_t i = 0; i < survey->place_count; i++)
		if (!survey->places[i].used)
			return (int)i;
	if (survey->place_count == LINES_MAX_PROCESSES)
		return mrc_fail(err, E2BIG,
				"the target has more than the %d processes that can be watched",
				LINES_MAX_PROCESSES);
	places = realloc(survey->places, (survey->place_count + 1) * sizeof(*places));
	if (!places)
		return mrc_fail_memory(err);
	survey->places = places;
	places[survey->place_count].used = false;
	return (int)survey->place_count++;
}

int lines_survey_add(struct lines_survey *survey, const struct process *process,
		     struct mrc_error *err)
{
	struct lines_place place = { .used = true };
	int index = free_place(survey, err);
	int result =
		index < 0 ? index :
			    lines_subject_open(&place.subject, process, &survey->thread_count, err);

	if (result < 0)
		return result;
	place.clock_seconds = clock_seconds(place.subject.clock);
	survey->places[index] = place;
	survey->members_changed = true;
	return 0;
}

void lines_survey_remove(struct lines_survey *survey, const struct process *process)
{
	for (size_t i = 0; i < survey->place_count; i++) {
		struct lines_place *place = &survey->places[i];

		if (place->used && place->subject.process == process) {
			lines_subject_close(&place->subject);
			place->used = false;
			survey->members_changed = true;
		}
	}
}

static double change(uint64_t now, uint64_t before)
{
	return fabs((double)now - (double)before);
}

static int scan(struct lines_survey *survey, struct mrc_error *err)
{
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	struct lines_extents pages = { 0 };
	double resident = 0;
	double missed = 0;

	for (size_t i = 0; i < survey->place_count; i++) {
		struct lines_place *place = &survey->places[i];
		uint64_t base_page = ((uint64_t)i << LINES_ADDRESS_BITS) / LINES_PAGE_BYTES;
		uint64_t seen = 0;
		int result;

		if (!place->used)
			continue;
		result = lines_resident_pages(place->subject.process, base_page, &pages, &seen);
		if (result == -ENOMEM) {
			lines_extents_free(&pages);
			return mrc_fail_memory(err);
		}
		place->scanned_resident_bytes = place->subject.stat.resident_bytes;
		place->scanned_mapped_bytes = place->subject.stat.mapped_bytes;
		resident += (double)place->subject.stat.resident_bytes;
		if (result != -ESRCH)
			missed +=
				fmax(0, (double)place->subject.stat.resident_bytes - (double)seen);
	}
	if (resident > 0)
		survey->totals.missed_memory_share = missed / resident;
	lines_estimator_set_pages(survey->estimator, &pages);
	survey->members_changed = false;
	survey->scanned_at = clock_seconds(CLOCK_MONOTONIC);
	survey->scan_cost_seconds = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
	return 0;
}

void lines_survey_check(struct lines_survey *survey)
{
	size_t processes = 0;

	for (size_t i = 0; i < survey->place_count; i++) {
		struct lines_place *place = &survey->places[i];

		if (!place->used)
			continue;
		survey->totals.yielded |= place->subject.yielding;
		lines_subject_check(&place->subject);
		survey->totals.yielded |= place->subject.yielding;
		processes++;
	}
	survey->totals.most_processes = MAX(survey->totals.most_processes, processes);
}

/* The share of the resident memory that has come or gone since the last scan. */
static double staleness(const struct lines_survey *survey, bool *ret_remapped)
{
	double resident = 1;
	double changed = 0;

	*ret_remapped = false;
	for (size_t i = 0; i < survey->place_count; i++) {
		const struct lines_place *place = &survey->places[i];

		if (!place->used)
			continue;
		resident += (double)place->subject.stat.resident_bytes;
		changed +=
			change(place->subject.stat.resident_bytes, place->scanned_resident_bytes);
		*ret_remapped |= place->subject.stat.mapped_bytes != place->scanned_mapped_bytes;
	}
	return changed / resident;
}

int lines_survey_rescan(struct lines_survey *survey, double budget, struct lines_bill *bill,
			struct mrc_error *err)
{
	double age = clock_seconds(CLOCK_MONOTONIC) - survey->scanned_at;
	bool remapped;
	double stale = staleness(survey, &remapped);
	int result;

	/* A round drawn from too few of the pages would count too few lines. */
	if (stale > TOO_STALE)
		survey->round_is_open = false;
	if (!survey->members_changed && !remapped && stale < SCAN_AFTER_CHANGE &&
	    age < SCAN_AFTER_SECONDS)
		return 0;
	if (age * budget * SCAN_BUDGET_SHARE < survey->scan_cost_seconds)
		return 0;
	result = scan(survey, err);
	bill->scan_cost += survey->scan_cost_seconds;
	return result;
}

double lines_survey_progress(const struct lines_survey *survey)
{
	double seconds = 0;

	for (size_t i = 0; i < survey->place_count; i++)
		if (survey->places[i].used)
			seconds += fmax(0, clock_seconds(survey->places[i].subject.clock) -
						   survey->places[i].clock_seconds);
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

/* Adds what one process did in the open round to survey->seen. */
static int turn_place(struct lines_survey *survey, size_t index, const struct lines_round *next,
		      struct lines_bill *bill, struct mrc_error *err)
{
	struct lines_place *place = &survey->places[index];
	uint64_t address[LINES_SLOTS];
	struct lines_visit visit;
	double now;
	double used;
	int result;

	own_addresses(next, index, address);
	result = lines_subject_visit(&place->subject, address, &visit, err);
	if (result < 0)
		return result;
	bill->threads_visited += visit.threads;
	bill->clocks_read += 1 + place->subject.thread_count - visit.threads;
	now = fmax(place->clock_seconds, clock_seconds(place->subject.clock));
	used = now - place->clock_seconds;
	place->clock_seconds = now;
	survey->seen.cpu_seconds += visit.valid ? visit.seen.cpu_seconds : used;
	if (visit.valid) {
		survey->totals.armed_cpu_seconds += used;
		survey->totals.followed_cpu_seconds += visit.seen.cpu_seconds;
	}

	own_addresses(&survey->round, index, address);
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		if (!address[slot])
			continue;
		survey->seen.first[slot] = visit.seen.first[slot];
		/* No hit would be mistaken for no touch. */
		if (!visit.valid)
			survey->round_is_open = false;
	}
	return 0;
}

/*
 * A touch is dated on the target's clock: by its own thread's, which is exact, and by taking all
 * the others to have run at an even pace.
 */
static void record_round(struct lines_survey *survey)
{
	struct lines_round *round = &survey->round;

	round->window = survey->seen.cpu_seconds;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++) {
		const struct lines_touch *touch = &survey->seen.first[slot];

		if (isinf(touch->wall_share))
			continue;
		round->first_touch[slot] =
			touch->cpu_seconds +
			touch->wall_share * (round->window - touch->thread_seconds);
		survey->totals.traps++;
	}
	lines_estimator_record(survey->estimator, round);
	survey->totals.rounds++;
	survey->totals.cpu_seconds += round->window;
}

int lines_survey_turn(struct lines_survey *survey, double affordable_window,
		      struct lines_bill *bill, struct mrc_error *err)
{
	struct lines_round next = { 0 };
	bool planned = lines_estimator_plan(survey->estimator, affordable_window, &next);

	survey->seen = lines_sighting_empty();
	for (size_t i = 0; i < survey->place_count; i++) {
		int result = survey->places[i].used ?
				     turn_place(survey, i, planned ? &next : NULL, bill, err) :
				     0;

		if (result < 0)
			return result;
	}
	bill->target_cpu += survey->seen.cpu_seconds;
	if (survey->round_is_open && survey->seen.cpu_seconds > 0)
		record_round(survey);
	survey->round = next;
	survey->round_is_open = planned;
	return 0;
}
