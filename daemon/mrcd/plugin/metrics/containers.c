// SPDX-License-Identifier: GPL-2.0
#include "plugin/metrics/containers.h"

#include <math.h>
#include <string.h>

#include "advice/advice.h"
#include "format/container_metrics.h"
#include "host/cgroup_memory.h"
#include "plugin/metrics/text.h"

/*
 * Every start is unsettled for a while, with a size that holds all it has touched. That says nothing
 * of the workload, unless it lasts: a replica that never settles must not be overlooked.
 */
#define STARTING_SECONDS_MAX 3600

/* In bytes. NAN is not written. */
struct reading {
	const struct container *container;
	enum container_state state;
	enum qos qos;
	double advised, sizes[NR_SLOWDOWNS], unreclaimable, resident, limit;
};

static bool is_in_pod(const struct monitor_view *view)
{
	const struct monitor *monitor = view->monitor;

	return metrics_show(view) && view->status.nr_members &&
	       monitor->options.level == LEVEL_MEMORY && monitor->target.container &&
	       *monitor->target.container->pod;
}

/* A restarted container has the labels of the one before it, whose watch may linger. */
static bool is_replaced(const struct monitor_views *views, size_t index)
{
	const struct container *old = views->items[index].monitor->target.container;

	while (++index < views->count) {
		const struct container *new = views->items[index].monitor->target.container;

		if (is_in_pod(&views->items[index]) && !strcmp(new->pod, old->pod) &&
		    !strcmp(new->name, old->name) && !strcmp(new->namespace, old->namespace))
			return true;
	}
	return false;
}

/* Under both drivers, the kubelet has a group for each class of pod but the best. */
static enum qos qos_of(const char *cgroup)
{
	if (strstr(cgroup, "besteffort"))
		return QOS_BEST_EFFORT;
	return strstr(cgroup, "burstable") ? QOS_BURSTABLE : QOS_GUARANTEED;
}

static enum container_state state_of(const struct monitor_view *view, const struct curve *curve)
{
	if (curve && curve->unmeasured)
		return STATE_UNMEASURED;
	if (!view->status.settled_once &&
	    clock_seconds(CLOCK_MONOTONIC) - view->monitor->started_at < STARTING_SECONDS_MAX)
		return STATE_STARTING;
	if (!curve || !curve->advised_size)
		return STATE_UNMEASURED;
	if (curve_is_growing(curve))
		return STATE_GROWING;
	return curve->settled && !curve->remembered.present ? STATE_SETTLED : STATE_UNSETTLED;
}

static double size_for(const struct curve *curve, double slowdown)
{
	struct advice_options options = advice_options_none();
	struct mrc_error err;
	struct plan plan;
	double size;

	options.max_slowdown = slowdown;
	if (advice_make_plan(PLAN_MEMORY, curve, 1, &options, &plan, &err))
		return NAN;
	size = (double)plan.jobs->size;
	plan_free(&plan);
	return size;
}

static struct reading reading_of(const struct monitor_view *view)
{
	const struct curve *curve = view->status.summary ? &view->status.summary->curve : NULL;
	const struct target *target = &view->monitor->target;
	bool sized = curve && curve->advised_size;
	uint64_t limit;
	struct reading reading = {
		.container = target->container,
		.state = state_of(view, curve),
		.qos = qos_of(target->cgroup),
		.advised = (double)(sized ? curve->advised_size : view->status.resident),
		.unreclaimable = (double)view->status.peak_unreclaimable,
		.resident = (double)view->status.resident,
		.limit = cgroup_own_limit(target->cgroup, &limit) ? NAN : (double)limit,
	};

	for (size_t i = 0; i < NR_SLOWDOWNS; i++)
		if (reading.state == STATE_STARTING)
			reading.sizes[i] = NAN;
		else
			reading.sizes[i] = sized ? size_for(curve, container_slowdowns[i].share) :
						   reading.advised;
	return reading;
}

/* @label, such as ",state", may be NULL. */
static void write_series(FILE *stream, const char *name, const struct reading *reading,
			 const char *label, const char *text, double value)
{
	if (isnan(value))
		return;
	fputs(name, stream);
	metrics_label(stream, "{namespace", reading->container->namespace);
	metrics_label(stream, ",workload", reading->container->workload);
	metrics_label(stream, ",pod", reading->container->pod);
	metrics_label(stream, ",container", reading->container->name);
	if (label)
		metrics_label(stream, label, text);
	fprintf(stream, "} %.0f\n", value);
}

static void write_families(FILE *stream, const struct reading *first, const struct reading *end)
{
	const struct reading *r;

	metrics_heading(stream, "", METRIC_ADVISED, "gauge",
			"The memory that it should have, with how far that can be trusted.");
	for (r = first; r < end; r++)
		write_series(stream, METRIC_ADVISED, r, ",state", container_state_names[r->state],
			     r->advised);
	metrics_heading(stream, "", METRIC_SIZE, "gauge",
			"The memory in which refaults slow it by no more than that share.");
	for (r = first; r < end; r++)
		for (size_t i = 0; i < NR_SLOWDOWNS; i++)
			write_series(stream, METRIC_SIZE, r, ",slowdown",
				     container_slowdowns[i].label, r->sizes[i]);
	metrics_heading(stream, "", METRIC_UNRECLAIMABLE, "gauge",
			"The peak of the memory that it would be killed without.");
	for (r = first; r < end; r++)
		write_series(stream, METRIC_UNRECLAIMABLE, r, NULL, NULL, r->unreclaimable);
	metrics_heading(stream, "", METRIC_RESIDENT, "gauge", "The memory held now.");
	for (r = first; r < end; r++)
		write_series(stream, METRIC_RESIDENT, r, NULL, NULL, r->resident);
	metrics_heading(stream, "", METRIC_LIMIT, "gauge", "Its own memory limit, or 0 for none.");
	for (r = first; r < end; r++)
		write_series(stream, METRIC_LIMIT, r, ",qos", qos_names[r->qos], r->limit);
}

void metrics_write_containers(FILE *stream, const struct monitor_views *views)
{
	struct reading *readings = calloc(views->count + 1, sizeof(*readings));
	size_t count = 0;

	for (size_t i = 0; readings && i < views->count; i++)
		if (is_in_pod(&views->items[i]) && !is_replaced(views, i))
			readings[count++] = reading_of(&views->items[i]);
	if (count)
		write_families(stream, readings, readings + count);
	free(readings);
}
