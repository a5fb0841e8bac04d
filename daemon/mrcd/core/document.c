// SPDX-License-Identifier: GPL-2.0
/* Puts a monitor's curve document together, or says why there is none. */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "core/member.h"
#include "core/memory.h"
#include "core/answer.h"
#include "core/plugin.h"
#include "core/source.h"
#include "format/curve.h"

/* Less CPU time than this share of the time watched is idleness. */
#define IDLE_SHARE 0.02
/* A curve from less CPU time than this says little about a program that goes on running. */
#define BRIEF_CPU_SECONDS 1.0

static double wall_seconds(const struct monitor *monitor)
{
	return (monitor->ended_at ? monitor->ended_at : clock_seconds(CLOCK_MONOTONIC)) -
	       monitor->started_at;
}

static int explain_no_curve(const struct monitor *monitor, struct mrc_error *err)
{
	struct words cpu = format_time(monitor->usage.cpu_seconds);
	struct words wall = format_time(wall_seconds(monitor));
	const char *name = monitor->target.name;

	if (monitor->saw_denied && !monitor->nr_members)
		return mrc_fail(
			err, EACCES,
			"permission denied: %s is not a program that you could trace (is it set-uid?); run as root",
			name);
	if (monitor->ended_at)
		return mrc_fail(
			err, ENODATA,
			"%s ended after %s of CPU time, too short to measure; give it a larger job",
			name, cpu.text);
	if (monitor->blind_spots.children_work)
		return mrc_fail(
			err, ENODATA,
			"the work of %s is done by its child processes; add --children, or name its unit with --unit",
			name);
	if (!monitor->nr_members)
		return mrc_fail(err, ENODATA, "%s has no processes; measure it while it is running",
				name);
	if (monitor->usage.cpu_seconds < IDLE_SHARE * wall_seconds(monitor))
		return mrc_fail(
			err, ENODATA,
			"%s was idle: it used %s of CPU time in %s; measure it under load, or for longer with --duration",
			name, cpu.text, wall.text);
	return mrc_fail(
		err, ENODATA,
		"%s used %s of CPU time in %s, too short to measure; measure for longer with --duration",
		name, cpu.text, wall.text);
}

static void add_caveats(const struct monitor *monitor, struct curve *curve)
{
	notes_add_all(&curve->notes, &monitor->notes);
	notes_add_all(&curve->details, &monitor->details);
	if (!monitor->ended_at && monitor->usage.cpu_seconds < BRIEF_CPU_SECONDS)
		notes_add(
			&curve->notes,
			"The target used only %s of CPU time, so whatever it uses less often is not in this curve.",
			format_time(monitor->usage.cpu_seconds).text);
	if (monitor->saw_denied)
		notes_add(&curve->notes, "Processes that you could not trace are left out.");
	if (monitor->saw_busy)
		notes_add(&curve->notes,
			  "Processes were left out while another monitor was measuring them.");
	if (monitor->saw_too_many)
		notes_add(&curve->notes,
			  "Processes were left out, for want of room to follow them.");
	if (monitor->target.cgroup_v1)
		notes_add(
			&curve->details,
			"This is a version 1 control group: its processes are followed, but plans cannot be applied to it.");
}

static void describe_target(const struct monitor *monitor, struct curve *curve)
{
	curve->level = monitor->options.level;
	target_describe(&monitor->target, &curve->target);
	curve->processes = monitor->nr_members;
	curve->has_level = curve->has_processes = true;
	/* Ageing shortens `elapsed`; this keeps the pace, their ratio, true. */
	curve->wall_seconds = wall_seconds(monitor) *
			      fmin(1, curve->mrc.elapsed / fmax(monitor->usage.cpu_seconds, 1e-9));
	memory_describe(monitor, curve);
	curve->has_cost_seconds = monitor->source->cost;
	if (monitor->source->cost)
		curve->cost_seconds = monitor->source->cost(monitor);
	add_caveats(monitor, curve);
}

/* Keeps what views need, and none of the long lists: there may be a thousand monitors. */
static void keep_summary(struct monitor *monitor, const struct curve *curve)
{
	struct curve brief = *curve;

	brief.parts.present = false;
	brief.nr_kinds = 0;
	brief.switches.nr_slices = brief.switches.nr_away = brief.switches.nr_between = 0;
	brief.switches.nr_neighbours = 0;
	if (monitor->options.standing)
		answer_check_limit(monitor, &brief);
	monitor_set_summary(monitor, &brief);
}

static bool recall(struct monitor *monitor, struct curve *curve)
{
	for (const struct plugin *const *plugin = plugins_running(); *plugin; plugin++)
		if ((*plugin)->recall && (*plugin)->recall(monitor, curve))
			return true;
	return false;
}

static int measured_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	int ret = monitor->source->curve(monitor, curve, err);

	if (ret && ret != -ENODATA)
		return ret;
	if (ret)
		curve_free(curve);
	mrc_curve_set_name(&curve->mrc, monitor->target.name);
	snprintf(curve->mrc.source, sizeof(curve->mrc.source), "%s", monitor->source->name);
	plugins_call(amend, monitor, curve);
	if (!curve->mrc.nr_points)
		return *err->text ? -ENODATA : explain_no_curve(monitor, err);
	if (mrc_curve_check(&curve->mrc, err))
		return mrc_fail(err, EPROTO, "the source %s made a faulty curve: %s",
				monitor->source->name, err->text);
	describe_target(monitor, curve);
	if (monitor->options.level == LEVEL_MEMORY) {
		curve->unmeasured = blind_spot_of(monitor, curve);
		settling_judge(&monitor->settling, wall_seconds(monitor),
			       monitor->options.command && monitor->ended_at, curve);
		answer_correct(monitor, curve);
	}
	return 0;
}

int monitor_curve(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	struct mrc_error why = { "" };
	int ret;

	*curve = (struct curve){ 0 };
	members_reap(monitor);
	if (!monitor->ended_at) {
		monitor_update_usage(monitor);
		memory_observe(monitor, true);
		blind_spots_look(monitor);
	}
	ret = measured_curve(monitor, curve, &why);
	if (ret)
		curve_free(curve);
	if (ret && (ret != -ENODATA || !recall(monitor, curve)))
		return mrc_fail(err, -ret, "%s", why.text);
	if (monitor->options.level == LEVEL_MEMORY)
		answer_advise(curve);
	keep_summary(monitor, curve);
	return 0;
}
