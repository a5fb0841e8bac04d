// SPDX-License-Identifier: GPL-2.0
/*
 * The source "ways": gives a job one way of the cache more at each step, and counts its misses.
 * Growing, unlike shrinking, leaves no lines outside the mask.
 */
#include "core/source.h"

#include <math.h>
#include <stdlib.h>

#include "apply/probe.h"
#include "base/units.h"
#include "source/ways/evict.h"
#include "source/ways/report.h"

#define DEFAULT_SECONDS 30.0
#define LONGEST_SECONDS 300.0
#define LEAST_STEP_SECONDS 0.2
/* Of the client's time; the rest is slack, so that the last step is done when it asks. */
#define STEPS_SHARE 0.9
#define POLLS_PER_STEP 32
/* A reading is taken again if it took more than this share of the job's time since the last. */
#define BLUR_SHARE 0.02
#define READ_TRIES 4

struct ways {
	struct ways_cache cache;
	struct apply_probe *probe; /* NULL once the host is as it was */
	struct task *timer;
	double deadline;
	unsigned int next_ways;
	bool in_step;
	double step_started_at;
	double step_seconds;
	struct ways_step step;
	struct ways_result results[WAYS_MAX_STEPS];
	size_t result_count;
	unsigned int polls;
	bool saw_reading;
	double cost_seconds;
	int failure;
	struct mrc_error error;
};

static unsigned int steps_left(const struct ways *ways)
{
	return mask_count(ways->cache.run_mask) + 1 - ways->next_ways;
}

static void restore(struct ways *ways)
{
	struct mrc_error err;
	int result = apply_probe_end(ways->probe, &err);

	ways->probe = NULL;
	if (result == 0)
		return;
	ways->failure =
		mrc_fail(&ways->error, -result,
			 "cannot restore the cache's allocation: %s; run mrcctl revert", err.text);
	log_error("%s", ways->error.text);
}

static int begin_step(struct ways *ways)
{
	uint64_t job_mask;
	uint64_t others_mask;
	int result;

	ways_cache_masks(&ways->cache, ways->next_ways, &job_mask, &others_mask);
	result = apply_probe_set(ways->probe, job_mask, others_mask, &ways->error);
	if (result < 0)
		return result;
	if (ways->next_ways == ways->cache.offer.min_ways)
		ways_evict(ways->cache.offer.bytes);
	ways->step_started_at = clock_seconds(CLOCK_MONOTONIC);
	ways->step_seconds =
		fmax(1e-3, (ways->deadline - ways->step_started_at) / steps_left(ways));
	ways_step_begin(&ways->step, ways->next_ways++);
	ways->in_step = true;
	return 0;
}

static double cpu_seconds(struct monitor *monitor)
{
	monitor_update_usage(monitor);
	return monitor->usage.cpu_seconds;
}

/* Returns how far the job ran meanwhile, which is how far the two may be out of step. */
static double read_misses(struct monitor *monitor, struct ways *ways, struct ways_reading *reading)
{
	double before = cpu_seconds(monitor);
	double blur;

	for (size_t i = 0; i < reading->count; i++) {
		reading->misses[i] = ways_cache_misses(&ways->cache, i);
		ways->saw_reading |= !isnan(reading->misses[i]);
	}
	blur = cpu_seconds(monitor) - before;
	reading->cpu_seconds = before + blur / 2;
	return blur;
}

static void poll_counters(struct monitor *monitor, struct ways *ways)
{
	struct ways_reading reading = { .count = ways_cache_meters(&ways->cache),
					.occupancy_bytes = NAN };

	reading.progress =
		(clock_seconds(CLOCK_MONOTONIC) - ways->step_started_at) / ways->step_seconds;
	if (!ways->step.metering)
		reading.occupancy_bytes = ways_cache_occupancy_bytes(&ways->cache);
	for (int try = 0; try < READ_TRIES; try++)
		if (read_misses(monitor, ways, &reading) <=
		    BLUR_SHARE * (reading.cpu_seconds - ways->step.polled_cpu_seconds))
			break;
	ways->polls++;
	ways_step_add(&ways->step, &reading);
	if (reading.progress < 1)
		return;
	ways->in_step = false;
	if (ways_step_result(&ways->step, &ways->results[ways->result_count]))
		ways->result_count++;
}

/* Returns whether there is more to do. */
static bool advance(struct monitor *monitor, struct ways *ways)
{
	int result;

	if (monitor->ended_at > 0)
		return false;
	if (ways->in_step)
		poll_counters(monitor, ways);
	if (ways->in_step)
		return true;
	if (steps_left(ways) == 0)
		return false;
	result = begin_step(ways);
	/* Someone has the lock for a while. */
	if (result == -EWOULDBLOCK && clock_seconds(CLOCK_MONOTONIC) < ways->deadline)
		return true;
	ways->failure = result;
	return result == 0;
}

static void on_timer(void *data)
{
	struct monitor *monitor = data;
	struct ways *ways = monitor->source_data;
	double start = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	bool more = advance(monitor, ways) &&
		    monitor_timer(monitor, &ways->timer, ways->step_seconds / POLLS_PER_STEP,
				  on_timer) >= 0;

	if (!more)
		restore(ways);
	ways->cost_seconds += clock_seconds(CLOCK_THREAD_CPUTIME_ID) - start;
	if (!more)
		monitor_finish(monitor);
}

static int ways_probe(struct daemon *daemon, struct mrc_error *why)
{
	struct ways_cache cache;
	int result = ways_cache_open(&cache, daemon->resctrl_root, why);

	ways_cache_close(&cache);
	return result;
}

static int plan_steps(struct ways *ways, const struct monitor *monitor, struct mrc_error *err)
{
	double seconds =
		monitor->options.duration > 0 ? monitor->options.duration : DEFAULT_SECONDS;
	double least;

	ways->next_ways = ways->cache.offer.min_ways;
	ways->step.way_bytes = (double)ways->cache.way_bytes;
	least = ceil(steps_left(ways) * LEAST_STEP_SECONDS / STEPS_SHARE);
	if (seconds < least || seconds > LONGEST_SECONDS)
		return mrc_fail(
			err, EINVAL,
			"stepping through %u way counts takes a --duration from %.0fs to %.0fs",
			steps_left(ways), least, LONGEST_SECONDS);
	ways->step_seconds = STEPS_SHARE * seconds / steps_left(ways);
	ways->deadline = clock_seconds(CLOCK_MONOTONIC) + STEPS_SHARE * seconds;
	return 0;
}

static int begin(struct monitor *monitor, struct ways *ways, struct mrc_error *err)
{
	struct daemon *daemon = monitor->daemon;
	struct target_spec target = { 0 };
	int result;

	if (!peer_is_root(&monitor->owner))
		return mrc_fail(
			err, EPERM,
			"the source ways changes the cache's allocation, which only root may do; use --source lines");
	if (monitor->options.standing)
		return mrc_fail(
			err, EINVAL,
			"the source ways disturbs the host, so it measures once and cannot watch; use mrcctl curve");
	result = ways_cache_open(&ways->cache, daemon->resctrl_root, err);
	if (result == 0)
		result = plan_steps(ways, monitor, err);
	if (result < 0)
		return result;
	target_describe(&monitor->target, &target);
	result = apply_probe_begin(daemon->state_dir, daemon->resctrl_root, &target, &ways->probe,
				   err);
	record_free(&target_spec_type, &target);
	if (result == 0 && monitor_timer(monitor, &ways->timer, 0, on_timer) < 0)
		return mrc_fail_memory(err);
	return result;
}

static void ways_close(struct monitor *monitor)
{
	struct ways *ways = monitor->source_data;

	task_free(ways->timer);
	restore(ways);
	ways_cache_close(&ways->cache);
	free(ways);
	monitor->source_data = NULL;
}

static int ways_open(struct monitor *monitor, struct mrc_error *err)
{
	struct ways *ways = calloc(1, sizeof(*ways));
	int result;

	if (!ways)
		return mrc_fail_memory(err);
	monitor->source_data = ways;
	result = begin(monitor, ways, err);
	if (result < 0)
		ways_close(monitor);
	return result;
}

/* A child is born into its parent's group, and the next step moves in any other newcomer. */
static int ways_add(struct member *member, struct mrc_error *err)
{
	struct ways *ways = member->monitor->source_data;

	return ways->cache.counter ? 0 :
				     ways_events_add(&ways->cache.events, &member->process, err);
}

static void ways_remove(UNUSED struct member *member)
{
}

static int ways_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	struct ways *ways = monitor->source_data;

	if (ways->failure < 0)
		return mrc_fail(err, -ways->failure, "%s", ways->error.text);
	if (ways->result_count >= 2)
		return ways_report(&ways->cache, ways->results, ways->result_count, curve) < 0 ?
			       mrc_fail_memory(err) :
			       0;
	if (ways->saw_reading && monitor->usage.cpu_seconds > 1 &&
	    ways->next_ways > ways->cache.offer.min_ways + 2)
		return mrc_fail(
			err, ENODATA,
			"the steps got too few readings of the counters, as happens on an overloaded host; measure for longer with --duration");
	if (ways->saw_reading || ways->polls < READ_TRIES)
		return -ENODATA;
	return mrc_fail(
		err, ENODATA,
		"the counter %s had no readings for the job; other monitoring may hold all of the hardware's counters",
		ways->cache.counter ? ways->cache.counter : "cache-misses");
}

static double ways_cost(const struct monitor *monitor)
{
	return ((const struct ways *)monitor->source_data)->cost_seconds;
}

static const struct source ways_source = {
	.name = "ways",
	.level = LEVEL_CACHE,
	.default_duration = DEFAULT_SECONDS,
	.probe = ways_probe,
	.open = ways_open,
	.close = ways_close,
	.add = ways_add,
	.remove = ways_remove,
	.curve = ways_curve,
	.cost = ways_cost,
};
SOURCE(ways_source);
