// SPDX-License-Identifier: GPL-2.0
/* The interface io.mrcd.Monitor. */
#include <string.h>

#include "api/api.h"
#include "core/plugin.h"
#include "core/registry.h"
#include "core/source.h"
#include "host/cgroup.h"

#define DEFAULT_DURATION_SECONDS 10.0
#define BUDGET_MIN 1e-5
#define BUDGET_MAX 0.5
#define SKETCH_POINTS 24

static const char description[] =
	"# Miss-ratio curves of running programs. A user sees only the monitors that they\n"
	"# started, and those hold only processes that they could trace. Root sees all.\n"
	"interface io.mrcd.Monitor\n"
	"\n"
	"# One of pid, unit, cgroup, container_name (or id) and pod (NAMESPACE/POD[/CONTAINER]).\n"
	"# start_time, field 22 of /proc/PID/stat, guards against a reused pid. In a reply,\n"
	"# container and kubernetes say which container a cgroup is.\n"
	"type Target (pid: ?int, start_time: ?int, children: ?bool, unit: ?string, cgroup: ?string,\n"
	"  container_name: ?string, pod: ?string, container: ?object, kubernetes: ?object)\n"
	"\n"
	"# state is measuring or ended. summary is the last curve document without its points,\n"
	"# age its age in seconds, and sketch its miss rate at even steps up to its largest size.\n"
	"type Monitor (id: int, name: string, target: Target, source: string, level: string,\n"
	"  state: string, standing: bool, configured: bool, owner: int, own: bool, processes: int,\n"
	"  seconds: float, cpu_seconds: float, budget: float, default_duration: float,\n"
	"  resident: int, need: ?int, footprint: ?int, age: ?float, summary: ?object,\n"
	"  remembered: ?bool, sketch: ?[]float, advised_size: ?int, settled: ?bool,\n"
	"  need_range: ?object, growing: ?bool, unmeasured: ?string)\n"
	"\n"
	"# Starts a monitor that ends with this connection. duration is how long the client means\n"
	"# to wait, and budget a share of one core. command is {name, digest}, for a process\n"
	"# that has yet to call exec.\n"
	"method Start(target: Target, source: ?string, level: ?string, duration: ?float,\n"
	"  budget: ?float, flush_tlb: ?bool, command: ?object) -> (monitor: Monitor)\n"
	"\n"
	"# Starts a standing monitor, or gives the one that the caller has. One on a unit, a\n"
	"# cgroup or a container is taken up again when the daemon restarts.\n"
	"method Watch(target: Target, source: ?string, level: ?string, budget: ?float,\n"
	"  flush_tlb: ?bool) -> (monitor: Monitor)\n"
	"\n"
	"# These four take the id of a monitor, or the target and level of a standing one.\n"
	"method Status(id: ?int, target: ?Target, level: ?string, summary: ?bool)\n"
	"  -> (monitor: Monitor)\n"
	"method Read(id: ?int, target: ?Target, level: ?string) -> (curve: object)\n"
	"# Reads and forgets. The monitor ends even if there was no curve.\n"
	"method Stop(id: ?int, target: ?Target, level: ?string) -> (curve: object)\n"
	"method Forget(id: ?int, target: ?Target, level: ?string) -> (monitor: Monitor)\n"
	"\n"
	"# Answers from what is already known.\n"
	"method List(summaries: ?bool) -> (monitors: []Monitor)\n"
	"\n"
	"method Doctor() -> (report: object)\n"
	"\n"
	"# Any method of the daemon may fail so. errno is a name, such as ESRCH.\n"
	"error Failed (errno: string, message: string)\n";

static json_t *sketch(const struct mrc_curve *curve)
{
	double largest = (double)curve->points[curve->nr_points - 1].size;
	json_t *rates = json_array();

	for (int i = 0; i < SKETCH_POINTS; i++)
		json_array_append_new(
			rates, json_real(mrc_curve_rate(curve, largest * i / (SKETCH_POINTS - 1))));
	return rates;
}

static void describe_answer(const struct curve *curve, json_t *object)
{
	if (curve->advised_size)
		json_set_count(object, "advised_size", curve->advised_size);
	if (curve->has_settled)
		json_set_bool(object, "settled", curve->settled);
	if (curve->need_range.present)
		json_object_set_new(object, "need_range",
				    record_encode(&need_range_type, &curve->need_range));
	if (curve_is_growing(curve))
		json_set_bool(object, "growing", true);
	if (curve->unmeasured)
		json_set_text(object, "unmeasured", unmeasured_names[curve->unmeasured]);
}

static json_t *describe(const struct monitor_view *view, const struct peer *peer, bool with_summary)
{
	const struct monitor *monitor = view->monitor;
	const struct monitor_status *status = &view->status;
	const struct curve *latest;
	double now = clock_seconds(CLOCK_MONOTONIC), duration = monitor->source->default_duration;
	json_t *object = json_object();

	json_set_count(object, "id", monitor->id);
	json_set_text(object, "name", monitor->target.name);
	json_object_set_new(object, "target", target_to_json(&monitor->target));
	json_set_text(object, "source", monitor->source->name);
	json_set_text(object, "level", level_name(monitor->options.level));
	json_set_text(object, "state", status->ended_at ? "ended" : "measuring");
	json_set_bool(object, "standing", monitor->options.standing);
	json_set_bool(object, "configured", monitor->options.configured);
	json_set_count(object, "owner", monitor->owner.uid);
	json_set_bool(object, "own", peer_equal(peer, &monitor->owner));
	json_set_count(object, "processes", status->nr_members);
	json_set_number(object, "seconds",
			(status->ended_at ? status->ended_at : now) - monitor->started_at);
	json_set_number(object, "cpu_seconds", status->usage.cpu_seconds);
	json_set_number(object, "budget", status->budget);
	json_set_number(object, "default_duration", duration ? duration : DEFAULT_DURATION_SECONDS);
	json_set_count(object, "resident", status->resident);
	if (!status->summary)
		return object;
	latest = &status->summary->curve;
	json_set_count(object, "need", mrc_curve_need(&latest->mrc));
	json_set_bool(object, "remembered", latest->remembered.present);
	json_set_count(object, "footprint", latest->mrc.footprint);
	json_set_number(object, "age", now - status->summary->made_at);
	describe_answer(latest, object);
	if (with_summary) {
		json_t *summary = curve_encode(latest);

		json_object_del(summary, "points");
		json_object_set_new(object, "summary", summary);
		json_object_set_new(object, "sketch", sketch(&latest->mrc));
	}
	return object;
}

/* Drops the reference. */
static int reply_monitor(struct api_call *call, struct monitor *monitor, bool with_summary)
{
	struct monitor_view view = { monitor, monitor_status(monitor) };
	json_t *object = describe(&view, call->peer, with_summary);

	summary_put(view.status.summary);
	monitor_put(monitor);
	return json_object_set_new(call->reply, "monitor", object) ? -ENOMEM : 0;
}

/* Frees @curve. */
static int reply_curve(struct api_call *call, struct curve *curve)
{
	int failed = json_object_set_new(call->reply, "curve", curve_encode(curve));

	curve_free(curve);
	return failed ? -ENOMEM : 0;
}

/* With no level, that of the source named, if one is. */
static int need_level(const json_t *parameters, enum level *level, struct mrc_error *err)
{
	const struct source *source = source_by_name(json_get_text(parameters, "source"));
	const char *name = json_get_text(parameters, "level");

	*level = !strcmp(name, "cache") ? LEVEL_CACHE : LEVEL_MEMORY;
	if (!json_has(parameters, "level") && source)
		*level = source->level;
	else if (json_has(parameters, "level") && strcmp(name, level_name(*level)))
		return mrc_fail(err, EINVAL, "\"level\" must be \"memory\" or \"cache\"");
	return 0;
}

static int need_budget(const struct api_call *call, double *budget, struct mrc_error *err)
{
	bool trusted = daemon_trusts(call->daemon, call->peer);
	double most = trusted ? BUDGET_MAX : daemon_config(call->daemon).target_budget;

	if (!json_has(call->parameters, "budget"))
		return 0;
	if (json_need_number(call->parameters, "budget", budget, err) || *budget < BUDGET_MIN ||
	    *budget > most)
		return mrc_fail(err, EINVAL, "the budget must be from %g%% to %g%% of one core",
				100 * BUDGET_MIN, 100 * most);
	return 0;
}

/* The process is still a copy of its starter, so the name comes from what it is about to run. */
static void name_after_command(struct target *target, const json_t *command)
{
	if (*json_get_text(command, "name"))
		snprintf(target->name, sizeof(target->name), "%s", json_get_text(command, "name"));
}

static int start(struct api_call *call, bool standing, struct mrc_error *err)
{
	struct monitor_options options = monitor_defaults(call->daemon, standing);
	const json_t *parameters = call->parameters;
	json_t *command = json_object_get(parameters, "command");
	const struct config config = daemon_config(call->daemon);
	const char *source = "auto";
	struct monitor *monitor;
	struct target target;
	int ret;

	if ((ret = need_level(parameters, &options.level, err)) ||
	    (ret = need_budget(call, &options.budget, err)))
		return ret;
	if (json_has(parameters, "source"))
		ret = json_need_text(parameters, "source", &source, err);
	else if (options.level == LEVEL_MEMORY)
		source = config.source;
	if (ret || (ret = target_resolve(json_object_get(parameters, "target"), &target, err)))
		return ret;
	options.client = standing ? NULL : call->client;
	options.own_budget = json_has(parameters, "budget");
	options.flush_tlb |= json_get_bool(parameters, "flush_tlb");
	if (!standing)
		options.duration = MAX(json_get_number(parameters, "duration"), 0);
	if (!standing && json_is_object(command) && target.kind != TARGET_CGROUP) {
		options.command = true;
		snprintf(options.digest, sizeof(options.digest), "%s",
			 json_get_text(command, "digest"));
		name_after_command(&target, command);
	}
	ret = monitor_start(call->daemon, call->peer, &target, source, &options, &monitor, err);
	if (ret)
		return ret;
	if (standing)
		plugins_call(monitor_watch, monitor, json_has(parameters, "source") ? source : NULL,
			     &options);
	return reply_monitor(call, monitor, false);
}

static int method_start(struct api_call *call, struct mrc_error *err)
{
	return start(call, false, err);
}

static int method_watch(struct api_call *call, struct mrc_error *err)
{
	return start(call, true, err);
}

/* A target that has ended can no longer be resolved, but its watch can still be named by it. */
static bool was_named_by(const struct target *target, const json_t *spec)
{
	const char *unit = json_get_text(spec, "unit"), *path = json_get_text(spec, "cgroup");
	const char *container = json_get_text(spec, "container_name");
	const char *pod = json_get_text(spec, "pod");
	size_t length = strlen(unit);

	if (target->kind != TARGET_CGROUP)
		return json_get_count(spec, "pid") == (uint64_t)target->pid &&
		       (!json_has(spec, "start_time") ||
			json_get_count(spec, "start_time") == target->start_time);
	if (*pod)
		return strchr(pod, '/') && cgroup_contains(pod, target->name);
	if (*container)
		return !strcmp(container, target->name) ||
		       (target->container && (!strcmp(container, target->container->id) ||
					      !strcmp(container, target->container->identity)));
	if (*unit)
		return target->unit && !strncmp(target->unit, unit, length) &&
		       (!target->unit[length] || !strcmp(target->unit + length, ".service"));
	length = strlen(cgroup_root());
	return *path && (!strcmp(target->cgroup, path) ||
			 (strlen(target->cgroup) > length &&
			  !strcmp(target->cgroup + length + 1, path + (*path == '/'))));
}

static struct monitor *find_ended(const struct api_call *call, const json_t *spec, enum level level)
{
	struct monitor_views views;
	uint64_t id = 0;

	monitors_view(call->daemon, call->peer, &views);
	for (size_t i = 0; i < views.count && !id; i++) {
		const struct monitor *monitor = views.items[i].monitor;

		if (monitor->options.standing && monitor->options.level == level &&
		    was_named_by(&monitor->target, spec))
			id = monitor->id;
	}
	monitor_views_free(&views);
	return monitor_by_id(call->daemon, call->peer, id);
}

/* Gives a reference. */
static int find(struct api_call *call, struct monitor **found, struct mrc_error *err)
{
	const json_t *spec = json_object_get(call->parameters, "target");
	struct target target;
	enum level level;
	int ret;

	if (!spec) {
		*found = monitor_by_id(call->daemon, call->peer,
				       json_get_count(call->parameters, "id"));
		return *found ? 0 : mrc_fail(err, ENOENT, "no such monitor; see 'mrcctl list'");
	}
	ret = need_level(call->parameters, &level, err);
	if (ret)
		return ret;
	if (!target_resolve(spec, &target, NULL)) {
		*found = monitor_seen_on(call->daemon, call->peer, &target, level);
		target_free(&target);
	} else {
		*found = find_ended(call, spec, level);
	}
	return *found ? 0 : mrc_fail(err, ENOENT, "that target is not watched; see 'mrcctl list'");
}

static int find_to_end(struct api_call *call, struct monitor **found, struct mrc_error *err)
{
	int ret = find(call, found, err);

	if (ret || !(*found)->options.configured)
		return ret;
	mrc_error_set(err,
		      "%s is watched because of mrcd.conf; add it to 'exclude' there and reload",
		      (*found)->target.name);
	monitor_put(*found);
	return -EPERM;
}

static int method_status(struct api_call *call, struct mrc_error *err)
{
	bool with_summary = json_get_bool(call->parameters, "summary");
	struct monitor *monitor;
	int ret = find(call, &monitor, err);

	return ret ? ret : reply_monitor(call, monitor, with_summary);
}

static int method_read(struct api_call *call, struct mrc_error *err)
{
	struct monitor *monitor;
	struct curve curve;
	int ret = find(call, &monitor, err);

	if (ret)
		return ret;
	if (json_has(call->parameters, "target") && monitor->target.kind != TARGET_PROCESS &&
	    !peer_equal(call->peer, &monitor->owner))
		ret = mrc_fail(err, ENOENT,
			       "only user %u watches that target, and may not see all of it",
			       monitor->owner.uid);
	else
		ret = monitor_read(monitor, &curve, err);
	monitor_put(monitor);
	return ret ? ret : reply_curve(call, &curve);
}

/* One that is stuck stops when it can. */
static int collect(struct monitor *monitor, struct curve *curve, struct mrc_error *err)
{
	int ret = monitor_enter(monitor, err);

	*curve = (struct curve){ 0 };
	plugins_call(monitor_forget, monitor);
	if (ret) {
		monitor_stop(monitor);
		return ret;
	}
	ret = monitor_collect(monitor, curve, err);
	monitor_leave(monitor);
	return ret;
}

static int method_stop(struct api_call *call, struct mrc_error *err)
{
	struct monitor *monitor;
	struct curve curve;
	int ret = find_to_end(call, &monitor, err);

	if (ret)
		return ret;
	ret = collect(monitor, &curve, err);
	monitor_put(monitor);
	return ret ? ret : reply_curve(call, &curve);
}

static int method_forget(struct api_call *call, struct mrc_error *err)
{
	struct monitor *monitor;
	struct mrc_error ignored;
	struct curve curve;
	int ret = find_to_end(call, &monitor, err);

	if (ret)
		return ret;
	collect(monitor, &curve, &ignored);
	curve_free(&curve);
	return reply_monitor(call, monitor, false);
}

static int method_list(struct api_call *call, struct mrc_error *err)
{
	bool summaries = json_get_bool(call->parameters, "summaries");
	struct monitor_views views;
	json_t *list;

	if (monitors_view(call->daemon, call->peer, &views))
		return mrc_fail_memory(err);
	list = json_array();
	for (size_t i = 0; i < views.count; i++)
		json_array_append_new(list, describe(&views.items[i], call->peer, summaries));
	monitor_views_free(&views);
	return json_object_set_new(call->reply, "monitors", list) ? mrc_fail_memory(err) : 0;
}

static int method_doctor(struct api_call *call, struct mrc_error *err)
{
	json_t *report = json_object(), *daemon = json_object();
	const struct config config = daemon_config(call->daemon);

	json_set_text(daemon, "version", MRC_VERSION);
	json_set_bool(daemon, "private", call->daemon->is_private);
	json_set_number(daemon, "target_budget", config.target_budget);
	json_set_number(daemon, "total_budget", config.total_budget);
	json_object_set_new(report, "daemon", daemon);
	json_object_set_new(report, "sources", source_list(call->daemon));
	plugins_doctor(report);
	return json_object_set_new(call->reply, "report", report) ? mrc_fail_memory(err) : 0;
}

static const struct api_method methods[] = {
	{ "Start", method_start, WORK_TARGET_CALL },
	{ "Watch", method_watch, WORK_TARGET_CALL },
	{ "Status", method_status, WORK_QUICK_CALL },
	{ "Read", method_read, WORK_TARGET_CALL },
	{ "Stop", method_stop, WORK_TARGET_CALL },
	{ "Forget", method_forget, WORK_TARGET_CALL },
	{ "List", method_list, WORK_QUICK_CALL },
	{ "Doctor", method_doctor, WORK_TARGET_CALL },
	{ 0 },
};

static const struct api_interface monitor_interface = { "io.mrcd.Monitor", description, methods };
API_INTERFACE(monitor_interface);
