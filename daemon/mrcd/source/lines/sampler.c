// SPDX-License-Identifier: GPL-2.0
#include "source/lines/sampler.h"

#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "base/util.h"

/* Four traps and the switch back to the target can stand between a touch and its time. */
#define RESOLUTION_TRAPS 6
#define LEAST_RESOLUTION_SECONDS 2e-6

/* A debugger stops its process well before it sets a watchpoint, so a nap is short enough. */
#define NAP_SECONDS 0.1
#define CHECK_SECONDS 2.0
/* Naps are longer where waking up would take more of the budget than this. */
#define WAKING_BUDGET_SHARE 0.5
#define WINDOW_SLACK 0.6 /* a round this much of its window long is not worth another nap */
#define LOCK_PATIENCE_SECONDS 0.1

struct lines_sampler {
	pthread_t thread;
	pthread_mutex_t lock; /* over all below; the thread has it except while it naps */
	pthread_cond_t wake;
	bool stopping;
	struct lines_tuning tuning;
	struct lines_target target;
	struct lines_pace pace;
	double trap_seconds;
	double cost_seconds;
	double waking_cost_seconds;
	double checked_at;
	double aged_at_cpu_seconds;
	int failure;
	struct mrc_error error;
};

static struct timespec time_after(double seconds)
{
	return timespec_of(clock_seconds(CLOCK_MONOTONIC) + seconds);
}

static double traps_cost(const struct lines_sampler *sampler)
{
	return (double)sampler->target.totals.traps * sampler->trap_seconds;
}

static double cost_so_far(const struct lines_sampler *sampler)
{
	return clock_seconds(CLOCK_THREAD_CPUTIME_ID) + traps_cost(sampler);
}

static void check(struct lines_sampler *sampler)
{
	sampler->checked_at = clock_seconds(CLOCK_MONOTONIC);
	lines_target_check(&sampler->target);
}

/* Returns the target's CPU time in this round. @progress is what it was before. */
static double nap(struct lines_sampler *sampler, double seconds, double progress)
{
	double longest = fmax(NAP_SECONDS,
			      sampler->waking_cost_seconds /
				      (WAKING_BUDGET_SHARE * lines_pace_allowance(&sampler->pace)));
	struct timespec until = time_after(fmin(seconds, fmin(longest, CHECK_SECONDS)));
	double before = progress;

	pthread_cond_clockwait(&sampler->wake, &sampler->lock, CLOCK_MONOTONIC, &until);
	progress = lines_target_progress(&sampler->target);
	if (progress <= before ||
	    clock_seconds(CLOCK_MONOTONIC) - sampler->checked_at > CHECK_SECONDS)
		check(sampler);
	return progress;
}

/* Naps until the target has run for about the round's window, and the budget allows another. */
static void await_round(struct lines_sampler *sampler)
{
	double window = sampler->target.round_is_open ? sampler->target.round.window : 0;
	double least_wall = lines_pace_least_wall(&sampler->pace);
	double seconds = fmax(least_wall,
			      window > 0 ? lines_pace_wall(&sampler->pace, window) : NAP_SECONDS);
	double end = clock_seconds(CLOCK_MONOTONIC) + least_wall;
	double progress = nap(sampler, seconds, 0);

	while (!sampler->stopping &&
	       (progress < WINDOW_SLACK * window || clock_seconds(CLOCK_MONOTONIC) < end)) {
		double cost = cost_so_far(sampler);
		double before = progress;

		progress = nap(sampler, seconds, progress);
		if (progress <= before)
			seconds = fmin(2 * seconds, CHECK_SECONDS);
		sampler->waking_cost_seconds +=
			(cost_so_far(sampler) - cost - sampler->waking_cost_seconds) / 8;
	}
}

static void age(struct lines_sampler *sampler)
{
	double seen = sampler->target.totals.cpu_seconds;

	if (sampler->tuning.ageing_period <= 0 ||
	    seen - sampler->aged_at_cpu_seconds < sampler->tuning.ageing_period)
		return;
	lines_estimator_age(sampler->target.estimator, sampler->tuning.ageing_delta);
	sampler->aged_at_cpu_seconds = seen;
}

static int run_rounds(struct lines_sampler *sampler)
{
	struct lines_target *target = &sampler->target;
	struct lines_pace *pace = &sampler->pace;
	double last = clock_seconds(CLOCK_MONOTONIC);
	int result = 0;

	for (await_round(sampler); !sampler->stopping; await_round(sampler)) {
		struct lines_bill bill = { 0 };

		age(sampler);
		result = lines_target_rescan(target, lines_pace_allowance(pace), &bill,
					     &sampler->error);
		if (result == 0)
			result = lines_target_turn(target, lines_pace_affordable_window(pace),
						   &bill, &sampler->error);
		bill.wall = clock_seconds(CLOCK_MONOTONIC) - last;
		bill.cost = cost_so_far(sampler) - sampler->cost_seconds;
		lines_pace_account(pace, &bill);
		last += bill.wall;
		sampler->cost_seconds += bill.cost;
		if (result < 0)
			break;
	}
	return result;
}

static void *run(void *data)
{
	struct lines_sampler *sampler = data;

	pthread_mutex_lock(&sampler->lock);
	sampler->failure = run_rounds(sampler);
	lines_target_release(&sampler->target);
	pthread_mutex_unlock(&sampler->lock);
	return NULL;
}

/* The thread may be waiting for a CPU that a real-time task has taken over. */
static void unpin(struct lines_sampler *sampler)
{
	cpu_set_t cpus;

	if (sched_getaffinity(0, sizeof(cpus), &cpus) == 0)
		(void)pthread_setaffinity_np(sampler->thread, sizeof(cpus), &cpus);
}

static void lock(struct lines_sampler *sampler)
{
	for (;;) {
		struct timespec until = time_after(LOCK_PATIENCE_SECONDS);

		if (pthread_mutex_clocklock(&sampler->lock, CLOCK_MONOTONIC, &until) == 0)
			return;
		unpin(sampler);
	}
}

/* Signals are for the event loop. */
static int start_thread(struct lines_sampler *sampler)
{
	sigset_t all, before;
	int result;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &before);
	result = pthread_create(&sampler->thread, NULL, run, sampler);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return result;
}

int lines_sampler_start(const struct lines_tuning *tuning, double trap_seconds,
			struct lines_sampler **ret, struct mrc_error *err)
{
	double resolution = fmax(LEAST_RESOLUTION_SECONDS, RESOLUTION_TRAPS * trap_seconds);
	struct lines_sampler *sampler = calloc(1, sizeof(*sampler));
	int result;

	if (!sampler || lines_target_open(&sampler->target, resolution) < 0) {
		free(sampler);
		return mrc_fail_memory(err);
	}
	pthread_mutex_init(&sampler->lock, NULL);
	pthread_cond_init(&sampler->wake, NULL);
	lines_sampler_tune(sampler, tuning);
	sampler->trap_seconds = trap_seconds;
	result = start_thread(sampler);
	if (result != 0) {
		lines_target_close(&sampler->target);
		free(sampler);
		return mrc_fail(err, result, "cannot start the sampling thread: %s",
				strerror(result));
	}
	*ret = sampler;
	return 0;
}

void lines_sampler_stop(struct lines_sampler *sampler)
{
	lock(sampler);
	sampler->stopping = true;
	unpin(sampler);
	pthread_cond_signal(&sampler->wake);
	pthread_mutex_unlock(&sampler->lock);
	pthread_join(sampler->thread, NULL);
	pthread_cond_destroy(&sampler->wake);
	pthread_mutex_destroy(&sampler->lock);
	lines_target_close(&sampler->target);
	free(sampler);
}

void lines_sampler_tune(struct lines_sampler *sampler, const struct lines_tuning *tuning)
{
	lock(sampler);
	sampler->tuning = *tuning;
	sampler->pace.budget.share = tuning->budget;
	sampler->pace.lenient = tuning->lenient;
	pthread_mutex_unlock(&sampler->lock);
}

int lines_sampler_add(struct lines_sampler *sampler, const struct process *process,
		      struct mrc_error *err)
{
	int result;

	lock(sampler);
	result = lines_target_add(&sampler->target, process, err);
	pthread_mutex_unlock(&sampler->lock);
	return result;
}

void lines_sampler_remove(struct lines_sampler *sampler, const struct process *process)
{
	lock(sampler);
	lines_target_remove(&sampler->target, process);
	pthread_mutex_unlock(&sampler->lock);
}

int lines_sampler_read(struct lines_sampler *sampler, struct lines_footprint *footprint,
		       struct lines_totals *totals, struct mrc_error *err)
{
	int result = 0;

	lock(sampler);
	lines_estimator_footprint(sampler->target.estimator, footprint);
	*totals = sampler->target.totals;
	if (sampler->failure < 0)
		result = mrc_fail(err, -sampler->failure, "%s", sampler->error.text);
	pthread_mutex_unlock(&sampler->lock);
	return result;
}

double lines_sampler_cost(struct lines_sampler *sampler)
{
	clockid_t clock;
	double seconds;

	lock(sampler);
	seconds = sampler->cost_seconds;
	if (sampler->failure == 0 && pthread_getcpuclockid(sampler->thread, &clock) == 0)
		seconds = clock_seconds(clock) + traps_cost(sampler);
	pthread_mutex_unlock(&sampler->lock);
	return seconds;
}
