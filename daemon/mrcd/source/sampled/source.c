// SPDX-License-Identifier: GPL-2.0
/*
 * The source that follows a sample of the pages on a stock kernel. This file decides how large the
 * sample is, and when it is read and cleared.
 */
#include <math.h>
#include <stdlib.h>
#include <sys/random.h>

#include "core/source.h"
#include "host/tlb.h"
#include "model/budget.h"
#include "model/stats.h"
#include "source/sampled/clear.h"
#include "source/sampled/idle.h"
#include "source/sampled/report.h"

/* The core's own chores for a monitor take the rest of its budget. */
#define BUDGET_SHARE 0.7
/* So much of the budget may be spent ahead. A command has all of its start-up to pay for. */
#define ADVANCE_SECONDS 1.5
#define COMMAND_ADVANCE_SECONDS 5.0

/*
 * Runs, for a budget of 1% of a core: at first, at most, and to be cleared one by one in an epoch.
 * Reading one takes about 0.3 us and clearing it 3 us, so an epoch costs about a second's budget.
 */
#define FIRST_RUNS 2048
#define MOST_RUNS 16384
#define CLEARED_RUNS 1280
#define FULL_BUDGET 0.01
#define LEAST_SCALE (1.0 / 16)
/* Reading a run through the idle bitmap takes a system call for each of its frames, at worst. */
#define GUEST_SCALE (1.0 / 8)
/* A sample that leaves a size more doubtful than this begins again, four times as dense. */
#define SIZE_ERROR_WANTED 0.04
#define DENSER_LEVELS 2
#define STEADY_GROWTH 1.05
#define BUSIEST_DECAY 0.99 /* an epoch */

/* In CPU seconds of the target, whose clock moves on at the scheduler's ticks, 4 ms apart. */
#define READING_SECONDS_LEAST 0.01
#define FIRST_READING_SECONDS 0.016
#define EPOCH_SECONDS_LEAST 0.04
/* An epoch lasts at least this share of the time so far, up to a second. */
#define EPOCH_SHARE 0.2
#define EPOCH_SECONDS_ENOUGH 1.0
/* A command ends without warning, so at most this share of its time goes unread. */
#define UNREAD_SHARE_MOST 0.1
/* Growth by this share is worth a clearing, once a reading finds no more than the second share. */
#define GROWTH_NOTABLE 0.1
#define GROWTH_OVER 0.01

/* Under pressure, the major faults to wait for before another clearing, for each page cleared. */
#define FAULTS_PER_CLEARED_PAGE 4
#define PRESSURE_FAULTS_PER_SECOND 50

/* A target is taken to use at least this share of a core, lest it speed up between two polls. */
#define PACE_LEAST 0.05
#define COMMAND_PACE_LEAST 1.0
#define POLL_MEASURING_SECONDS 0.1
#define POLL_STANDING_SECONDS 2.0
#define CENSUS_EPOCHS 4
#define UNMAPPED_EPOCHS 600 /* for which a file's page is remembered after its last use */

struct sampled {
	struct task *timer;
	struct budget budget;
	struct sample sample;
	struct census census;
	struct clearing cleared; /* the last time */
	double busiest_runs;	 /* the most to be cleared in an epoch lately */
	double size_at_census;
	double most_held; /* pages, at any clearing */
	uint64_t faults_at_clearing;

	/* On the target's CPU clock. */
	double clock, began_at, cleared_at, read_at, due, last_epoch_seconds;
	double pace; /* of that clock, against the wall */
	double polled_at, poll_interval;
	double turn; /* of the idle runs */
};

struct sampled_member {
	const struct member *member;
	struct space space;
	double cpu_seconds;
	bool ran; /* since its last reading */
};

static struct sampled_member *first_sampled(const struct member *member)
{
	while (member && !member->source_data)
		member = TAILQ_NEXT(member, link);
	return member ? member->source_data : NULL;
}

#define for_each_sampled(own, monitor)                                       \
	for ((own) = first_sampled(TAILQ_FIRST(&(monitor)->members)); (own); \
	     (own) = first_sampled(TAILQ_NEXT((own)->member, link)))

/* A process may have called exec, and become another user's, since the core last looked. */
static bool may_look(const struct monitor *monitor, const struct sampled_member *own)
{
	return peer_may_trace(&monitor->owner, own->space.process);
}

static double scaled(const struct monitor *monitor, double runs)
{
	const struct sampled *state = monitor->source_data;
	double scale = monitor->budget / FULL_BUDGET * (state->sample.of_guest ? GUEST_SCALE : 1);

	return runs * fmin(fmax(scale, LEAST_SCALE), 4);
}

static double advance_clock(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	struct sampled_member *own;
	double used = 0, now;

	for_each_sampled(own, monitor) {
		if (process_cpu_seconds(own->space.process, &now) || now <= own->cpu_seconds)
			continue;
		used += now - own->cpu_seconds;
		own->cpu_seconds = now;
		own->ran = true;
	}
	state->clock += used;
	return used;
}

static void set_level(struct monitor *monitor, unsigned int level)
{
	struct sampled *state = monitor->source_data;
	struct sample *sample = &state->sample;
	struct sampled_member *own;

	for (bool fits = false; !fits && level <= LEVEL_MOST; level++) {
		sample->level = level;
		sample->stack.stride = 1U << level;
		sample->most_runs = (size_t)scaled(monitor, MOST_RUNS);
		sample->overflowed = false;
		for_each_sampled(own, monitor)
			if (may_look(monitor, own))
				sample_scan(sample, &own->space);
			else
				sample_drop(sample, &own->space);
		fits = !sample->overflowed;
	}
	pages_sweep(&sample->pages, sample->level, 0, &sample->stack);
}

static double runs_to_clear(const struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;
	const struct sampled_member *own;
	double runs = 0;

	for_each_sampled(own, monitor)
		runs += clear_count_runs(&state->sample, &own->space);
	return runs;
}

static void read_sample(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	struct sample *sample = &state->sample;
	double seconds = state->clock - state->read_at, turns = 1, wait;
	struct sampled_member *own;

	stack_begin_reading(&sample->stack);
	/* Were this paid for here, a target that reads much would never have another epoch. */
	budget_spend(&state->budget, -monitor_catch_up(monitor));
	reads_thin(&sample->reads, &sample->stack);
	if ((double)sample->nr_runs > scaled(monitor, FIRST_RUNS) && state->last_epoch_seconds)
		turns = fmin(seconds / state->last_epoch_seconds, 1);
	for_each_sampled(own, monitor) {
		if ((own->ran || !own->space.layout) && may_look(monitor, own))
			sample_read(sample, &own->space, state->turn, turns);
		own->ran = false;
	}
	state->turn = fmod(state->turn + turns, 1);
	stack_end_reading(&sample->stack, seconds);
	if (sample->overflowed)
		set_level(monitor, sample->level + 1);
	/* Following all of a fast growth would leave no budget for what comes after it. */
	if (sample->stack.last_brought_in && runs_to_clear(monitor) > scaled(monitor, CLEARED_RUNS))
		set_level(monitor, sample->level + 1);
	state->read_at = state->clock;
	wait = stack_next_reading(&sample->stack, sample_held(&state->sample));
	if (monitor->options.command)
		wait = fmin(wait, UNREAD_SHARE_MOST * state->clock);
	state->due = state->clock + fmax(wait, READING_SECONDS_LEAST);
}

static void take_census(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	uint32_t epoch = state->sample.stack.epoch;
	struct sampled_member *own;

	state->census = (struct census){ .since = { 1, epoch - MIN(epoch - 1, 3), epoch } };
	sample_unmark(&state->sample);
	for_each_sampled(own, monitor)
		sample_census(&state->sample, &own->space, &state->census);
}

static void clear_sample(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	struct sampled_member *own;
	double meanwhile;

	state->cleared = (struct clearing){
		.may_flush = monitor->options.flush_tlb || tlb_flush_is_harmless(),
	};
	sample_unmark(&state->sample);
	for_each_sampled(own, monitor)
		if (may_look(monitor, own))
			clear_space(&state->sample, &own->space, &state->cleared);
	if (CPU_COUNT(&state->cleared.unflushed)) {
		tlb_prepare();
		tlb_evict(&state->cleared.unflushed);
	}
	state->most_held = fmax(state->most_held, sample_held(&state->sample));
	state->faults_at_clearing = monitor->usage.major_faults;
	/* On average a page was cleared half-way through. */
	meanwhile = advance_clock(monitor);
	state->cleared_at = state->read_at = state->clock - meanwhile / 2;
	state->due = state->clock + (state->clock < FIRST_READING_SECONDS ? READING_SECONDS_LEAST :
									    FIRST_READING_SECONDS);
}

static void forget_sample(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	struct sampled_member *own;

	for_each_sampled(own, monitor)
		if (own->space.nr_runs)
			sample_drop(&state->sample, &own->space);
	pages_free(&state->sample.pages);
	reads_free(&state->sample.reads);
	stack_free(&state->sample.stack);
}

static void begin(struct monitor *monitor, unsigned int level)
{
	struct sampled *state = monitor->source_data;

	if (stack_begin_epoch(&state->sample.stack, state->polled_at))
		return;
	set_level(monitor, level);
	advance_clock(monitor);
	clear_sample(monitor);
	state->began_at = state->cleared_at;
	state->busiest_runs = state->size_at_census = state->last_epoch_seconds = 0;
}

static unsigned int first_level(const struct monitor *monitor)
{
	const struct sampled_member *own;
	double largest = 0, all = 0, stride;
	struct process_memory memory;

	for_each_sampled(own, monitor) {
		if (process_memory(own->space.process, &memory))
			continue;
		largest = fmax(largest, (double)memory.shared_memory);
		all += (double)memory.resident;
		largest += (double)(memory.resident - memory.shared_memory);
	}
	stride = fmax(largest / scaled(monitor, FIRST_RUNS), all / scaled(monitor, MOST_RUNS)) /
		 (RUN_PAGES * PAGE_BYTES);
	return (unsigned int)fmin(round(log2(fmax(stride, 1))), LEVEL_MOST);
}

/* Whether what is in use has stopped growing, and is too small a part of the sample to be sized. */
static bool is_too_thin(const struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;
	const struct sample *sample = &state->sample;
	double size = stack_used(&sample->stack, SCOPE_MAPPED, 0);
	double factor = 1 << MIN(sample->level, DENSER_LEVELS);
	double variance = census_dispersion(&state->census, sample->stack.stride) * size;

	/* A command is measured for its whole life, which beginning again would cut short. */
	return sample->level && !monitor->options.command &&
	       size <= STEADY_GROWTH * state->size_at_census &&
	       NORMAL_95 * sqrt(variance) >= SIZE_ERROR_WANTED * size &&
	       factor * STEADY_GROWTH * (double)sample->nr_runs < scaled(monitor, MOST_RUNS) &&
	       factor * state->busiest_runs < scaled(monitor, CLEARED_RUNS) / 2;
}

/* Keeps the coming clearing, and the number of pages that files leave behind, within bounds. */
static void thin_out(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	unsigned int level = state->sample.level;

	state->busiest_runs = fmax(BUSIEST_DECAY * state->busiest_runs, runs_to_clear(monitor));
	for (; state->busiest_runs > scaled(monitor, CLEARED_RUNS); level++)
		state->busiest_runs /= 2;
	level += state->sample.pages.count > RUN_PAGES * scaled(monitor, MOST_RUNS);
	if (level > state->sample.level)
		set_level(monitor, level);
}

static void next_epoch(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;
	struct sample *sample = &state->sample;
	uint32_t epoch = sample->stack.epoch;
	double seconds = state->clock - state->cleared_at;

	if (epoch % CENSUS_EPOCHS == 0 || epoch < CENSUS_EPOCHS) {
		take_census(monitor);
		if (epoch >= CENSUS_EPOCHS && is_too_thin(monitor)) {
			forget_sample(monitor);
			begin(monitor, sample->level - MIN(sample->level, DENSER_LEVELS));
			return;
		}
		state->size_at_census = stack_used(&sample->stack, SCOPE_MAPPED, 0);
		pages_sweep(&sample->pages, 0, epoch - MIN(epoch, UNMAPPED_EPOCHS), &sample->stack);
	}
	stack_age(&sample->stack,
		  pow(monitor->options.ageing_delta, seconds / monitor->options.ageing_period));
	thin_out(monitor);
	if (stack_begin_epoch(&sample->stack, state->polled_at))
		return;
	advance_clock(monitor);
	state->last_epoch_seconds = seconds;
	clear_sample(monitor);
	log_debug("%s: epoch %u took %.3f s; %zu runs at level %u, %zu cleared; %.1f ms spent",
		  monitor->target.name, epoch, seconds, sample->nr_runs, sample->level,
		  state->cleared.runs, state->budget.spent * 1e3);
}

/*
 * A cleared page looks cold to reclaim, and may cost a fault. So a target that is refaulting is not
 * cleared again until it has had many more faults than the last clearing can have caused. The
 * faults that bring in a file's pages for the first time, as after a cold start, are no refaults.
 */
static double time_under_pressure(const struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;
	double faults = (double)(monitor->usage.major_faults - state->faults_at_clearing);
	double rate = (faults - stack_brought_in(&state->sample.stack, PAGE_MAPPED_FILE)) /
		      fmax(state->clock - state->cleared_at, READING_SECONDS_LEAST);

	if (rate < PRESSURE_FAULTS_PER_SECOND)
		return 0;
	return fmin(FAULTS_PER_CLEARED_PAGE * (double)state->cleared.chilled_pages / rate,
		    monitor->options.ageing_period);
}

/* The CPU time that the epoch has still to last. Clearing less often disturbs the target less. */
static double epoch_left(const struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;
	double least = EPOCH_SHARE * (state->cleared_at - state->began_at);

	least = fmin(fmax(least, EPOCH_SECONDS_LEAST), EPOCH_SECONDS_ENOUGH);
	least = fmax(least, time_under_pressure(monitor));
	return fmax(state->cleared_at + least, state->read_at + READING_SECONDS_LEAST) -
	       state->clock;
}

/*
 * The wall time until another clearing is paid for. A new page hides its reuse until then, so a
 * target need not wait if it has doubled, or has grown and stopped. That debt grows only with the
 * logarithm of its size.
 */
static double time_to_pay(const struct sampled *state)
{
	double held = sample_held(&state->sample);
	bool has_stopped = state->sample.stack.last_brought_in < GROWTH_OVER * held;

	if (held > (has_stopped ? 1 + GROWTH_NOTABLE : 2) * state->most_held)
		return 0;
	return budget_arrears(&state->budget);
}

/* The wall time until a reading is due or the epoch may end, if the target keeps its pace. */
static double time_to_wait(const struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;
	double pace = fmax(state->pace, monitor->options.command ? COMMAND_PACE_LEAST : PACE_LEAST);

	return fmin((state->due - state->clock) / pace,
		    fmax(epoch_left(monitor) / pace, time_to_pay(state)));
}

static double advance_seconds(const struct monitor *monitor)
{
	return monitor->options.command ? COMMAND_ADVANCE_SECONDS : ADVANCE_SECONDS;
}

/* Only the idle bitmap sees what a guest touches. The measurement begins again for it. */
static bool finds_guest(struct monitor *monitor)
{
	const struct sampled *state = monitor->source_data;

	if (state->sample.of_guest || idle_probe())
		return false;
	if (!state->sample.stack.epoch)
		blind_spots_look(monitor);
	return monitor->blind_spots.files.runs_guest;
}

static void on_timer(void *data)
{
	struct monitor *monitor = data;
	struct sampled *state = monitor->source_data;
	double longest = monitor->options.standing ? POLL_STANDING_SECONDS : POLL_MEASURING_SECONDS;
	double now = clock_seconds(CLOCK_MONOTONIC), wall = now - state->polled_at;
	double started = clock_seconds(CLOCK_THREAD_CPUTIME_ID), used, poll_cost, wait;

	if (monitor->ended_at)
		return;
	used = advance_clock(monitor);
	poll_cost = clock_seconds(CLOCK_THREAD_CPUTIME_ID) - started;
	state->pace += (used / fmax(wall, 1e-3) - state->pace) * fmin(1, wall / 0.1);
	state->polled_at = now;
	state->budget.share = BUDGET_SHARE * monitor->budget;
	budget_earn(&state->budget, wall, state->budget.share * advance_seconds(monitor));

	if (finds_guest(monitor)) {
		forget_sample(monitor);
		state->sample.of_guest = true;
	}
	if (!state->sample.stack.epoch) {
		begin(monitor, first_level(monitor));
	} else if (epoch_left(monitor) <= 0 && time_to_pay(state) <= 0) {
		read_sample(monitor);
		next_epoch(monitor);
	} else if (state->clock >= state->due) {
		read_sample(monitor);
	}
	budget_spend(&state->budget, clock_seconds(CLOCK_THREAD_CPUTIME_ID) - started);

	/* A sleeping target is looked at less and less often. */
	state->poll_interval = used > 0 ? 0.002 : fmin(2 * state->poll_interval + 0.002, longest);
	wait = fmax(fmin(time_to_wait(monitor), 4 * longest), state->poll_interval);
	if (monitor->options.standing)
		wait = fmax(wait, 4 * poll_cost / state->budget.share);
	monitor_timer(monitor, &state->timer, wait, on_timer);
}

static int sampled_probe(struct daemon *daemon UNUSED, struct mrc_error *why)
{
	int ret = tables_load(why);

	return ret ? ret : clear_probe(why);
}

static int sampled_open(struct monitor *monitor, struct mrc_error *err)
{
	struct sampled *state = calloc(1, sizeof(*state));

	if (!state || monitor_timer(monitor, &state->timer, 0, on_timer)) {
		free(state);
		return mrc_fail_memory(err);
	}
	if (getrandom(&state->sample.seed, sizeof(state->sample.seed), GRND_NONBLOCK) < 0)
		state->sample.seed = mix64(monitor->id);
	state->pace = 1;
	state->polled_at = monitor->started_at;
	state->budget.credit = BUDGET_SHARE * monitor->budget * advance_seconds(monitor);
	monitor->source_data = state;
	return 0;
}

static void sampled_close(struct monitor *monitor)
{
	struct sampled *state = monitor->source_data;

	task_free(state->timer);
	forget_sample(monitor);
	free(state);
}

static int sampled_add(struct member *member, struct mrc_error *err)
{
	int ret = process_check_measurable(&member->process, err);
	struct sampled_member *own;

	if (ret)
		return ret;
	own = calloc(1, sizeof(*own));
	if (!own)
		return mrc_fail_memory(err);
	own->member = member;
	own->space.process = &member->process;
	/* All that a new process has was brought in while it was measured. */
	own->space.scanned = member->newborn && !member->counted.cpu_seconds;
	if (!own->space.scanned)
		process_cpu_seconds(&member->process, &own->cpu_seconds);
	member->source_data = own;
	return 0;
}

static void sampled_remove(struct member *member)
{
	struct sampled *state = member->monitor->source_data;
	struct sampled_member *own = member->source_data;

	sample_drop(&state->sample, &own->space);
	free(own);
	member->source_data = NULL;
}

/* Whatever a command meets, it meets for the first time. */
static void sampled_touch_cached(struct monitor *monitor, uint64_t key, double share)
{
	struct sample *sample = &((struct sampled *)monitor->source_data)->sample;

	if (sample->stack.epoch)
		reads_touch(&sample->reads, &sample->stack, key, share,
			    monitor->options.command ? EPOCH_NEW : EPOCH_UNSEEN);
}

static int sampled_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	const struct sampled *state = monitor->source_data;
	int ret = report_curve(&state->sample, &state->census, state->polled_at, curve);

	curve->sampler.tick_seconds = state->last_epoch_seconds;
	curve->sampler.busy_seconds = state->budget.spent;
	return ret == -ENOMEM ? mrc_fail_memory(err) : ret;
}

static double sampled_cost(const struct monitor *monitor)
{
	return ((const struct sampled *)monitor->source_data)->budget.spent;
}

static const struct source sampled_source = {
	.name = "sampled",
	.level = LEVEL_MEMORY,
	.rank = 2,
	.probe = sampled_probe,
	.method = clear_method,
	.open = sampled_open,
	.close = sampled_close,
	.add = sampled_add,
	.remove = sampled_remove,
	.touch_cached = sampled_touch_cached,
	.curve = sampled_curve,
	.cost = sampled_cost,
};
SOURCE(sampled_source);
