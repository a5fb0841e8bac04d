// SPDX-License-Identifier: GPL-2.0
#include "plugin/metrics/metrics.h"

#include <math.h>
#include <string.h>

#include "base/units.h"
#include "core/registry.h"
#include "host/cgroup.h"
#include "plugin/metrics/containers.h"
#include "plugin/metrics/text.h"

/* A family of series, one for each watch that has the value; NAN means that it has not. */
struct family {
	const char *name, *type, *help;
	double (*value)(const struct monitor_status *status);
};

/* Defines the function @name, which gives a value of the latest `curve` if @known. */
#define OF_CURVE(name, known, value)                                                          \
	static double name(const struct monitor_status *status)                               \
	{                                                                                     \
		const struct curve *curve = status->summary ? &status->summary->curve : NULL; \
                                                                                              \
		return curve && (known) ? (double)(value) : NAN;                              \
	}

/* clang-format off */
OF_CURVE(need_bytes, !curve->unmeasured, mrc_curve_need(&curve->mrc))
OF_CURVE(settled, curve->has_settled, curve->settled)
OF_CURVE(need_low_bytes, curve->need_range.present, curve->need_range.low)
OF_CURVE(need_high_bytes, curve->need_range.present, curve->need_range.high)
OF_CURVE(growth, curve->has_settled, curve->memory.growth)
OF_CURVE(room_bytes, curve->memory.growth, curve->memory.room)
OF_CURVE(footprint_bytes, true, curve->mrc.footprint)
OF_CURVE(floor_bytes, true, curve->mrc.floor)
OF_CURVE(limit_bytes, curve->memory.limit, curve->memory.limit)
OF_CURVE(advised_bytes, curve->advised_size && !curve_is_growing(curve), curve->advised_size)
OF_CURVE(spare_bytes, curve->limit_check.present, curve->limit_check.spare)
OF_CURVE(saved_miss_rate, curve->limit_check.present, curve->limit_check.saved_miss_rate)
OF_CURVE(refault_rate, curve->limit_check.has_refault_rate, curve->limit_check.refault_rate)
OF_CURVE(predicted_refault_rate, curve->limit_check.has_predicted_refault_rate,
	 curve->limit_check.predicted_refault_rate)
OF_CURVE(correction, curve->memory.correction, curve->memory.correction)
OF_CURVE(switch_miss_rate, curve->limit_check.has_switch_miss_rate,
	 curve->limit_check.switch_miss_rate)
OF_CURVE(age_seconds, true,
	 clock_seconds(CLOCK_MONOTONIC) - status->summary->made_at + curve->remembered.age_seconds)

static double cpu_seconds(const struct monitor_status *status)
{
	return status->usage.cpu_seconds;
}
/* clang-format on */

static double cost_seconds(const struct monitor_status *status)
{
	return status->cost_seconds;
}

static double resident_bytes(const struct monitor_status *status)
{
	return (double)status->resident;
}

static const struct family families[] = {
	{ "advised_bytes", "gauge", "The limit that mrcctl advise memory would give.",
	  advised_bytes },
	{ "need_bytes", "gauge", "The size past which more does not help.", need_bytes },
	{ "settled", "gauge", "1 if more time is unlikely to move the size by 5%.", settled },
	{ "need_low_bytes", "gauge", "The least that the need may be, until it has settled.",
	  need_low_bytes },
	{ "need_high_bytes", "gauge", "The most that the need may be, until it has settled.",
	  need_high_bytes },
	{ "growth_bytes_per_second", "gauge", "The steady growth of its anonymous memory.",
	  growth },
	{ "room_bytes", "gauge", "What it may yet grow by, under its limit or on its host.",
	  room_bytes },
	{ "footprint_bytes", "gauge", "The distinct data seen.", footprint_bytes },
	{ "floor_bytes", "gauge", "The smallest size resolved.", floor_bytes },
	{ "resident_bytes", "gauge", "The memory held now.", resident_bytes },
	{ "limit_bytes", "gauge", "The tightest memory limit in force.", limit_bytes },
	{ "spare_bytes", "gauge", "Memory that the advised limit would free.", spare_bytes },
	{ "saved_miss_rate", "gauge",
	  "Misses a CPU second that raising the limit to the advised one would save.",
	  saved_miss_rate },
	{ "refault_rate", "gauge", "Refaults a CPU second that it really has under its limit.",
	  refault_rate },
	{ "predicted_refault_rate", "gauge", "Those that were predicted for that limit.",
	  predicted_refault_rate },
	{ "correction_ratio", "gauge", "What its real refaults have multiplied its sizes by.",
	  correction },
	{ "switch_miss_rate", "gauge", "Extra cache misses a CPU second from context switches.",
	  switch_miss_rate },
	{ "curve_age_seconds", "gauge", "How old the curve behind these values is.", age_seconds },
	{ "cpu_seconds_total", "counter", "CPU time of the target since it was first watched.",
	  cpu_seconds },
	{ "monitor_cpu_seconds_total", "counter", "CPU time that its source has taken.",
	  cost_seconds },
};

/* The name and the labels, left open for one more. No two watches have the same. */
static void write_series(FILE *stream, const char *name, const struct monitor *monitor)
{
	const struct target *target = &monitor->target;
	char process[32];

	snprintf(process, sizeof(process), "pid:%d%s", target->pid,
		 target->kind == TARGET_TREE ? "+" : "");
	fprintf(stream, "mrcd_target_%s", name);
	metrics_label(stream, "{name", target->name);
	metrics_label(stream, ",target",
		      target->cgroup ? target->cgroup + strlen(CGROUP_BASE) : process);
	metrics_label(stream, ",level", level_name(monitor->options.level));
}

static void write_family(FILE *stream, const struct monitor_views *views,
			 const struct family *family)
{
	metrics_heading(stream, "mrcd_target_", family->name, family->type, family->help);
	for (const struct monitor_view *view = views->items; view < views->items + views->count;
	     view++) {
		double value = metrics_show(view) ? family->value(&view->status) : NAN;

		if (isnan(value))
			continue;
		write_series(stream, family->name, view->monitor);
		fprintf(stream, "} %.12g\n", value);
	}
}

static void write_rates(FILE *stream, const struct monitor_views *views)
{
	metrics_heading(stream, "mrcd_target_", "miss_rate", "gauge",
			"Misses a CPU second with size bytes. Absent below the floor.");
	for (const struct monitor_view *view = views->items; view < views->items + views->count;
	     view++) {
		if (!metrics_show(view) || !view->status.summary)
			continue;
		for (uint64_t size = MIB; size <= 256 * GIB; size *= 4) {
			if (size < view->status.summary->curve.mrc.floor)
				continue;
			write_series(stream, "miss_rate", view->monitor);
			fprintf(stream, ",size=\"%ju\"} %.6g\n", (uintmax_t)size,
				mrc_curve_rate(&view->status.summary->curve.mrc, (double)size));
		}
	}
}

void metrics_write(FILE *stream, struct daemon *daemon)
{
	static const struct peer root;
	struct monitor_views views;

	monitors_view(daemon, &root, &views);
	metrics_heading(stream, "mrcd_", "build_info", "gauge", "The daemon's version.");
	fputs("mrcd_build_info{version=\"" MRC_VERSION "\"} 1\n", stream);
	metrics_heading(stream, "mrcd_", "monitors", "gauge", "Monitors of all users.");
	fprintf(stream, "mrcd_monitors %zu\n", views.count);
	metrics_heading(stream, "mrcd_", "budget_ratio", "gauge",
			"The share of one core that all watches may take.");
	fprintf(stream, "mrcd_budget_ratio %g\n", daemon_config(daemon).total_budget);
	metrics_heading(stream, "mrcd_", "cpu_seconds_total", "counter",
			"CPU time of the daemon itself, without the module's.");
	fprintf(stream, "mrcd_cpu_seconds_total %.6f\n", clock_seconds(CLOCK_PROCESS_CPUTIME_ID));
	for (size_t i = 0; i < ARRAY_SIZE(families); i++)
		write_family(stream, &views, &families[i]);
	write_rates(stream, &views);
	metrics_write_containers(stream, &views);
	monitor_views_free(&views);
}
