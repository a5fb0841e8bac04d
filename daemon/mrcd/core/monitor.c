// SPDX-License-Identifier: GPL-2.0
#include "core/monitor.h"

#include <math.h>
#include <string.h>

#include "base/units.h"
#include "core/member.h"
#include "core/plugin.h"
#include "core/registry.h"
#include "core/source.h"

#define SUMMARY_FIRST_SECONDS 1.0
#define SUMMARY_STANDING_SECONDS 10.0
/* Whether a measurement has settled is judged by its summaries, so they keep pace with its age. */
#define SUMMARY_MEASURING_SECONDS 0.25
#define SUMMARY_MEASURING_SHARE 0.1
/* A monitor that has been at one thing for this long is taken to be stuck. */
#define STUCK_SECONDS 10.0

/*
 * A source keeps to its budget as well as it can, but a target can make even its fewest readings
 * dear. So the timers of a watch, and of any monitor of a user's, are put off once they are this
 * far ahead of the budget. What is saved up pays for the close readings that start a window.
 */
#define ADVANCE_STANDING_SECONDS 30.0
#define ADVANCE_MEASURING_SECONDS 200.0
#define SAVED_UP_SECONDS 600.0

const char *level_name(enum level level)
{
	return level_names[level];
}

struct monitor_options monitor_defaults(struct daemon *daemon, bool standing)
{
	struct config config = daemon_config(daemon);

	return (struct monitor_options){
		.budget = config.target_budget,
		.ageing_delta = standing ? config.ageing_delta : 1,
		.ageing_period = config.ageing_period,
		.standing = standing,
		.flush_tlb = config.flush_tlb,
	};
}

int monitor_timer(struct monitor *monitor, struct task **timer, double seconds, task_fn *run)
{
	return task_timer(monitor->strand, timer, seconds, run, monitor);
}

double monitor_catch_up(struct monitor *monitor)
{
	double began = clock_seconds(CLOCK_THREAD_CPUTIME_ID), cost;

	plugins_call(catch_up, monitor);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - began;
	budget_spend(&strand_bucket(monitor->strand)->budget, -cost);
	return cost;
}

static void publish(void *data)
{
	struct monitor *monitor = data;
	struct monitor_status *status = &monitor->status;

	pthread_mutex_lock(&monitor->daemon->lock);
	status->nr_members = monitor->nr_members;
	status->usage = monitor->usage;
	status->resident = monitor->nr_members ? monitor->memory.resident : 0;
	/* Only a curve knows the page cache of a target that is no control group. */
	if (status->resident && status->summary && !monitor->memory.page_cache &&
	    !status->summary->curve.remembered.present)
		status->resident += status->summary->curve.memory.page_cache;
	status->peak_unreclaimable = monitor->memory.peak_unreclaimable;
	status->ended_at = monitor->ended_at;
	pthread_mutex_unlock(&monitor->daemon->lock);
}

void monitor_set_summary(struct monitor *monitor, const struct curve *curve)
{
	struct summary *summary = calloc(1, sizeof(*summary)), *old = monitor->status.summary;

	if (!summary || curve_copy(&summary->curve, curve)) {
		free(summary);
		return;
	}
	summary->references = 1;
	summary->made_at = clock_seconds(CLOCK_MONOTONIC);
	pthread_mutex_lock(&monitor->daemon->lock);
	monitor->status.summary = summary;
	monitor->status.settled_once |= curve->settled && !curve->remembered.present;
	pthread_mutex_unlock(&monitor->daemon->lock);
	summary_put(old);
}

static void summarise(void *data)
{
	struct monitor *monitor = data;
	double now = clock_seconds(CLOCK_MONOTONIC), cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID);
	double age = now - monitor->started_at, source_cost, wait;
	struct mrc_error err;
	struct curve curve;

	monitor->summarising = true;
	monitor_curve(monitor, &curve, &err);
	monitor->summarising = false;
	source_cost = curve.has_cost_seconds ? curve.cost_seconds :
		      monitor->source->cost  ? monitor->source->cost(monitor) :
					       NAN;
	curve_free(&curve);
	cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - cost;
	wait = cost / (CHORE_SHARE * monitor->budget);
	if (monitor->options.standing)
		wait = fmax(wait,
			    fmin(SUMMARY_STANDING_SECONDS, fmax(age / 2, SUMMARY_FIRST_SECONDS)));
	else
		wait = fmax(fmin(wait, SUMMARY_MEASURING_SHARE * age), SUMMARY_MEASURING_SECONDS);
	if (!monitor->ended_at &&
	    (monitor->options.standing || monitor->options.level == LEVEL_MEMORY))
		monitor_timer(monitor, &monitor->summary_timer, wait, summarise);

	pthread_mutex_lock(&monitor->daemon->lock);
	monitor->status.cost_seconds = source_cost;
	pthread_mutex_unlock(&monitor->daemon->lock);
}

static void limit_timers(struct monitor *monitor)
{
	struct bucket *bucket = strand_bucket(monitor->strand);

	if (!monitor->options.standing && daemon_trusts(monitor->daemon, &monitor->owner))
		return;
	bucket->budget.share = monitor->budget * (1 + 2 * CHORE_SHARE);
	bucket->depth = monitor->options.budget * SAVED_UP_SECONDS;
}

/* Takes up a new share of the budget, and new settings. */
static void retune(struct monitor *monitor)
{
	struct monitor_options *options = &monitor->options;
	const struct config *config = &monitor->daemon->config;
	bool changed;

	pthread_mutex_lock(&monitor->daemon->lock);
	changed = monitor->budget != monitor->status.budget ||
		  options->ageing_delta != config->ageing_delta ||
		  options->ageing_period != config->ageing_period;
	options->ageing_delta = config->ageing_delta;
	options->ageing_period = config->ageing_period;
	options->budget = monitor->asked_budget;
	if (options->configured)
		options->flush_tlb = config->flush_tlb;
	monitor->budget = monitor->status.budget;
	pthread_mutex_unlock(&monitor->daemon->lock);
	limit_timers(monitor);
	if (changed && monitor->source->retune && !monitor->ended_at)
		monitor->source->retune(monitor);
}

void monitor_put(struct monitor *monitor)
{
	if (!monitor || --monitor->references)
		return;
	task_free(monitor->attend);
	task_free(monitor->summary_timer);
	strand_free(monitor->strand);
	target_free(&monitor->target);
	summary_put(monitor->status.summary);
	notes_free(&monitor->notes);
	notes_free(&monitor->details);
	free(monitor);
}

/* The caller has a reference beside the list's. */
static void unlist(struct monitor *monitor)
{
	registry_remove(monitor);
	monitor->gone = true;
	monitor->attend = task_free(monitor->attend);
	monitor->summary_timer = task_free(monitor->summary_timer);
	strand_set_epilogue(monitor->strand, NULL, NULL);
}

static void dismantle(struct monitor *monitor)
{
	members_stop(monitor);
	plugins_call(monitor_stop, monitor);
	monitor->source->close(monitor);
	unlist(monitor);
}

int monitor_collect(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	int ret;

	monitor_stop(monitor);
	ret = monitor_curve(monitor, curve, err);
	plugins_call(monitor_result, monitor, ret || curve->remembered.present ? NULL : curve);
	dismantle(monitor);
	return ret;
}

/* Does what other threads have asked of it. */
static void attend(void *data)
{
	struct monitor *monitor = data;
	struct mrc_error err;
	struct curve curve;

	members_lend(monitor);
	if (monitor->stopping) {
		monitor->references++;
		monitor_collect(monitor, &curve, &err);
		curve_free(&curve);
		monitor_put(monitor);
	} else if (monitor->options.standing) {
		retune(monitor);
	}
}

static int begin(struct monitor *monitor, struct mrc_error *err)
{
	bool standing = monitor->options.standing;
	int ret;

	limit_timers(monitor);
	strand_bucket(monitor->strand)->budget.credit =
		monitor->options.budget *
		(standing ? ADVANCE_STANDING_SECONDS : ADVANCE_MEASURING_SECONDS);
	strand_set_epilogue(monitor->strand, publish, monitor);
	ret = monitor->source->open(monitor, err);
	if (ret) {
		unlist(monitor);
		return ret;
	}
	plugins_call(monitor_start, monitor);
	ret = members_start(monitor, err);
	if (ret)
		dismantle(monitor);
	else
		log_message(standing ? LOG_INFO : LOG_DEBUG, "measuring %s through %s for user %u",
			    monitor->target.name, monitor->source->name, monitor->owner.uid);
	return ret;
}

static int add_and_begin(struct monitor *monitor, struct monitor **existing, struct mrc_error *err)
{
	int ret;

	strand_enter(monitor->strand, 0);
	monitor->attend = task_new(monitor->strand, attend, monitor);
	ret = !monitor->attend ?
		      -ENOMEM :
		      monitor_timer(monitor, &monitor->summary_timer,
				    monitor->options.standing ? SUMMARY_FIRST_SECONDS :
								SUMMARY_MEASURING_SECONDS,
				    summarise);
	if (ret)
		mrc_error_set(err, "cannot make a timer: %s", strerror(-ret));
	else
		ret = registry_add(monitor, existing, err);
	if (ret)
		monitor->summary_timer = task_free(monitor->summary_timer);
	else
		ret = begin(monitor, err);
	strand_leave(monitor->strand);
	return ret;
}

int monitor_start(struct daemon *daemon, const struct peer *owner, struct target *target,
		  const char *source, const struct monitor_options *options,
		  struct monitor **started, struct mrc_error *err)
{
	struct monitor *monitor = malloc(sizeof(*monitor));
	int ret;

	*started = NULL;
	if (!monitor) {
		target_free(target);
		return mrc_fail_memory(err);
	}
	*monitor = (struct monitor){
		.daemon = daemon,
		.owner = *owner,
		.target = *target,
		.options = *options,
		.strand = strand_new(owner, WORK_MEASURING),
		.references = 1,
		.asked_budget = options->budget,
		.status.cost_seconds = NAN,
	};
	TAILQ_INIT(&monitor->members);
	ret = !monitor->strand ? mrc_fail_memory(err) :
				 source_choose(daemon, source, options, &monitor->source,
					       &monitor->details, err);
	monitor->started_at = clock_seconds(CLOCK_MONOTONIC);
	if (!ret)
		ret = add_and_begin(monitor, started, err);
	if (ret)
		monitor_put(monitor);
	else
		*started = monitor;
	return *started ? 0 : ret;
}

void monitor_finish(struct monitor *monitor)
{
	if (monitor->ended_at)
		return;
	monitor->ended_at = clock_seconds(CLOCK_MONOTONIC);
	if (monitor->options.standing)
		monitor_timer(monitor, &monitor->summary_timer, 0, summarise);
}

int monitor_enter_within(struct monitor *monitor, double seconds, struct mrc_error *err)
{
	if (!strand_enter(monitor->strand, seconds))
		return mrc_fail(
			err, EBUSY,
			"reading %s has taken over %s: it may be stuck in the kernel, as on a file system that does not answer",
			monitor->target.name, format_time(seconds).text);
	if (!monitor->gone)
		return 0;
	strand_leave(monitor->strand);
	return mrc_fail(err, ENOENT, "no such monitor; see 'mrcctl list'");
}

int monitor_enter(struct monitor *monitor, struct mrc_error *err)
{
	return monitor_enter_within(monitor, STUCK_SECONDS, err);
}

void monitor_leave(struct monitor *monitor)
{
	strand_leave(monitor->strand);
}

int monitor_read(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	int ret = monitor_enter(monitor, err);

	*curve = (struct curve){ 0 };
	if (ret)
		return ret;
	ret = monitor_curve(monitor, curve, err);
	monitor_leave(monitor);
	return ret;
}
