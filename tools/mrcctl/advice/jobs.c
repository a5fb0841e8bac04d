// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/advice/jobs.h"

#include <string.h>

#include "mrc/partition.h"
#include "mrcctl/profiles/profile.h"

/* Longer than the profile store remembers. */
#define HISTORY_SECONDS (10 * 366 * 86400.0)

static void add_job(struct jobs *jobs, struct job_choice choice)
{
	struct job_choice *job;

	if (jobs->nr_list == MRC_JOBS_MAX)
		cli_usage_error("there are more than %d jobs", MRC_JOBS_MAX);
	for (size_t i = 0; choice.target && i < jobs->nr_list; i++)
		if (json_equal(jobs->list[i].target, choice.target))
			cli_bad_value("%s is given twice", optarg);
	job = list_append(jobs, list);
	if (!job)
		cli_bad_value("out of memory");
	*job = choice;
}

bool jobs_option(int option, struct jobs *jobs)
{
	json_t *target = target_option(option);

	if (target) {
		add_job(jobs, (struct job_choice){ .target = target });
	} else if (option == OPTION_CURVE) {
		add_job(jobs, (struct job_choice){ .path = optarg });
	} else if (option == OPTION_PROFILE) {
		add_job(jobs, (struct job_choice){ .profile = optarg });
	} else if (option == OPTION_CHILDREN) {
		jobs->children = true;
	} else if (option == OPTION_SINCE) {
		jobs->since_seconds = cli_time();
		if (jobs->since_seconds <= 0)
			cli_bad_value("it must be above 0");
	} else {
		return measure_option(option, &jobs->measure);
	}
	return true;
}

static const char *level_of(const struct curve *curve)
{
	return level_names[curve->mrc.block <= MRC_LINE_BYTES_MAX ? LEVEL_CACHE : LEVEL_MEMORY];
}

/* Decodes and frees the document that a call has given, if its result @r is 0. */
static int take_curve(int r, json_t *const *doc, struct curve *curve, struct mrc_error *err)
{
	if (r < 0)
		return r;
	r = curve_decode(*doc, curve, err);
	json_decref(*doc);
	return r;
}

/* A profile does not say whether it took in children, and cannot settle any further. */
static int recall_profile(const struct jobs *jobs, const json_t *target,
			  const struct measure_options *options, struct curve *curve,
			  struct mrc_error *err)
{
	bool peak = jobs->since_seconds > 0;
	json_t *doc;
	int r;

	if (!peak && json_get_bool(target, "children"))
		return 0;
	r = profile_recall(options->state_dir, target, options->level, jobs->since_seconds, &doc,
			   err);
	r = take_curve(r, &doc, curve, err);
	if (r == 0 && !peak && (curve->unmeasured || curve_is_unsettled(curve)))
		curve_free(curve);
	return r == -ENOENT && !peak ? 0 : r;
}

/* Fills in the curve of each target that needs no measuring. */
static int recall_targets(const struct jobs *jobs, const struct measure_options *options,
			  struct curve *curves, struct mrc_error *err)
{
	bool peak = jobs->since_seconds > 0;
	bool may_recall =
		!options->duration && (!options->source || !strcmp(options->source, "auto"));
	struct client *daemon = NULL;
	int r = 0;

	if (may_recall && !peak && !options->state_dir && client_connect(&daemon, NULL))
		daemon = NULL;
	for (size_t i = 0; r == 0 && i < jobs->nr_list; i++) {
		const json_t *target = jobs->list[i].target;
		json_t *doc;

		if (!target)
			continue;
		curve_free(&curves[i]);
		if (daemon && !client_get(daemon, MONITOR_METHOD("Read"),
					  measure_parameters(target, options), "curve", &doc, NULL))
			r = take_curve(0, &doc, &curves[i], err);
		else if (peak || may_recall)
			r = recall_profile(jobs, target, options, &curves[i], err);
	}
	client_close(daemon);
	return r;
}

static int measure_rest(const struct jobs *jobs, const struct measure_options *options,
			struct curve *curves, struct mrc_error *err)
{
	json_t *rest = json_array(), *measured = NULL;
	struct client *client = NULL;
	int r = 0;

	for (size_t i = 0; r == 0 && i < jobs->nr_list; i++)
		if (!curves[i].present && json_array_append(rest, jobs->list[i].target))
			r = mrc_fail_memory(err);
	if (r == 0 && json_array_size(rest)) {
		r = client_open(options->state_dir, NULL, &client, err);
		if (r == 0) {
			r = measure_targets(client, rest, options, &measured, err);
			client_close(client);
		}
	}
	for (size_t i = 0, next = 0; r == 0 && i < jobs->nr_list; i++)
		if (!curves[i].present)
			r = curve_decode(json_array_get(measured, next++), &curves[i], err);
	json_decref(measured);
	json_decref(rest);
	return r;
}

static int resolve_at(const struct jobs *jobs, const char *level, struct curve *curves,
		      struct mrc_error *err)
{
	struct measure_options options = jobs->measure;
	int r;

	options.level = level;
	r = recall_targets(jobs, &options, curves, err);
	return r < 0 ? r : measure_rest(jobs, &options, curves, err);
}

/* Live curves must be of the level of the saved ones, or they could not be combined. */
static int resolve_targets(struct jobs *jobs, struct curve *curves, struct mrc_error *err)
{
	const char *level = jobs->measure.level;
	struct mrc_error why;
	int r;

	for (size_t i = 0; !level && i < jobs->nr_list; i++)
		if (curves[i].present)
			level = level_of(&curves[i]);
	if (level || !jobs->prefer_cache)
		return resolve_at(jobs, level, curves, err);
	if (resolve_at(jobs, "cache", curves, &why) == 0)
		return 0;
	r = resolve_at(jobs, "memory", curves, err);
	if (r == 0)
		notes_add(&jobs->notes, "Curves of pages were used, for want of cache lines: %s.",
			  why.text);
	return r;
}

static int resolve_listed(struct jobs *jobs, struct curve *curves, struct mrc_error *err)
{
	bool has_targets = false;
	int r = 0;

	for (size_t i = 0; r == 0 && i < jobs->nr_list; i++) {
		const struct job_choice *job = &jobs->list[i];
		json_t *doc;

		if (job->path)
			r = curve_read_file(job->path, &curves[i], err);
		else if (job->profile)
			r = take_curve(profile_fetch(jobs->measure.state_dir, job->profile,
						     jobs->since_seconds, &doc, err),
				       &doc, &curves[i], err);
		has_targets |= job->target != NULL;
		if (job->path && jobs->since_seconds > 0)
			notes_add(&jobs->notes, "--since has no effect on curve files.");
	}
	return r == 0 && has_targets ? resolve_targets(jobs, curves, err) : r;
}

/* Curves of two levels cannot be combined, so one level is chosen. */
static size_t keep_usable(struct jobs *jobs, struct curve *curves, size_t count)
{
	const char *level = jobs->measure.level;
	size_t kept = 0, others = 0;

	for (size_t i = 0; !level && jobs->prefer_cache && i < count; i++)
		if (!strcmp(level_of(&curves[i]), "cache"))
			level = "cache";
	level = level ? level : "memory";
	for (size_t i = 0; i < count; i++) {
		struct curve curve = curves[i];

		if (strcmp(level_of(&curve), level)) {
			others++;
		} else if (curve.unmeasured && count > 1 && !jobs->keeps_unmeasured) {
			notes_add(&jobs->notes, "%s was left out: %s.", curve.mrc.name,
				  unmeasured_causes[curve.unmeasured]);
		} else {
			curves[kept++] = curve;
			continue;
		}
		curve_free(&curve);
	}
	if (others)
		notes_add(&jobs->notes,
			  "Only watches of the level %s count; %zu others were left out.", level,
			  others);
	return kept;
}

static int read_watched(struct jobs *jobs, struct curve **curves, size_t *count,
			struct mrc_error *err)
{
	json_t *all = NULL, *remarks = json_object();
	struct client *client;
	int r = client_connect(&client, err);

	if (r == -ECONNREFUSED)
		mrc_error_set(
			err,
			"no jobs were given and no daemon is running: name them with --curve, --pid, --cgroup, --unit or --profile");
	if (r == 0) {
		r = measure_watched(client, &all, remarks, err);
		client_close(client);
	}
	for (size_t i = 0; i < json_array_size(json_object_get(remarks, "notes")); i++)
		notes_add(&jobs->notes, "%s",
			  json_string_value(json_array_get(json_object_get(remarks, "notes"), i)));
	for (size_t i = 0; r == 0 && i < json_array_size(all); i++) {
		struct curve *curve = list_grow(curves, count, sizeof(**curves));

		r = curve ? curve_decode(json_array_get(all, i), curve, err) : mrc_fail_memory(err);
	}
	json_decref(remarks);
	json_decref(all);
	return r;
}

static int resolve_watched(struct jobs *jobs, struct curve **curves, size_t *count,
			   struct mrc_error *err)
{
	int r = read_watched(jobs, curves, count, err);

	if (r < 0)
		return r;
	*count = keep_usable(jobs, *curves, *count);
	if (!*count)
		return mrc_fail(
			err, ENODATA,
			"no jobs were given, and no watched target has a usable curve of that level yet: see 'mrcctl list' and 'mrcctl watch'");
	if (jobs->since_seconds <= 0 && !jobs->measure.duration)
		return 0;
	/* With --since or --duration, the watches only say which targets are meant. */
	for (size_t i = 0; i < *count; i++) {
		struct job_choice *job = list_append(jobs, list);

		if (!job || !(job->target = record_encode(&target_spec_type, &(*curves)[i].target)))
			return mrc_fail_memory(err);
	}
	return resolve_at(jobs, level_of(*curves), *curves, err);
}

int jobs_resolve(struct jobs *jobs, struct curve **curves, size_t *count, struct mrc_error *err)
{
	*curves = NULL;
	*count = 0;
	for (size_t i = 0; i < jobs->nr_list; i++)
		if (jobs->list[i].target)
			single_target_check(jobs->list[i].target, jobs->children);
	if (!jobs->nr_list)
		return resolve_watched(jobs, curves, count, err);
	*curves = calloc(jobs->nr_list, sizeof(**curves));
	if (!*curves)
		return mrc_fail_memory(err);
	*count = jobs->nr_list;
	return resolve_listed(jobs, *curves, err);
}

json_t *jobs_history(const struct jobs *jobs, size_t index, const struct curve *curve)
{
	const char *state_dir = jobs->measure.state_dir, *profile = curve->remembered.profile;
	json_t *target, *doc, *reply = NULL;
	struct curve peak = { 0 };
	struct mrc_error err;

	if (jobs->nr_list && jobs->list[index].path)
		return NULL;
	if (!profile) {
		target = record_encode(&target_spec_type, &curve->target);
		if (!take_curve(profile_recall(state_dir, target, level_of(curve), HISTORY_SECONDS,
					       &doc, &err),
				&doc, &peak, &err))
			profile = peak.remembered.profile;
		json_decref(target);
	}
	if (profile && profile_call(state_dir, "History", json_pack("{ss}", "name", profile), NULL,
				    &reply, &err))
		reply = NULL;
	curve_free(&peak);
	return reply;
}

void jobs_free(struct jobs *jobs)
{
	for (size_t i = 0; i < jobs->nr_list; i++)
		json_decref(jobs->list[i].target);
	free(jobs->list);
	notes_free(&jobs->notes);
}
