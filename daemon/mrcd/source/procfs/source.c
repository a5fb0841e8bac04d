// SPDX-License-Identifier: GPL-2.0
/*
 * The source that needs no module: it decides when to clear and when to count the accessed bits.
 * Each count walks all of the target's page tables, so the budget buys only so many.
 */
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "base/units.h"
#include "core/source.h"
#include "host/tlb.h"
#include "model/budget.h"
#include "source/procfs/refaults.h"
#include "source/procfs/referenced.h"
#include "source/procfs/window.h"

/*
 * The factors below trade cost against detail, and none changes what a reading means. They were
 * chosen on the workloads of `make bench-accuracy`.
 */
#define READINGS_FEWEST 6
#define READINGS_WANTED 28
/* Once they are used up, a window is still read each time that its age doubles. */
#define READINGS_SPARE 3
/* With n readings to spend, each comes at most 1 + this / n times as late as the one before. */
#define READINGS_SPREAD 16.0
/* Half of them go at even steps of size, which shrink to a third where growth should end. */
#define EVEN_READINGS_SHARE 0.5
#define STEP_SHARE_OF_REST 0.7
#define STEP_SHARE_LEAST (1.0 / 3)
/* Someone waits for a measurement to settle, so its window is read as it ages by this share. */
#define SETTLING_STEP 0.1
/* A client's read is worth a reading if the window has aged by so much. */
#define FRESH_MEASURING 1.02
#define FRESH_STANDING 1.25
/* Until one has been timed, go by the cost of a walk on a virtual server. */
#define READING_SECONDS_FIXED 2e-5
#define READING_SECONDS_PER_GIB 5e-3
/* Another process's CPU clock moves on at the scheduler's ticks, commonly 4 ms apart. */
#define CLOCK_STEP_SECONDS 0.004
#define INTERVAL_LEAST_SECONDS 0.008
#define LENGTH_FIRST_SECONDS 0.06
/* Windows of one, two and four parts fill a measurement of known length. */
#define LENGTH_PARTS 7
/* The share of a window's price that must be in hand to begin one: for good, or with more to come. */
#define PRICE_SHARE_TIMED 0.75
#define PRICE_SHARE_OPEN 0.25
/* A window that has aged to this weight is of a phase long past. */
#define WEIGHT_LEAST 0.01
/* With no end in sight, this much of the budget may be spent ahead. */
#define ADVANCE_SECONDS 5.0
#define POLL_MEASURING_SECONDS 0.05
#define POLL_STANDING_SECONDS 2.0
/* The target's pace is averaged over so long. It is taken to be at least this, lest it speed up. */
#define PACE_SECONDS 0.05
#define PACE_LEAST 0.5
/* Polling a watch's clock may take this share of its budget. */
#define POLL_SHARE 0.25
#define GROWTH_MOST 1.2
/* A command ends without warning, and takes with it what happened since its last reading. */
#define UNREAD_SHARE_MOST 0.2
#define UNSEEN_SHARE_NOTED 0.25
/* Reuse is what remains of one count once the first touches are taken off it. */
#define RESOLVED_SHARE_OF_FIRST_TOUCHES 0.1
/* While no more than a TLB could hide has been seen, it is emptied again at so many readings. */
#define TLB_REACH_BYTES (16.0 * MIB)
#define TLB_EVICTIONS 6
/* A count that falls so far, with as much memory resident, was cleared by someone else. */
#define CLEARED_SHARE_NOTED 0.25
#define CLEARED_BYTES_NOTED (4.0 * MIB)
#define HUGE_PAGE_PAGES 512
#define SHARE_NOTED 0.05
#define OVERSPENDING_NOTED 1.5

struct procfs {
	struct task *timer;
	struct window *windows; /* the last is open, if `open` */
	size_t nr_windows;
	bool open;

	double clock; /* the target's CPU seconds */
	double pace;  /* of that clock, against the wall */
	double polled_at, poll_interval;
	double opened_at, aged_at;

	double length;	 /* how long the open window should last */
	double readings; /* how many it can afford */
	double due;	 /* when the next is */
	double closes;	 /* when one is due for the window's length */
	double expected; /* the footprint of the last window, if that had stopped growing */

	struct budget budget;
	double reading_cost;
	struct referenced most; /* that any reading found */
	bool unflushed;
	double disturbed_until; /* on `clock`: counts from before then may be too low */
};

static struct window *open_window(const struct procfs *state)
{
	return &state->windows[state->nr_windows - 1];
}

static double own_clock(void)
{
	return clock_seconds(CLOCK_THREAD_CPUTIME_ID);
}

/* CPU seconds of the target that the client will still wait for; infinite if unknown. */
static double time_left(const struct monitor *monitor)
{
	const struct procfs *state = monitor->source_data;
	double wall = clock_seconds(CLOCK_MONOTONIC) - monitor->started_at;

	if (!monitor->options.duration)
		return INFINITY;
	return (monitor->options.duration - wall) * (wall > 0.5 ? state->clock / wall : 1);
}

/* Spreads the readings evenly over sizes, closer where the growth should end, as at a cliff. */
static void plan_reading(struct monitor *monitor)
{
	struct procfs *state = monitor->source_data;
	const struct window *window = open_window(state);
	const struct reading *last, *before;
	double growth = 1 + READINGS_SPREAD / state->readings, end, step, slope, wait;

	if (!window->nr_readings) {
		state->due = INTERVAL_LEAST_SECONDS * pow(READINGS_WANTED / state->readings, 2);
		return;
	}
	last = &window->readings[window->nr_readings - 1];
	before = window->nr_readings > 1 ? last - 1 : &(struct reading){ 0 };
	end = state->expected > last->size ? state->expected : window->resident;
	step = end / (EVEN_READINGS_SHARE * state->readings);
	step = fmax(fmin(step, STEP_SHARE_OF_REST * (end - last->size)), STEP_SHARE_LEAST * step);
	slope = (last->size - before->size) / (last->seconds - before->seconds);
	wait = (growth - 1) * last->seconds;
	if ((double)window->nr_readings >= state->readings)
		wait = fmax(wait, last->seconds);
	else if (slope * wait > step)
		wait = step / slope;
	if (monitor->options.command)
		wait = fmin(wait, fmax(UNREAD_SHARE_MOST * state->clock,
				       state->reading_cost / monitor->budget));
	else if (!monitor->options.standing)
		wait = fmin(wait, fmax(fmax(SETTLING_STEP * last->seconds,
					    SETTLING_STEP * state->clock / 2),
				       state->pace * state->reading_cost / monitor->budget));
	state->due = last->seconds + fmax(wait, INTERVAL_LEAST_SECONDS);
}

/* Settles how many readings the open window can have, with @unpaid yet to come off the credit. */
static void afford(struct monitor *monitor, double unpaid)
{
	struct procfs *state = monitor->source_data;
	double funds = state->budget.credit - unpaid, readings;

	if (!monitor->options.duration)
		funds += monitor->budget * state->length / 2;
	readings = (double)open_window(state)->nr_readings + funds / state->reading_cost;
	state->readings = fmin(fmax(readings - READINGS_SPARE, READINGS_FEWEST), READINGS_WANTED);
}

static void take_reading(struct monitor *monitor)
{
	struct procfs *state = monitor->source_data;
	struct window *window = open_window(state);
	struct reading reading = { 0 };
	double meanwhile, cost = own_clock();
	struct referenced count;
	bool counted = referenced_count(monitor, &count);

	meanwhile = referenced_clock(monitor);
	state->clock += meanwhile;
	if (counted && count.referenced < TLB_REACH_BYTES && window->nr_readings < TLB_EVICTIONS &&
	    !referenced_flushes(monitor))
		referenced_evict_tlb(monitor);
	if (!counted || (!count.referenced && !window->nr_readings)) {
		state->due = 2 * (state->clock - state->opened_at);
		return;
	}
	state->reading_cost = (state->reading_cost + own_clock() - cost) / 2;
	if (window->nr_readings)
		reading = window->readings[window->nr_readings - 1];
	reading.seconds = state->clock - meanwhile / 2 - state->opened_at;
	reading.blur = hypot(meanwhile, CLOCK_STEP_SECONDS * sqrt(fmax(state->pace, 1))) / sqrt(12);
	reading.size = fmax(reading.size, count.referenced);
	reading.touched += count.more_referenced;
	reading.fresh += count.more_resident;
	reading.shared = count.shared_referenced;
	reading.shared_by_one = count.shared_by_one;
	window_add(window, &reading);
	if (count.cleared > fmax(CLEARED_SHARE_NOTED * reading.size, CLEARED_BYTES_NOTED))
		state->disturbed_until = state->clock + monitor->options.ageing_period;
	window->resident = fmax(window->resident, count.resident);
	window->grain = 1 + (HUGE_PAGE_PAGES - 1) * count.huge / fmax(count.referenced, 1);
	state->most.huge = fmax(state->most.huge, count.huge);
	state->most.referenced = fmax(state->most.referenced, count.referenced);
	state->most.shared = fmax(state->most.shared, count.shared);
	state->most.resident = fmax(state->most.resident, count.resident);
	log_debug("%s: %.3f s into a window, %.0f of %.0f KiB referenced, %.0f KiB new",
		  monitor->target.name, reading.seconds, count.referenced / KIB,
		  count.resident / KIB, reading.fresh / KIB);
	afford(monitor, own_clock() - cost);
	plan_reading(monitor);
}

static double weight_of(const struct window *window)
{
	return window->nr_readings < 2 ?
		       0 :
		       window->weight * window->readings[window->nr_readings - 1].seconds;
}

/* Makes room for a new last window. The one that counts for least goes, and leaves its weight. */
static bool add_window(struct procfs *state)
{
	struct window *windows = state->windows;
	size_t least = 0;

	if (state->nr_windows <= WINDOWS_MAX) {
		windows = reallocarray(windows, state->nr_windows + 1, sizeof(*windows));
		if (!windows)
			return false;
		state->windows = windows;
		state->nr_windows++;
		return true;
	}
	for (size_t i = 1; i < WINDOWS_MAX; i++)
		if (weight_of(&windows[i]) < weight_of(&windows[least]))
			least = i;
	if (weight_of(&windows[least + 1]))
		windows[least + 1].weight *=
			1 + weight_of(&windows[least]) / weight_of(&windows[least + 1]);
	memmove(&windows[least], &windows[least + 1], (WINDOWS_MAX - least) * sizeof(*windows));
	return true;
}

static void age(struct monitor *monitor)
{
	struct procfs *state = monitor->source_data;
	double periods = (state->clock - state->aged_at) / monitor->options.ageing_period;
	size_t kept = 0;

	state->aged_at = state->clock;
	for (size_t i = 0; i < state->nr_windows; i++) {
		if (i + 1 < state->nr_windows)
			state->windows[i].weight *= pow(monitor->options.ageing_delta, periods);
		if (state->windows[i].weight > WEIGHT_LEAST)
			state->windows[kept++] = state->windows[i];
	}
	state->nr_windows = kept;
}

static void begin_window(struct monitor *monitor)
{
	struct procfs *state = monitor->source_data;
	double meanwhile, left, cost = own_clock();

	state->expected = state->nr_windows ? window_final_size(open_window(state)) : 0;
	age(monitor);
	state->open = add_window(state);
	if (!state->open)
		return;
	*open_window(state) = (struct window){ .weight = 1 };
	state->unflushed |= !referenced_clear(monitor);
	meanwhile = referenced_clock(monitor);
	state->clock += meanwhile;
	state->opened_at = state->clock - meanwhile / 4;
	cost = own_clock() - cost;
	if (!state->reading_cost)
		state->reading_cost =
			READING_SECONDS_FIXED +
			READING_SECONDS_PER_GIB * (double)monitor->memory.resident / GIB;

	/* Each window is twice the last, since only a long one sees what is seldom used. */
	left = time_left(monitor);
	state->length =
		fmax(2 * state->length,
		     fmax(LENGTH_FIRST_SECONDS,
			  isfinite(left) && !monitor->options.command ? left / LENGTH_PARTS : 0));
	if (monitor->options.standing)
		state->length = fmin(state->length, monitor->options.ageing_period);
	afford(monitor, cost);
	plan_reading(monitor);
	state->closes = fmax(state->length, 2 * state->due);
	open_window(state)->held_before = (double)monitor->memory.peak_resident;
}

static bool should_begin_anew(const struct monitor *monitor)
{
	const struct procfs *state = monitor->source_data;
	const struct window *window = open_window(state);
	double seconds = state->clock - state->opened_at;
	double price = state->reading_cost * READINGS_WANTED;

	/* Where the budget is short, one long window is worth more than several. */
	if (state->budget.credit <
	    (isfinite(time_left(monitor)) ? PRICE_SHARE_TIMED : PRICE_SHARE_OPEN) * price)
		return false;
	/* Only a window that goes on can find what is left. A command has phases, and an end. */
	if (!monitor->options.command && !window_is_complete(window) &&
	    !(monitor->options.standing && seconds >= monitor->options.ageing_period))
		return false;
	return window->nr_readings >= 2 && seconds >= state->length &&
	       time_left(monitor) >= fmin(seconds, state->length);
}

/*
 * A page that is new in a window has its bit set from birth, so its reuse cannot be seen until the
 * next. That is worth a debt to the budget, which stays bounded as each size is a step larger.
 */
static bool has_outgrown_window(const struct monitor *monitor)
{
	const struct procfs *state = monitor->source_data;

	return open_window(state)->nr_readings >= 2 &&
	       (double)monitor->memory.peak_resident >
		       GROWTH_MOST * open_window(state)->held_before + MIB;
}

static void earn(struct monitor *monitor, double wall)
{
	struct procfs *state = monitor->source_data;
	double advance = monitor->options.duration ? monitor->options.duration : ADVANCE_SECONDS;
	double most = fmax(monitor->budget * advance, 2 * READINGS_WANTED * state->reading_cost);

	state->budget.share = monitor->budget;
	if (clock_seconds(CLOCK_MONOTONIC) - monitor->started_at > advance)
		budget_earn(&state->budget, wall, most);
}

static void on_timer(void *data)
{
	struct monitor *monitor = data;
	struct procfs *state = monitor->source_data;
	double longest = monitor->options.standing ? POLL_STANDING_SECONDS : POLL_MEASURING_SECONDS;
	double now = clock_seconds(CLOCK_MONOTONIC), started = own_clock();
	double used = referenced_clock(monitor), wall = now - state->polled_at;
	double wait, poll_cost = own_clock() - started;

	if (monitor->ended_at)
		return;
	state->clock += used;
	state->pace += (used / fmax(wall, 1e-3) - state->pace) * fmin(1, wall / PACE_SECONDS);
	state->polled_at = now;
	earn(monitor, wall);
	if (state->open && (state->clock - state->opened_at >= fmin(state->due, state->closes) ||
			    (used > 0 && has_outgrown_window(monitor)))) {
		take_reading(monitor);
		state->closes =
			state->clock - state->opened_at < state->length ? state->length : INFINITY;
		if (has_outgrown_window(monitor)) {
			state->length = fmin(state->length, state->clock - state->opened_at) / 2;
			begin_window(monitor);
		} else if (should_begin_anew(monitor)) {
			state->length = fmax(state->length, (state->clock - state->opened_at) / 2);
			begin_window(monitor);
		}
	}
	if (!state->open && state->budget.credit > 0)
		begin_window(monitor);
	budget_spend(&state->budget, own_clock() - started);

	/* A sleeping target is looked at less and less often. */
	state->poll_interval = used > 0 ? 0 : fmin(2 * state->poll_interval + 0.001, longest);
	wait = (state->opened_at + fmin(state->due, state->closes) - state->clock) /
	       fmax(state->pace, PACE_LEAST);
	wait = fmax(fmax(fmin(wait, 4 * longest), state->poll_interval), CLOCK_STEP_SECONDS / 2);
	if (monitor->options.standing)
		wait = fmax(wait, poll_cost / (POLL_SHARE * monitor->budget));
	monitor_timer(monitor, &state->timer, state->open ? wait : longest, on_timer);
}

static int procfs_probe(struct daemon *daemon UNUSED, struct mrc_error *why)
{
	if (access("/proc/self/clear_refs", F_OK))
		return mrc_fail(
			why, ENOTSUP,
			"/proc has no clear_refs; the kernel needs CONFIG_PROC_PAGE_MONITOR");
	return 0;
}

static int procfs_open(struct monitor *monitor, struct mrc_error *err)
{
	struct procfs *state = calloc(1, sizeof(*state));

	if (!state || monitor_timer(monitor, &state->timer, 0, on_timer)) {
		free(state);
		return mrc_fail_memory(err);
	}
	if (!referenced_flushes(monitor))
		tlb_prepare();
	state->pace = 1;
	state->polled_at = monitor->started_at;
	state->budget.credit =
		monitor->budget *
		(monitor->options.duration ? monitor->options.duration : ADVANCE_SECONDS);
	monitor->source_data = state;
	return 0;
}

static void procfs_close(struct monitor *monitor)
{
	struct procfs *state = monitor->source_data;

	task_free(state->timer);
	free(state->windows);
	free(state);
}

static int procfs_add(struct member *member, struct mrc_error *err)
{
	struct procfs *state = member->monitor->source_data;
	int ret = referenced_add(member, err);

	if (!ret && !referenced_is_counted(member))
		state->open = false;
	return ret;
}

static void add_notes(const struct monitor *monitor, struct curve *curve)
{
	const struct procfs *state = monitor->source_data;
	double wall = clock_seconds(CLOCK_MONOTONIC) - monitor->started_at;
	double huge_share = state->most.huge / fmax(state->most.referenced, 1);

	curve->huge_page_share = huge_share;
	curve->has_huge_page_share = true;
	curve->resolution = huge_share > SHARE_NOTED ? 2 * MIB : 4 * KIB;
	if (huge_share > SHARE_NOTED)
		notes_add(
			&curve->details,
			"%s of what it touches is in huge pages, so the curve is only as fine as 2 MiB, and one touch counts as 512 pages; 'mrcctl run --no-thp' avoids them.",
			format_size(state->most.huge).text);
	if (state->most.shared > SHARE_NOTED * state->most.resident)
		notes_add(
			&curve->details,
			"The processes share %s. /proc cannot tell who touches which shared page, so that part is an estimate; as root, the source sampled counts each page once.",
			format_size(state->most.shared).text);
	if (!referenced_flushes(monitor))
		curve->least_trusted_size = (uint64_t)TLB_REACH_BYTES;
	if (!referenced_flushes(monitor) && state->most.resident < 4 * TLB_REACH_BYTES)
		notes_add(
			&curve->notes,
			"Without a real TLB flush the hottest pages can be seen late, so rates below 16 MiB may be too low; --flush-tlb and the module have no such doubt.");
	if (state->clock < state->disturbed_until) {
		notes_add(
			&curve->notes,
			"Another program, or reclaim, is clearing this target's accessed bits, so the curve may be too low.");
		curve->need_range.low = curve->need_range.present ? curve->need_range.low :
								    mrc_curve_need(&curve->mrc);
		curve->need_range.high = memory_held(monitor);
		curve->need_range.present = true;
	}
	if (state->unflushed)
		notes_add(
			&curve->notes,
			"The target ran on CPUs that the daemon may not use, so its hottest pages may be missing; use --flush-tlb or the module.");
	if (state->budget.spent >
		    OVERSPENDING_NOTED * monitor->budget * fmax(wall, ADVANCE_SECONDS) &&
	    !monitor->options.standing)
		notes_add(
			&curve->details,
			"Even the fewest readings of so large a target took %s of a core; as root, the source sampled costs less.",
			format_percent(state->budget.spent / wall).text);
}

/* All that a command holds was touched while it was measured, if not within any one window. */
static int cover_whole_life(const struct procfs *state, struct mrc_curve *curve)
{
	struct mrc_point last = curve->points[curve->nr_points - 1];
	uint64_t held = (uint64_t)(ceil(state->most.resident / WINDOW_PAGE) * WINDOW_PAGE);

	curve->footprint = MAX(curve->footprint, held);
	if (held <= last.size)
		return 0;
	last.size = held;
	return mrc_curve_append(curve, &last);
}

static void note_unseen(const struct procfs *state, struct curve *curve)
{
	double share = 1 - windows_seconds(state->windows, state->nr_windows) / state->clock;

	if (share > UNSEEN_SHARE_NOTED)
		notes_add(
			&curve->notes,
			"%s of the CPU time fell outside the readings, and the curve is that of the rest. A larger --budget buys more of them.",
			format_percent(share).text);
}

static int procfs_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	struct procfs *state = monitor->source_data;
	const struct refault_signs signs = {
		.major_faults = monitor->usage.major_faults,
		.cpu_seconds = monitor->usage.cpu_seconds,
		.resident = monitor->memory.resident,
		.swapped = monitor->memory.swapped,
		.limit = monitor->usage.major_faults ? memory_limit(monitor) : UINT64_MAX,
	};
	double started = own_clock();
	int ret;

	if (state->open && !monitor->ended_at &&
	    (monitor->options.standing ? state->budget.credit > 0 : !monitor->summarising)) {
		const struct window *window = open_window(state);
		double last =
			window->nr_readings ? window->readings[window->nr_readings - 1].seconds : 0;

		state->clock += referenced_clock(monitor);
		if (state->clock - state->opened_at >
		    last * (monitor->options.standing ? FRESH_STANDING : FRESH_MEASURING) +
			    INTERVAL_LEAST_SECONDS)
			take_reading(monitor);
		budget_spend(&state->budget, own_clock() - started);
	}
	ret = windows_curve(state->windows, state->nr_windows, curve);
	if (!ret && monitor->options.command) {
		note_unseen(state, curve);
		windows_allow_for_growth(state->windows, state->nr_windows,
					 (double)monitor->memory.peak_resident, &curve->mrc);
		ret = cover_whole_life(state, &curve->mrc);
	}
	if (!ret)
		ret = allow_for_refaults(&signs, curve);
	if (ret == -ENOMEM)
		return mrc_fail_memory(err);
	if (ret)
		return ret;
	curve->least_resolved_rate = RESOLVED_SHARE_OF_FIRST_TOUCHES * curve->mrc.first_touch_rate;
	curve->has_least_resolved_rate = true;
	add_notes(monitor, curve);
	return 0;
}

static double procfs_cost(const struct monitor *monitor)
{
	return ((const struct procfs *)monitor->source_data)->budget.spent;
}

static const struct source procfs_source = {
	.name = "procfs",
	.level = LEVEL_MEMORY,
	.rank = 1,
	.probe = procfs_probe,
	.open = procfs_open,
	.close = procfs_close,
	.add = procfs_add,
	.remove = referenced_remove,
	.curve = procfs_curve,
	.cost = procfs_cost,
};
SOURCE(procfs_source);
