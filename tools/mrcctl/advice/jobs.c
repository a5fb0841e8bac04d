// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/jobs.h"

#include <string.h>

#include "format/curve.h"
#include "mrc/partition.h"
#include "mrcctl/profiles/profile.h"

static void add_job(struct jobs *jobs, json_t *job)
{
	if (!jobs->list)
		jobs->list = json_array();
	if (json_array_size(jobs->list) == MRC_JOBS_MAX)
		cli_usage_error("there are more than %d jobs", MRC_JOBS_MAX);
	if (json_array_append_new(jobs->list, job))
		cli_bad_value("out of memory");
}

static void add_target(struct jobs *jobs, json_t *target)
{
	for (size_t i = 0; i < json_array_size(jobs->list); i++)
		if (json_equal(json_object_get(json_array_get(jobs->list, i), "target"), target))
			cli_bad_value("%s is given twice", optarg);
	add_job(jobs, json_pack("{so}", "target", target));
}

bool jobs_option(int option, struct jobs *jobs)
{
	json_t *target = target_option(option);

	if (target) {
		add_target(jobs, target);
	} else if (option == OPTION_CURVE || option == OPTION_PROFILE) {
		/* Unchecked, since a path need not be UTF-8. */
		add_job(jobs, json_pack("{so}", option == OPTION_CURVE ? "curve" : "profile",
					json_string_nocheck(optarg)));
	} else if (option == OPTION_SINCE) {
		jobs->since_seconds = cli_time();
		if (jobs->since_seconds <= 0)
			cli_bad_value("it must be above 0");
	} else {
		return measure_option(option, &jobs->measure);
	}
	return true;
}

static const char *level_of(const json_t *curve)
{
	return json_get_count(curve, "block") <= MRC_LINE_BYTES_MAX ? "cache" : "memory";
}

/* The curve of a watch on @target, or NULL. */
static json_t *watched(struct client *daemon, const json_t *target,
		       const struct measure_options *options)
{
	json_t *curve;

	if (!daemon || client_get(daemon, MONITOR_METHOD("Read"),
				  measure_parameters(target, options), "curve", &curve, NULL))
		return NULL;
	return curve;
}

/* Leaves in @found the curve of each target that needs no measuring, and null for the others. */
static int recall_targets(const struct jobs *jobs, const json_t *targets,
			  const struct measure_options *options, json_t *found,
			  struct mrc_error *err)
{
	bool peak = jobs->since_seconds > 0;
	bool may_recall =
		!options->duration && (!options->source || !strcmp(options->source, "auto"));
	struct client *daemon = NULL;
	int r = 0;

	if (may_recall && !peak && !options->state_dir && client_connect(&daemon, NULL))
		daemon = NULL;
	for (size_t i = 0; r == 0 && i < json_array_size(targets); i++) {
		const json_t *target = json_array_get(targets, i);
		json_t *curve = watched(daemon, target, options);

		if (!curve && (peak || may_recall))
			r = profile_recall(options->state_dir, target, options->level,
					   jobs->since_seconds, &curve, err);
		if (r < 0)
			curve = NULL;
		if (r == -ENOENT && !peak)
			r = 0;
		if (json_array_append_new(found, curve ? curve : json_null()))
			r = mrc_fail_memory(err);
	}
	client_close(daemon);
	return r;
}

/* Replaces each null of @curves by the next of @more. */
static void fill_gaps(json_t *curves, const json_t *more)
{
	for (size_t i = 0, next = 0; i < json_array_size(curves); i++)
		if (json_is_null(json_array_get(curves, i)))
			json_array_set(curves, i, json_array_get(more, next++));
}

static int measure_rest(const json_t *targets, const struct measure_options *options, json_t *found,
			struct mrc_error *err)
{
	json_t *rest = json_array(), *measured = NULL;
	struct client *client = NULL;
	int r = 0;

	for (size_t i = 0; r == 0 && i < json_array_size(targets); i++)
		if (json_is_null(json_array_get(found, i)) &&
		    json_array_append(rest, json_array_get(targets, i)))
			r = mrc_fail_memory(err);
	if (r == 0 && json_array_size(rest)) {
		r = client_open(options->state_dir, NULL, &client, err);
		if (r == 0) {
			r = measure_targets(client, rest, options, &measured, err);
			client_close(client);
		}
	}
	if (r == 0)
		fill_gaps(found, measured);
	json_decref(measured);
	json_decref(rest);
	return r;
}

static int resolve_at(const struct jobs *jobs, const json_t *targets, const char *level,
		      json_t *curves, struct mrc_error *err)
{
	struct measure_options options = jobs->measure;
	json_t *found = json_array();
	int r;

	options.level = level;
	r = recall_targets(jobs, targets, &options, found, err);
	if (r == 0)
		r = measure_rest(targets, &options, found, err);
	if (r == 0)
		fill_gaps(curves, found);
	json_decref(found);
	return r;
}

/* Live curves must be of the level of the saved ones, or they could not be combined. */
static int resolve_targets(struct jobs *jobs, const json_t *targets, json_t *curves,
			   struct mrc_error *err)
{
	const char *level = jobs->measure.level;
	struct mrc_error why;
	int r;

	for (size_t i = 0; !level && i < json_array_size(curves); i++)
		if (json_is_object(json_array_get(curves, i)))
			level = level_of(json_array_get(curves, i));
	if (level || !jobs->prefer_cache)
		return resolve_at(jobs, targets, level, curves, err);
	if (resolve_at(jobs, targets, "cache", curves, &why) == 0)
		return 0;
	r = resolve_at(jobs, targets, "memory", curves, err);
	if (r == 0)
		json_add_note(jobs->notes,
			      "Curves of pages were used, for want of cache lines: %s.", why.text);
	return r;
}

static int resolve_listed(struct jobs *jobs, json_t *curves, struct mrc_error *err)
{
	json_t *targets = json_array();
	int r = 0;

	for (size_t i = 0; r == 0 && i < json_array_size(jobs->list); i++) {
		const json_t *job = json_array_get(jobs->list, i);
		json_t *curve = json_null();

		if (json_has(job, "curve"))
			r = curve_read(json_get_text(job, "curve"), NULL, &curve, err);
		else if (json_has(job, "profile"))
			r = profile_fetch(jobs->measure.state_dir, json_get_text(job, "profile"),
					  jobs->since_seconds, &curve, err);
		else if (json_array_append(targets, json_object_get(job, "target")))
			r = mrc_fail_memory(err);
		if (r == 0 && json_array_append_new(curves, curve))
			r = mrc_fail_memory(err);
		if (jobs->since_seconds > 0 && json_has(job, "curve"))
			json_add_note(jobs->notes, "--since has no effect on curve files.");
	}
	if (r == 0 && json_array_size(targets))
		r = resolve_targets(jobs, targets, curves, err);
	json_decref(targets);
	return r;
}

static size_t count_at(const json_t *curves, const char *level)
{
	size_t count = 0;

	for (size_t i = 0; i < json_array_size(curves); i++)
		count += !strcmp(level_of(json_array_get(curves, i)), level);
	return count;
}

/* Curves of two levels cannot be combined, so one level is chosen. */
static void keep_one_level(struct jobs *jobs, const json_t *all, json_t *curves)
{
	const char *level = jobs->measure.level;

	if (!level)
		level = jobs->prefer_cache && count_at(all, "cache") ? "cache" : "memory";
	for (size_t i = 0; i < json_array_size(all); i++)
		if (!strcmp(level_of(json_array_get(all, i)), level))
			json_array_append(curves, json_array_get(all, i));
	if (json_array_size(curves) < json_array_size(all))
		json_add_note(jobs->notes,
			      "Only watches of the level %s count; %zu others were left out.",
			      level, json_array_size(all) - json_array_size(curves));
}

/* With --since or --duration, the watches only say which targets are meant. */
static int look_again(struct jobs *jobs, json_t *curves, struct mrc_error *err)
{
	const char *level = level_of(json_array_get(curves, 0));
	json_t *targets = json_array();
	int r = 0;

	for (size_t i = 0; r == 0 && i < json_array_size(curves); i++)
		if (json_array_append(targets,
				      json_object_get(json_array_get(curves, i), "target")) ||
		    json_array_set_new(curves, i, json_null()))
			r = mrc_fail_memory(err);
	if (r == 0)
		r = resolve_at(jobs, targets, level, curves, err);
	json_decref(targets);
	return r;
}

static int resolve_watched(struct jobs *jobs, json_t *curves, struct mrc_error *err)
{
	struct client *client;
	json_t *all;
	int r = client_connect(&client, err);

	if (r == -ECONNREFUSED)
		return mrc_fail(
			err, ECONNREFUSED,
			"no jobs were given and no daemon is running: name them with --curve, --pid, --cgroup, --unit or --profile");
	if (r < 0)
		return r;
	r = measure_watched(client, &all, jobs->notes, err);
	client_close(client);
	if (r < 0)
		return r;
	keep_one_level(jobs, all, curves);
	json_decref(all);
	if (!json_array_size(curves))
		return mrc_fail(
			err, ENODATA,
			"no jobs were given, and no watched target has a curve of that level yet: see 'mrcctl list' and 'mrcctl watch'");
	return jobs->since_seconds > 0 || jobs->measure.duration ? look_again(jobs, curves, err) :
								   0;
}

int jobs_resolve(struct jobs *jobs, json_t **curves, struct mrc_error *err)
{
	int r;

	if (!jobs->notes)
		jobs->notes = json_object();
	*curves = json_array();
	if (!*curves)
		return mrc_fail_memory(err);
	r = jobs->list ? resolve_listed(jobs, *curves, err) : resolve_watched(jobs, *curves, err);
	if (r < 0) {
		json_decref(*curves);
		*curves = NULL;
	}
	return r;
}

void jobs_add_notes(const struct jobs *jobs, json_t *doc)
{
	const json_t *notes = json_object_get(jobs->notes, "notes");

	for (size_t i = 0; i < json_array_size(notes); i++)
		json_add_note(doc, "%s", json_string_value(json_array_get(notes, i)));
}

void jobs_free(struct jobs *jobs)
{
	json_decref(jobs->list);
	json_decref(jobs->notes);
}
