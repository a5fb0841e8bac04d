// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/measure.h"

#include <math.h>
#include <poll.h>
#include <signal.h>
#include <string.h>

#include "base/term.h"
#include "base/units.h"
#include "host/process.h"

#define POLL_SECONDS 0.25
#define SETTLE_SECONDS_DEFAULT 120.0
#define DURATION_MAX_SECONDS (30 * 86400.0)

static volatile sig_atomic_t interrupted;

json_t *pid_target(pid_t pid)
{
	json_t *target = json_pack("{si}", "pid", pid);
	struct process process;

	if (!process_open(pid, &process, NULL)) {
		json_set_count(target, "start_time", process.start_time);
		process_close(&process);
	}
	return target;
}

json_t *target_option(int option)
{
	if (option == OPTION_PID)
		return pid_target((pid_t)cli_count(1, INT32_MAX));
	if (option == OPTION_CGROUP || option == OPTION_UNIT)
		return json_pack("{so}", option == OPTION_UNIT ? "unit" : "cgroup",
				 json_text(optarg));
	if (option == OPTION_CONTAINER || option == OPTION_POD)
		return json_pack("{so}", option == OPTION_POD ? "pod" : "container_name",
				 json_text(optarg));
	return NULL;
}

bool single_target_option(int option, json_t **target)
{
	json_t *named = target_option(option);

	if (named && *target)
		cli_usage_error("give only one of --pid, --cgroup, --unit, --container and --pod");
	if (named)
		*target = named;
	return named;
}

void single_target_check(json_t *target, bool children)
{
	if (!target)
		cli_usage_error(
			"a target is missing: give --pid, --cgroup, --unit, --container or --pod");
	if (children && json_has(target, "pid"))
		json_set_bool(target, "children", true);
}

static double duration_argument(void)
{
	double seconds = cli_time();

	if (seconds <= 0 || seconds > DURATION_MAX_SECONDS)
		cli_bad_value("must be more than 0, and at most 30d");
	return seconds;
}

bool measure_option(int option, struct measure_options *options)
{
	static const char *const sources[] = {
		"auto", "kmod", "sampled", "procfs", "lines", "ways"
	};
	static const char *const levels[] = { "memory", "cache" };

	switch (option) {
	case OPTION_SOURCE:
		options->source = sources[cli_choice(sources, ARRAY_SIZE(sources))];
		return true;
	case OPTION_LEVEL:
		options->level = levels[cli_choice(levels, ARRAY_SIZE(levels))];
		return true;
	case OPTION_DURATION:
	case OPTION_MAX_DURATION:
		*(option == OPTION_DURATION ? &options->duration : &options->max_duration) =
			duration_argument();
		if (options->duration && options->max_duration)
			cli_usage_error("give only one of --duration and --max-duration");
		return true;
	case OPTION_BUDGET:
		options->budget = cli_number();
		if (options->budget <= 0 || options->budget > 0.5)
			cli_bad_value("must be more than 0%%, and at most 50%%");
		return true;
	case OPTION_FLUSH_TLB:
		options->flush_tlb = true;
		return true;
	case OPTION_STATE_DIR:
		options->state_dir = optarg;
		return true;
	default:
		return false;
	}
}

json_t *measure_parameters(const json_t *target, const struct measure_options *options)
{
	json_t *parameters = json_pack("{so ss* ss*}", "target", json_deep_copy(target), "source",
				       options->source, "level", options->level);

	if (options->duration)
		json_set_number(parameters, "duration", options->duration);
	if (options->budget)
		json_set_number(parameters, "budget", options->budget);
	if (options->flush_tlb)
		json_set_bool(parameters, "flush_tlb", true);
	return parameters;
}

json_t *monitor_id(const json_t *monitor)
{
	return json_pack("{sO}", "id", json_object_get(monitor, "id"));
}

const char *monitor_remark(const json_t *monitor)
{
	if (!strcmp(json_get_text(monitor, "state"), "ended"))
		return "ended";
	if (json_get_bool(monitor, "remembered"))
		return "remembered";
	if (!json_get_count(monitor, "processes"))
		return "empty";
	if (json_has(monitor, "unmeasured"))
		return strcmp(json_get_text(monitor, "unmeasured"), "children") ?
			       "cannot be sized" :
			       "needs --children";
	if (json_get_bool(monitor, "growing"))
		return "growing";
	if (json_is_false(json_object_get(monitor, "settled")))
		return "not settled";
	if (json_has(monitor, "need"))
		return strcmp(json_get_text(monitor, "level"), "cache") ? "" : "of cache";
	return json_get_number(monitor, "cpu_seconds") <
			       0.02 * json_get_number(monitor, "seconds") ?
		       "idle" :
		       "measuring";
}

double monitor_size(const json_t *monitor)
{
	if (json_get_bool(monitor, "growing"))
		return 0;
	return json_get_number(monitor, strcmp(json_get_text(monitor, "level"), "cache") ?
						"advised_size" :
						"need");
}

struct sentence monitor_need(const json_t *monitor)
{
	const json_t *range = json_object_get(monitor, "need_range");
	struct words low = format_size(json_get_number(range, "low"));
	struct words high = format_size(json_get_number(range, "high"));

	if (!json_has(monitor, "need") || json_has(monitor, "unmeasured"))
		return sentence_of("-");
	if (strcmp(low.text, high.text))
		return sentence_of("%s to %s", low.text, high.text);
	return sentence_of("%s", format_size(json_get_number(monitor, "need")).text);
}

void measure_progress(const json_t *monitor, size_t count, double seconds, double duration)
{
	struct sentence need = monitor_need(monitor);

	progress_show(duration ? seconds / duration : -1, "%s%s: %s, holds %s%s%s",
		      json_get_text(monitor, "name"), count > 1 ? " and others" : "",
		      format_time(floor(seconds) + 1).text,
		      format_size(json_get_number(monitor, "resident")).text,
		      *need.text == '-' ? "" : ", works in ", *need.text == '-' ? "" : need.text);
}

/* The curve of a watch on @target, if there is one and it will do. */
static json_t *watched_curve(struct client *client, const json_t *target,
			     const struct measure_options *options)
{
	json_t *curve;

	if (options->duration || client_is_private(client) ||
	    client_get(client, MONITOR_METHOD("Read"), measure_parameters(target, options), "curve",
		       &curve, NULL))
		return NULL;
	if (json_has(curve, "remembered") ||
	    (options->source && strcmp(options->source, "auto") &&
	     strcmp(options->source, json_get_text(curve, "source")))) {
		json_decref(curve);
		return NULL;
	}
	return curve;
}

/*
 * Whether to wait longer for @monitor. It gets its source's usual time first, since a shorter look
 * misses too much that is periodic. More time does not help one that is idle or cannot be sized.
 */
static bool is_pending(const json_t *monitor, const struct measure_options *options, double seconds)
{
	if (!strcmp(json_get_text(monitor, "state"), "ended"))
		return false;
	if (options->duration || seconds < json_get_number(monitor, "default_duration"))
		return true;
	return json_is_false(json_object_get(monitor, "settled")) &&
	       !json_has(monitor, "unmeasured");
}

/* A summary may be a moment old, and a fresh reading can bring a doubt back. */
static bool fails_to_confirm(struct client *client, const json_t *monitor)
{
	json_t *curve = NULL;
	bool doubted;

	if (json_get_bool(monitor, "settled") && strcmp(json_get_text(monitor, "state"), "ended"))
		client_get(client, MONITOR_METHOD("Read"), monitor_id(monitor), "curve", &curve,
			   NULL);
	doubted = json_is_false(json_object_get(curve, "settled"));
	json_decref(curve);
	return doubted;
}

/* Asks after each of @monitors until one is still pending, and shows that one. */
static int poll_monitors(struct client *client, const json_t *monitors,
			 const struct measure_options *options, double seconds, bool *busy,
			 struct mrc_error *err)
{
	*busy = false;
	for (size_t i = 0; !*busy && i < json_array_size(monitors); i++) {
		json_t *monitor;
		int ret = client_get(client, MONITOR_METHOD("Status"),
				     monitor_id(json_array_get(monitors, i)), "monitor", &monitor,
				     err);

		if (ret)
			return ret;
		*busy = is_pending(monitor, options, seconds) || fails_to_confirm(client, monitor);
		measure_progress(monitor, json_array_size(monitors), seconds, options->duration);
		json_decref(monitor);
	}
	return 0;
}

static void on_interrupt(int signal UNUSED)
{
	interrupted = true;
}

static int wait_for(struct client *client, const json_t *monitors,
		    const struct measure_options *options, struct mrc_error *err)
{
	double duration = options->duration	? options->duration :
			  options->max_duration ? options->max_duration :
						  SETTLE_SECONDS_DEFAULT;
	double seconds = 0, start = clock_seconds(CLOCK_MONOTONIC);
	bool busy = true;
	int ret = 0;

	while (!ret && busy && !interrupted && seconds < duration) {
		ret = poll_monitors(client, monitors, options, seconds, &busy, err);
		if (!ret && busy)
			poll(NULL, 0, (int)ceil(1e3 * fmin(POLL_SECONDS, duration - seconds)));
		seconds = clock_seconds(CLOCK_MONOTONIC) - start;
	}
	progress_clear();
	return ret;
}

/* Leaves null in @curves for each target that it starts one of @monitors for. */
static int start_all(struct client *client, const json_t *targets,
		     const struct measure_options *options, json_t *curves, json_t *monitors,
		     struct mrc_error *err)
{
	for (size_t i = 0; i < json_array_size(targets); i++) {
		const json_t *target = json_array_get(targets, i);
		json_t *monitor, *curve = watched_curve(client, target, options);
		int ret;

		if (json_array_append_new(curves, curve ? curve : json_null()))
			return mrc_fail_memory(err);
		if (curve)
			continue;
		ret = client_get(client, MONITOR_METHOD("Start"),
				 measure_parameters(target, options), "monitor", &monitor, err);
		if (ret)
			return ret;
		if (json_array_append_new(monitors, monitor))
			return mrc_fail_memory(err);
	}
	return 0;
}

/* Stops every monitor, also after the failure @ret, so that the connection can be used again. */
static int collect_all(struct client *client, const json_t *monitors, json_t *curves, int ret,
		       struct mrc_error *err)
{
	for (size_t i = 0, slot = 0; i < json_array_size(monitors); i++, slot++) {
		json_t *curve;
		int failure = client_get(client, MONITOR_METHOD("Stop"),
					 monitor_id(json_array_get(monitors, i)), "curve", &curve,
					 ret ? NULL : err);

		while (json_is_object(json_array_get(curves, slot)))
			slot++;
		if (!failure)
			json_array_set_new(curves, slot, curve);
		ret = ret ? ret : failure;
	}
	return ret;
}

int measure_targets(struct client *client, const json_t *targets,
		    const struct measure_options *options, json_t **curves, struct mrc_error *err)
{
	/* A second signal ends the program. */
	struct sigaction old_int, old_term,
		stop = { .sa_handler = on_interrupt, .sa_flags = (int)SA_RESETHAND };
	json_t *monitors = json_array();
	int ret;

	*curves = json_array();
	interrupted = false;
	sigaction(SIGINT, &stop, &old_int);
	sigaction(SIGTERM, &stop, &old_term);
	ret = start_all(client, targets, options, *curves, monitors, err);
	if (!ret)
		ret = wait_for(client, monitors, options, err);
	ret = collect_all(client, monitors, *curves, ret, err);
	sigaction(SIGINT, &old_int, NULL);
	sigaction(SIGTERM, &old_term, NULL);
	json_decref(monitors);
	if (ret) {
		json_decref(*curves);
		*curves = NULL;
	}
	return ret;
}

int measure_watched(struct client *client, json_t **curves, json_t *notes, struct mrc_error *err)
{
	json_t *monitors;
	int ret = client_get(client, MONITOR_METHOD("List"), NULL, "monitors", &monitors, err);

	if (ret)
		return ret;
	*curves = json_array();
	for (size_t i = 0; i < json_array_size(monitors); i++) {
		const json_t *monitor = json_array_get(monitors, i);
		struct mrc_error why;
		json_t *curve;

		if (!json_get_bool(monitor, "standing") ||
		    !strcmp(json_get_text(monitor, "state"), "ended"))
			continue;
		/* Or any user could put jobs of their choosing into the plans that root applies. */
		if (json_is_false(json_object_get(monitor, "own")))
			json_add_note(notes, "The watches of other users are left out.");
		else if (client_get(client, MONITOR_METHOD("Read"), monitor_id(monitor), "curve",
				    &curve, &why))
			json_add_note(notes, "Left out: %s.", why.text);
		else
			json_array_append_new(*curves, curve);
	}
	json_decref(monitors);
	return 0;
}
