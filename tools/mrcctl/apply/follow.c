// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/apply/follow.h"

#include <stdlib.h>
#include <string.h>

#include "base/cli.h"
#include "base/units.h"
#include "mrcctl/client.h"

int follow_add_bounds(struct following *following, const char *text, struct mrc_error *err)
{
	const char *equals = strrchr(text, '='), *range = equals ? equals + 1 : text;
	const char *colon = strchr(range, ':');
	struct follow_bounds *bounds = list_append(following, bounds);

	if (!bounds || (equals && !(bounds->name = strndup(text, (size_t)(equals - text)))))
		return mrc_fail_memory(err);
	if (!colon ||
	    parse_size(sentence_of("%.*s", (int)(colon - range), range).text, &bounds->least,
		       NULL) ||
	    parse_size(colon + 1, &bounds->most, NULL) || bounds->least > bounds->most)
		return mrc_fail(
			err, EINVAL,
			"expected the least and the greatest limit, such as 512M:4G or db=1G:8G");
	return 0;
}

void follow_free(struct following *following)
{
	for (size_t i = 0; i < following->nr_bounds; i++)
		free(following->bounds[i].name);
	free(following->bounds);
}

static const struct follow_bounds *bounds_of(const struct following *following, const char *name)
{
	const struct follow_bounds *own = NULL, *general = NULL;

	for (size_t i = 0; i < following->nr_bounds; i++)
		if (!following->bounds[i].name)
			general = &following->bounds[i];
		else if (!strcmp(following->bounds[i].name, name))
			own = &following->bounds[i];
	return own ?: general;
}

int follow_check(const struct following *following, const struct plan *plan, struct mrc_error *err)
{
	if (plan->kind != PLAN_MEMORY || plan->size)
		return mrc_fail(err, EINVAL,
				"--follow takes a plan of 'mrcctl advise memory' without --size");
	for (size_t i = 0; i < following->nr_bounds; i++)
		if (following->bounds[i].name && !plan_find_job(plan, following->bounds[i].name))
			return mrc_fail(err, ENOENT, "--follow: the plan has no job named %s",
					following->bounds[i].name);
	for (const struct plan_job *job = plan->jobs; job < plan->jobs + plan->nr_jobs; job++) {
		if (!bounds_of(following, job->name))
			return mrc_fail(err, EINVAL,
					"job %s has no bounds: add --follow %s=LEAST:MOST",
					job->name, job->name);
		if (!job->target.present)
			return mrc_fail(err, EINVAL, "job %s has no target: add --job %s=TARGET",
					job->name, job->name);
	}
	return 0;
}

/* The question that @plan answered. */
static json_t *question_of(const struct plan *plan)
{
	json_t *targets = json_array(), *options = json_object();

	for (size_t j = 0; j < plan->nr_jobs; j++)
		json_array_append_new(targets,
				      record_encode(&target_spec_type, &plan->jobs[j].target));
	if (plan->has_max_miss_rate)
		json_set_number(options, "max_miss_rate", plan->max_miss_rate);
	if (plan->has_max_slowdown)
		json_set_number(options, "max_slowdown", plan->max_slowdown);
	if (plan->has_headroom)
		json_set_number(options, "headroom", plan->headroom);
	if (plan->has_fault_cost)
		json_set_number(options, "miss_cost", plan->fault_cost);
	return json_pack("{soso}", "targets", targets, "options", options);
}

static int ask_daemon(const struct plan *plan, struct plan *fresh, struct mrc_error *err)
{
	struct client *client = NULL;
	json_t *doc = NULL;
	int status = client_connect(&client, err);

	if (!status)
		status = client_get(client, "io.mrcd.Advice.Memory", question_of(plan), "result",
				    &doc, err);
	client_close(client);
	if (status == -ENOENT || status == -ECONNREFUSED)
		return mrc_fail(err, -status, "%s; --follow needs each job under 'mrcctl watch'",
				err->text);
	status = status ?: plan_decode(doc, fresh, err);
	json_decref(doc);
	return status;
}

/* A curve in doubt may raise a limit, but does not lower it. */
static void take_size(struct plan_job *job, const struct plan_job *fresh,
		      const struct follow_bounds *bounds)
{
	bool firm = !fresh->growth && (fresh->settled || !fresh->has_settled);
	uint64_t wanted = firm ? fresh->size : MAX(fresh->size, job->size);
	uint64_t size = MIN(MAX(wanted, bounds->least), bounds->most);

	if (wanted > size && job->has_miss_rate)
		cli_warn("%s needs %s, more than the %s that --follow allows", job->name,
			 format_size((double)wanted).text, format_size((double)size).text);
	job->size = size;
	job->min_size = fresh->min_size;
	job->miss_rate = fresh->miss_rate;
	/* Under a bound that is too tight it refaults more, by the operator's own choice. */
	job->has_miss_rate = size >= wanted;
	job->growth = 0;
	job->has_settled = false;
}

int follow_advise(const struct following *following, struct plan *plan, struct mrc_error *err)
{
	struct plan fresh = { 0 };
	int status = ask_daemon(plan, &fresh, err);

	for (size_t j = 0; !status && j < MIN(plan->nr_jobs, fresh.nr_jobs); j++)
		take_size(&plan->jobs[j], &fresh.jobs[j], bounds_of(following, plan->jobs[j].name));
	/* A limit that frees nothing now is wanted all the same. */
	plan->has_gain = plan->has_worthwhile = false;
	plan_free(&fresh);
	return status;
}
