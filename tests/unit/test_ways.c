// SPDX-License-Identifier: GPL-2.0
#include <linux/perf_event.h>
#include <math.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/units.h"
#include "source/ways/report.h"
#include "unit.h"

START_TEST(a_meter_skips_gaps_resets_and_jumps)
{
	/* 1,000 misses a second throughout. The counter starts again unseen during the gap. */
	static const double totals[] = { 50, 1050, 2050, NAN,  2100,	   3100,
					 7,  7,	   1007, 1e15, 1e15 + 1000 };
	struct ways_meter meter = { 0 };
	double rate;
	double error;

	for (size_t i = 0; i < ARRAY_SIZE(totals); i++)
		ways_meter_add(&meter, totals[i], (double)i);
	ck_assert(ways_meter_rate(&meter, &rate, &error));
	ck_assert_double_eq(rate, 1000);
	ck_assert_double_eq(error, 0);
	ck_assert_uint_eq(meter.lost, 3);
}
END_TEST

START_TEST(a_meter_gives_students_interval)
{
	/* Differences 9, 10, 11, 10, 10: a deviation of 0.7071, and t is 2.776. */
	static const double totals[] = { 0, 9, 19, 30, 40, 50 };
	struct ways_meter meter = { 0 };
	double rate;
	double error;

	for (size_t i = 0; i < ARRAY_SIZE(totals); i++) {
		ck_assert(ways_meter_rate(&meter, &rate, &error) == (i > 3));
		ways_meter_add(&meter, totals[i], (double)i);
	}
	ck_assert(ways_meter_rate(&meter, &rate, &error));
	ck_assert_double_eq_tol(error, 2.776 * 0.7071 / sqrt(5), 0.03);
}
END_TEST

/* The job misses 900 times a poll while it fills its way, which takes @fill_polls, and then 100. */
static struct ways_result run_step(int fill_polls)
{
	struct ways_step step = { .way_bytes = MIB };
	struct ways_reading reading = { .count = 2, .misses = { 0, NAN } };
	struct ways_result result;

	ways_step_begin(&step, 1);
	for (int poll = 1; poll <= 32; poll++) {
		reading.progress = poll / 32.0;
		reading.cpu_seconds = poll;
		reading.occupancy_bytes = MIB * fmin(1, (double)poll / fill_polls);
		reading.misses[0] += poll <= fill_polls ? 900 : 100;
		ways_step_add(&step, &reading);
	}
	ck_assert(ways_step_result(&step, &result));
	return result;
}

START_TEST(a_step_waits_for_occupancy_to_settle)
{
	ck_assert_double_eq(run_step(12).miss_rate, 100);
	ck_assert(run_step(12).settled);
	ck_assert(!run_step(24).settled);
}
END_TEST

START_TEST(a_domain_that_falls_silent_is_not_taken_for_zero)
{
	struct ways_step step = { .way_bytes = MIB };
	struct ways_result result;

	for (unsigned int ways = 1; ways <= 2; ways++) {
		ways_step_begin(&step, ways);
		for (int poll = 1; poll <= 32; poll++) {
			struct ways_reading reading = {
				poll / 32.0, poll, NAN, 2, { poll, ways == 1 ? (double)poll : NAN }
			};

			ways_step_add(&step, &reading);
		}
		ck_assert(ways_step_result(&step, &result) == (ways == 1));
	}
}
END_TEST

START_TEST(masks_keep_the_job_apart_and_devices_last)
{
	static const struct {
		uint64_t run, devices;
		unsigned int least, ways;
		uint64_t job, others;
	} cases[] = {
		{ 0x7ff, 0x600, 1, 1, 0x001, 0x7fe },  { 0x7ff, 0x600, 1, 10, 0x3ff, 0x400 },
		{ 0x7ff, 0x600, 1, 11, 0x7ff, 0x400 }, { 0x0ff, 0x003, 2, 7, 0x0fe, 0x003 },
		{ 0xff0, 0, 1, 3, 0x070, 0xf80 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct ways_cache cache = { .run_mask = cases[i].run,
					    .offer = { .device_mask = cases[i].devices,
						       .min_ways = cases[i].least } };
		uint64_t job;
		uint64_t others;

		ways_cache_masks(&cache, cases[i].ways, &job, &others);
		ck_assert_uint_eq(job, cases[i].job);
		ck_assert_uint_eq(others, cases[i].others);
	}
}
END_TEST

START_TEST(a_rise_is_levelled_and_reported)
{
	const struct ways_cache cache = { .run_mask = 0x1f, .way_bytes = MIB, .offer.min_ways = 1 };
	const struct ways_result results[] = { { .ways = 1, .miss_rate = 100, .settled = true },
					       { .ways = 2, .miss_rate = 40, .settled = true },
					       { .ways = 3, .miss_rate = 60, .settled = true } };
	struct curve curve = { 0 };

	ck_assert_int_eq(ways_report(&cache, results, 3, &curve), 0);
	ck_assert_double_eq(curve.mrc.points[1].miss_rate, 50);
	ck_assert_double_eq(curve.mrc.points[2].miss_rate, 50);
	ck_assert_double_eq(curve.mrc.points[2].error, 10);
	ck_assert_ptr_nonnull(
		strstr(curve.notes.count ? curve.notes.items[0] : "", "more with more ways"));
	curve_free(&curve);
}
END_TEST

/* The rate reported for the last of six ways, after the rates @before at the first five. */
static double last_rate(const double *before, double measured, double held_ways)
{
	const struct ways_cache cache = { .run_mask = 0x3f, .way_bytes = MIB, .offer.min_ways = 1 };
	struct ways_result results[6];
	struct curve curve = { 0 };
	double rate;

	for (unsigned int i = 0; i < 6; i++)
		results[i] = (struct ways_result){ .ways = i + 1,
						   .miss_rate = i < 5 ? before[i] : measured };
	results[5].occupancy_bytes = held_ways * MIB;
	ck_assert_int_eq(ways_report(&cache, results, 6, &curve), 0);
	rate = curve.mrc.points[5].miss_rate;
	ck_assert_double_ge(curve.mrc.points[5].error, measured - rate);
	curve_free(&curve);
	return rate;
}

START_TEST(what_others_took_of_the_last_way_is_allowed_for)
{
	const double halving[] = { 320, 160, 80, 40, 20 };

	ck_assert_double_eq_tol(last_rate(halving, 20, 5), 10, 1e-9);
	ck_assert_double_eq_tol(last_rate(halving, 10 * sqrt(2), 5.5), 10, 1e-9);
	ck_assert_double_eq_tol(last_rate(halving, 20, 0), 10, 1e-9); /* no occupancy counter */
	/* What was really seen stands: a job that had the way and gained nothing, or a cliff. */
	ck_assert_double_eq(last_rate(halving, 20, 6), 20);
	ck_assert_double_eq(last_rate(halving, 1, 5.5), 1);
}
END_TEST

START_TEST(the_last_way_repeats_neither_a_cliff_nor_a_fall_that_has_ended)
{
	const double cliff[] = { 100, 100, 100, 100, 20 };
	const double ended[] = { 160, 80, 40, 20, 20 };

	ck_assert_double_eq(last_rate(cliff, 20, 5), 20);
	ck_assert_double_eq(last_rate(ended, 20, 5), 20);
}
END_TEST

#define FAULTS 4096

static void *fault(UNUSED void *unused)
{
	char *memory = mmap(NULL, FAULTS * 4096, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ck_assert_ptr_ne(memory, MAP_FAILED);
	madvise(memory, FAULTS * 4096, MADV_NOHUGEPAGE);
	memset(memory, 1, FAULTS * 4096);
	return NULL;
}

/* Page faults stand in for cache misses, which virtual machines seldom count. */
START_TEST(events_count_threads_that_come_and_go)
{
	struct ways_events events = { .type = PERF_TYPE_SOFTWARE,
				      .config = PERF_COUNT_SW_PAGE_FAULTS };
	struct process self;
	pthread_t thread;

	ck_assert_int_eq(process_open(getpid(), &self, NULL), 0);
	if (!ways_events_exist(&events)) {
		ck_assert_int_lt(ways_events_add(&events, &self, NULL), 0);
	} else {
		ck_assert_int_eq(ways_events_add(&events, &self, NULL), 0);
		ck_assert_int_eq(pthread_create(&thread, NULL, fault, NULL), 0);
		pthread_join(thread, NULL);
		/* The sanitizer's shadow memory faults too. */
		ck_assert_double_eq_tol(ways_events_read(&events), FAULTS * 1.25, FAULTS * 0.25);
	}
	ways_events_close(&events);
	process_close(&self);
}
END_TEST

UNIT_MAIN("ways", a_meter_skips_gaps_resets_and_jumps, a_meter_gives_students_interval,
	  a_step_waits_for_occupancy_to_settle, a_domain_that_falls_silent_is_not_taken_for_zero,
	  masks_keep_the_job_apart_and_devices_last, a_rise_is_levelled_and_reported,
	  what_others_took_of_the_last_way_is_allowed_for,
	  the_last_way_repeats_neither_a_cliff_nor_a_fall_that_has_ended,
	  events_count_threads_that_come_and_go)
