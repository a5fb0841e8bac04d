// SPDX-License-Identifier: GPL-2.0
/* The source "lines": a curve by cache lines from hardware watchpoints, with no counters. */
#include "core/source.h"

#include <math.h>
#include <unistd.h>

#include "base/units.h"
#include "source/lines/sampler.h"

/* Above these shares, the reader is told. */
#define NOTABLE_MISSED_SHARE 0.1
#define NOTABLE_ERROR 0.25
#define NOTABLE_LAST_RATIO 0.05
#define NOTABLE_OVERSPENDING 1.25

/* Ageing is meant for sources with thousands of counts a second; this one has hundreds. */
#define LEAST_AGEING_PERIOD_SECONDS 30.0

static int lines_probe(UNUSED struct daemon *daemon, struct mrc_error *why)
{
	double trap_seconds;

	if (getpagesize() != LINES_PAGE_BYTES)
		return mrc_fail(why, ENOTSUP, "it needs a kernel with pages of 4 KiB");
	return lines_watch_self_test(&trap_seconds, why);
}

static struct lines_tuning tuning_of(const struct monitor *monitor)
{
	return (struct lines_tuning){
		.budget = monitor->budget,
		/* A watch has time to gather its rounds, and a budget that was chosen is meant. */
		.lenient = !monitor->options.standing &&
			   monitor->options.budget == daemon_config(monitor->daemon).target_budget,
		.ageing_delta = monitor->options.ageing_delta,
		.ageing_period = fmax(monitor->options.ageing_period, LEAST_AGEING_PERIOD_SECONDS),
	};
}

static int lines_open(struct monitor *monitor, struct mrc_error *err)
{
	struct lines_tuning tuning = tuning_of(monitor);
	struct lines_sampler *sampler = NULL;
	double trap_seconds = 0;
	int result = lines_watch_self_test(&trap_seconds, err);

	if (result == 0)
		result = lines_sampler_start(&tuning, trap_seconds, &sampler, err);
	monitor->source_data = sampler;
	return result;
}

static void lines_close(struct monitor *monitor)
{
	lines_sampler_stop(monitor->source_data);
}

static int lines_add(struct member *member, struct mrc_error *err)
{
	return lines_sampler_add(member->monitor->source_data, &member->process, err);
}

static void lines_remove(struct member *member)
{
	lines_sampler_remove(member->monitor->source_data, &member->process);
}

static void lines_retune(struct monitor *monitor)
{
	struct lines_tuning tuning = tuning_of(monitor);

	lines_sampler_tune(monitor->source_data, &tuning);
}

static int explain_no_curve(const struct lines_totals *totals, const struct lines_fit *fit,
			    struct mrc_error *err)
{
	if (totals->yielded)
		return mrc_fail(
			err, ENODATA,
			"the watchpoints were left to a debugger, a tracer or another measurement of the same process; measure again when it has gone, unless a debugger set hardware watchpoints: the kernel keeps those registers until the thread ends");
	/* The daemon knows better whether it was idle or short-lived. */
	if (totals->cpu_seconds < 0.05)
		return -ENODATA;
	return mrc_fail(
		err, ENODATA,
		"only %.0f of %s watchpoints were hit, and a curve takes %d: measure for longer, or raise the CPU budget",
		fit->hits, format_count(totals->rounds * LINES_SLOTS).text, LINES_LEAST_HITS);
}

static void add_notes(struct curve *curve, const struct lines_totals *totals,
		      const struct lines_fit *fit)
{
	const struct lines_point *last = &fit->points[fit->count - 1];
	double followed = totals->followed_cpu_seconds / totals->armed_cpu_seconds;

	if (fit->footprint_error > NOTABLE_ERROR)
		notes_add(
			&curve->notes,
			"Sizes are uncertain by %.0f%%, from %.0f hits. Measure for longer to narrow that.",
			100 * fit->footprint_error, fit->hits);
	if (last->miss_rate > NOTABLE_LAST_RATIO * fit->points[0].miss_rate)
		notes_add(
			&curve->notes,
			"It was still touching new lines after the longest window, %s: the curve says nothing of larger caches.",
			format_time(fit->window).text);
	if (fit->most_last_rate - last->miss_rate >
	    fmax(NOTABLE_ERROR * fit->points[0].miss_rate, last->miss_rate))
		notes_add(
			&curve->notes,
			"The hits are too few to show that misses stop at %s: it may need much more.",
			format_size(last->lines * LINES_LINE_BYTES).text);
	if (totals->yielded)
		notes_add(
			&curve->notes,
			"Sampling paused while a debugger or another tool had the debug registers.");
	if (followed < 1 - NOTABLE_MISSED_SHARE)
		notes_add(
			&curve->notes,
			"%.0f%% of the CPU time went unwatched, between rounds or in threads that ran only briefly.",
			100 * (1 - followed));
	if (totals->missed_memory_share > NOTABLE_MISSED_SHARE)
		notes_add(
			&curve->notes,
			"%.0f%% of the resident memory could not be located, and its lines are not counted.",
			100 * totals->missed_memory_share);
	if (totals->most_processes > 1)
		notes_add(&curve->notes,
			  "A line that several processes share is counted once for each.");
}

static void note_cost(struct monitor *monitor, struct curve *curve)
{
	double end = monitor->ended_at > 0 ? monitor->ended_at : clock_seconds(CLOCK_MONOTONIC);
	double share = lines_sampler_cost(monitor->source_data) / (end - monitor->started_at);

	if (tuning_of(monitor).lenient && share > NOTABLE_OVERSPENDING * monitor->budget)
		notes_add(
			&curve->notes,
			"Measuring took %s of a core, above its budget of %s: watchpoints are slow here, as under an emulator. A watch, or any other --budget, is kept to.",
			format_percent(share).text, format_percent(monitor->budget).text);
}

static int lines_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	struct lines_footprint footprint;
	struct lines_totals totals;
	struct lines_fit fit;
	int result = lines_sampler_read(monitor->source_data, &footprint, &totals, err);

	if (result < 0)
		return result;
	result = lines_fit(&footprint, &fit);
	if (result == -ENODATA)
		return explain_no_curve(&totals, &fit, err);
	curve->mrc.clock = MRC_CLOCK_CPU_SECONDS;
	curve->mrc.elapsed = totals.cpu_seconds;
	if (result < 0 || lines_fit_to_curve(&fit, &curve->mrc) < 0)
		return mrc_fail_memory(err);

	curve->watchpoints = (struct curve_watchpoints){
		.present = true,
		.rounds = totals.rounds,
		.hits = (uint64_t)fit.hits,
		.window = fit.window,
		.size_error = fit.footprint_error,
	};
	add_notes(curve, &totals, &fit);
	note_cost(monitor, curve);
	return 0;
}

static double lines_cost(const struct monitor *monitor)
{
	return lines_sampler_cost(monitor->source_data);
}

static const struct source lines_source = {
	.name = "lines",
	.level = LEVEL_CACHE,
	.rank = 1,
	.default_duration = 30,
	.probe = lines_probe,
	.open = lines_open,
	.close = lines_close,
	.add = lines_add,
	.remove = lines_remove,
	.retune = lines_retune,
	.curve = lines_curve,
	.cost = lines_cost,
};
SOURCE(lines_source);
