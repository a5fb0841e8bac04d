// SPDX-License-Identifier: GPL-2.0
/* Puts a monitor's curve document together, or says why there is none. */
#include <math.h>
#include <string.h>

#include "base/units.h"
#include "core/member.h"
#include "core/memory.h"
#include "core/outlook.h"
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

static void add_caveats(const struct monitor *monitor, json_t *doc)
{
	const json_t *notes = json_object_get(monitor->notes, "notes");

	for (size_t i = 0; i < json_array_size(notes); i++)
		json_add_note(doc, "%s", json_string_value(json_array_get(notes, i)));
	if (!monitor->ended_at && monitor->usage.cpu_seconds < BRIEF_CPU_SECONDS)
		json_add_note(
			doc,
			"The target ran for only %s, so whatever it uses less often is not in this curve.",
			format_time(monitor->usage.cpu_seconds).text);
	if (monitor->saw_denied)
		json_add_note(doc, "Processes that you could not trace are left out.");
	if (monitor->saw_busy)
		json_add_note(doc,
			      "Processes were left out while another monitor was measuring them.");
	if (monitor->saw_too_many)
		json_add_note(doc, "Processes were left out, for want of room to follow them.");
	if (monitor->peak_hugetlb && monitor->options.level == LEVEL_MEMORY)
		json_add_note(doc, "%s of hugetlbfs pages, which are never reclaimed, come on top.",
			      format_size((double)monitor->peak_hugetlb).text);
	if (monitor->target.cgroup_v1)
		json_add_note(
			doc,
			"This is a version 1 control group: its processes are followed, but plans cannot be applied to it.");
}

static json_t *make_document(struct monitor *monitor, const struct mrc_curve *curve, json_t *fields)
{
	json_t *doc = curve_to_json(curve);

	if (!doc)
		return NULL;
	json_object_update(doc, fields);
	json_set_text(doc, "level", level_name(monitor->options.level));
	json_object_set_new(doc, "target", target_to_json(&monitor->target));
	json_set_count(doc, "processes", monitor->nr_members);
	/* Ageing shortens `elapsed`; this keeps the pace, their ratio, true. */
	json_set_number(doc, "wall_seconds",
			wall_seconds(monitor) *
				fmin(1, curve->elapsed / fmax(monitor->usage.cpu_seconds, 1e-9)));
	json_object_set_new(doc, "memory", memory_to_json(monitor));
	if (monitor->source->cost)
		json_set_number(doc, "cost_seconds", monitor->source->cost(monitor));
	add_caveats(monitor, doc);
	plugins_call(annotate, monitor, doc);
	return doc;
}

/* Keeps what views need, and none of the long lists: there may be a thousand monitors. */
static void keep_summary(struct monitor *monitor, struct mrc_curve *curve, json_t *doc)
{
	static const char *const long_lists[] = { "slices", "away", "between", "neighbours" };
	json_t *summary = json_copy(doc), *switches = json_copy(json_object_get(doc, "switches"));

	json_object_del(summary, "points");
	json_object_del(summary, "parts");
	for (size_t i = 0; switches && i < ARRAY_SIZE(long_lists); i++)
		json_object_del(switches, long_lists[i]);
	if (switches)
		json_object_set_new(summary, "switches", switches);
	if (monitor->options.standing && monitor->options.level == LEVEL_MEMORY)
		json_object_set_new(summary, "outlook", outlook_of(curve, doc));
	json_decref(monitor->summary);
	monitor->summary = summary;
	monitor->summarised_at = clock_seconds(CLOCK_MONOTONIC);
	mrc_curve_free(&monitor->latest);
	monitor->latest = *curve;
	*curve = (struct mrc_curve){ 0 };
}

static json_t *recall(struct monitor *monitor)
{
	for (const struct plugin *const *plugin = plugins_running(); *plugin; plugin++) {
		json_t *doc = (*plugin)->recall ? (*plugin)->recall(monitor) : NULL;
		struct mrc_curve curve;

		if (!doc)
			continue;
		if (!curve_from_json(doc, &curve, NULL))
			keep_summary(monitor, &curve, doc);
		return doc;
	}
	return NULL;
}

static int measured_document(struct monitor *monitor, struct mrc_curve *curve, json_t *fields,
			     json_t **doc, struct mrc_error *err)
{
	int ret = monitor->source->curve(monitor, curve, fields, err);

	if (ret && ret != -ENODATA)
		return ret;
	if (ret)
		mrc_curve_free(curve);
	mrc_curve_set_name(curve, monitor->target.name);
	snprintf(curve->source, sizeof(curve->source), "%s", monitor->source->name);
	plugins_call(amend, monitor, curve, fields);
	if (!curve->nr_points)
		return *err->text ? -ENODATA : explain_no_curve(monitor, err);
	ret = mrc_curve_check(curve, err);
	if (ret)
		return mrc_fail(err, EPROTO, "the source %s made a faulty curve: %s",
				monitor->source->name, err->text);
	*doc = make_document(monitor, curve, fields);
	if (!*doc)
		return mrc_fail_memory(err);
	keep_summary(monitor, curve, *doc);
	return 0;
}

int monitor_curve(struct monitor *monitor, json_t **doc, struct mrc_error *err)
{
	struct mrc_curve curve = { 0 };
	struct mrc_error why = { "" };
	json_t *fields = json_object();
	int ret;

	if (!fields)
		return mrc_fail_memory(err);
	members_reap(monitor);
	if (!monitor->ended_at) {
		monitor_update_usage(monitor);
		memory_observe(monitor);
	}
	ret = measured_document(monitor, &curve, fields, doc, &why);
	mrc_curve_free(&curve);
	json_decref(fields);
	if (ret == -ENODATA && (*doc = recall(monitor)))
		return 0;
	return ret ? mrc_fail(err, -ret, "%s", why.text) : 0;
}
