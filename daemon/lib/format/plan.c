// SPDX-License-Identifier: GPL-2.0
#include "format/plan.h"

#include <string.h>

#include "base/json.h"

#define PLAN_FORMAT "mrc-plan"
#define PLAN_VERSION 1

enum place {
	IN_GROUP,
	IN_SLICE,
	IN_DOMAIN,
};

static const char *const place_names[] = { "group", "slice", "domain" };

struct reader {
	const json_t *doc;
	struct plan *plan;
	json_t *indexes; /* of the jobs, by name */
	struct mrc_error *err;
};

static int check_header(const json_t *doc, struct mrc_error *err)
{
	static const char *const lists[] = { "groups", "slices" };

	if (!json_is_object(doc))
		return mrc_fail(err, EINVAL, "a plan is a JSON object");
	if (json_has(doc, "format") && strcmp(json_get_text(doc, "format"), PLAN_FORMAT))
		return mrc_fail(err, EINVAL, "this is not a plan: its format is '%s', not '%s'",
				json_get_text(doc, "format"), PLAN_FORMAT);
	if (json_has(doc, "version") && !json_is_number(json_object_get(doc, "version")))
		return mrc_fail(err, EINVAL, "\"version\" must be a number");
	if (json_get_number(doc, "version") > PLAN_VERSION)
		return mrc_fail(err, EINVAL,
				"its version is newer than this program, which reads %d",
				PLAN_VERSION);
	if (json_array_size(json_object_get(doc, "jobs")) > PLAN_MAX_JOBS)
		return mrc_fail(err, E2BIG, "it has more than %d jobs", PLAN_MAX_JOBS);
	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		if (json_has(doc, lists[i]) && !json_array_size(json_object_get(doc, lists[i])))
			return mrc_fail(err, EINVAL, "\"%s\" must be a list, not empty", lists[i]);
	return 0;
}

static int find_kind(struct plan *plan, struct mrc_error *err)
{
	if (plan->kind == PLAN_MIXED) {
		if (plan->nr_groups != 0 && plan->nr_slices == 0)
			plan->kind = PLAN_PARTITION;
		else if (plan->nr_slices != 0 && plan->nr_groups == 0)
			plan->kind = PLAN_SCHEDULE;
		else if (plan->nr_groups == 0 && plan->nr_domains == 0)
			plan->kind = PLAN_MEMORY;
	}
	if (plan->kind == PLAN_MEMORY && !plan->nr_jobs)
		return mrc_fail(
			err, EINVAL,
			"this is not a plan: it needs a list of \"groups\", \"slices\" or \"jobs\"");
	if (plan->kind == PLAN_PARTITION && !plan->nr_groups)
		return mrc_fail(err, EINVAL, "a partition needs \"groups\"");
	if (plan->kind == PLAN_SCHEDULE && !plan->nr_slices)
		return mrc_fail(err, EINVAL, "a schedule needs \"slices\"");
	return 0;
}

static int check_figures(const struct plan *plan, struct mrc_error *err)
{
	const struct {
		const char *key;
		double value;
	} figures[] = {
		{ "quantum", plan->quantum },
		{ "miss_cost", plan->miss_cost },
		{ "fault_cost", plan->fault_cost },
		{ "miss_rate", plan->miss_rate },
		{ "shared_miss_rate", plan->shared_miss_rate },
	};

	for (size_t i = 0; i < ARRAY_SIZE(figures); i++)
		if (figures[i].value < 0)
			return mrc_fail(err, EINVAL, "\"%s\" must be a number, 0 or more",
					figures[i].key);
	return 0;
}

/* Checks a job, and makes it known by its name. */
static int index_job(struct reader *r, size_t index)
{
	struct plan_job *job = &r->plan->jobs[index];

	job->group = job->slice = job->domain = PLAN_NONE;
	if (index == PLAN_MAX_JOBS)
		return mrc_fail(r->err, E2BIG, "there are more than %d jobs", PLAN_MAX_JOBS);
	if (!*job->name)
		return mrc_fail(r->err, EINVAL, "a job has an empty name");
	if (json_object_get(r->indexes, job->name))
		return mrc_fail(r->err, EINVAL, "the name '%s' is used twice", job->name);
	if (r->plan->kind == PLAN_MEMORY && !job->has_size)
		return mrc_fail(r->err, EINVAL, "\"size\" is missing");
	if (job->miss_rate < 0 || job->pace < 0 || job->weight < 0)
		return mrc_fail(r->err, EINVAL,
				"a rate, pace or weight must be a number, 0 or more");
	return json_object_set_new(r->indexes, job->name, json_integer((json_int_t)index)) ?
		       mrc_fail_memory(r->err) :
		       0;
}

static int place_job(struct reader *r, const char *name, enum place place, size_t index)
{
	struct plan_job *job;
	size_t *where;
	int ret;

	if (!json_object_get(r->indexes, name)) {
		job = list_append(r->plan, jobs);
		if (!job || !text_set(&job->name, name))
			return mrc_fail_memory(r->err);
		if ((ret = index_job(r, r->plan->nr_jobs - 1)))
			return ret;
	}
	job = &r->plan->jobs[json_get_count(r->indexes, name)];
	where = place == IN_GROUP ? &job->group : place == IN_SLICE ? &job->slice : &job->domain;
	if (*where == index)
		return mrc_fail(r->err, EINVAL, "\"%s\" is listed twice", name);
	if (*where != PLAN_NONE)
		return mrc_fail(r->err, EINVAL, "\"%s\" is named twice, here and in %s %zu", name,
				place_names[place], *where + 1);
	*where = index;
	return 0;
}

/* A domain may stand idle. */
static int place_jobs(struct reader *r, const struct plan_names *list, enum place place,
		      size_t index)
{
	int ret = list->nr_names || place == IN_DOMAIN ?
			  0 :
			  mrc_fail(r->err, EINVAL, "its jobs must be a list, not empty");

	for (size_t i = 0; !ret && i < list->nr_names; i++)
		ret = place_job(r, list->names[i], place, index);
	return ret ? mrc_fail(r->err, -ret, "%s %zu: %s", place_names[place], index + 1,
			      r->err->text) :
		     0;
}

static int check_masks(const struct reader *r)
{
	static const char form[] = "must be a hexadecimal string with a bit set, such as \"3f\"";

	if (json_has(r->doc, "default_mask") && !r->plan->default_mask)
		return mrc_fail(r->err, EINVAL, "\"default_mask\" %s", form);
	for (size_t i = 0; i < r->plan->nr_groups; i++) {
		const json_t *group = json_array_get(json_object_get(r->doc, "groups"), i);
		const char *text = json_string_value(json_object_get(group, "mask"));

		if (!text)
			return mrc_fail(r->err, EINVAL, "groups[%zu]: \"mask\" %s", i, form);
		if (!r->plan->groups[i].mask)
			return mrc_fail(r->err, EINVAL, "group %zu: the mask \"%s\" %s", i + 1,
					text, form);
	}
	return 0;
}

static int check_jobs(struct reader *r)
{
	struct plan *plan = r->plan;
	int ret = 0;

	for (size_t i = 0; i < plan->nr_jobs; i++)
		if ((ret = index_job(r, i)))
			return mrc_fail(r->err, -ret, "jobs[%zu]: %s", i, r->err->text);
	for (size_t i = 0; !ret && i < plan->nr_groups; i++)
		ret = place_jobs(r, &plan->groups[i].jobs, IN_GROUP, i);
	for (size_t i = 0; !ret && i < plan->nr_slices; i++)
		ret = place_jobs(r, &plan->slices[i], IN_SLICE, i);
	for (size_t i = 0; !ret && i < plan->nr_domains; i++)
		ret = place_jobs(r, &plan->domains[i].jobs, IN_DOMAIN, i);
	for (size_t i = 0; !ret && i < plan->nr_jobs; i++) {
		const struct plan_job *job = &plan->jobs[i];

		if (plan->nr_groups && job->group == PLAN_NONE)
			ret = mrc_fail(r->err, EINVAL, "job '%s' is in no group", job->name);
		else if (plan->nr_slices && job->slice == PLAN_NONE)
			ret = mrc_fail(r->err, EINVAL, "job '%s' is in no slice", job->name);
	}
	return ret;
}

int plan_decode(const json_t *doc, struct plan *plan, struct mrc_error *err)
{
	struct mrc_error why;
	struct reader r = { doc, plan, json_object(), &why };
	int ret;

	*plan = (struct plan){ 0 };
	if ((ret = check_header(doc, &why)) || (ret = record_decode(&plan_type, doc, plan, &why)) ||
	    (ret = find_kind(plan, &why)) || (ret = check_figures(plan, &why)) ||
	    (ret = check_masks(&r)) || (ret = check_jobs(&r))) {
		plan_free(plan);
		mrc_error_set(err, "%s", why.text);
	}
	notes_remove_tail(&plan->notes, &plan->details);
	json_decref(r.indexes);
	return ret;
}

int plan_read_file(const char *path, struct plan *plan, struct mrc_error *err)
{
	json_t *doc;
	int ret = json_read(path, &doc, err);

	*plan = (struct plan){ 0 };
	if (ret)
		return ret;
	ret = plan_decode(doc, plan, err);
	json_decref(doc);
	return ret ? mrc_fail(err, -ret, "%s: %s", path, err ? err->text : "") : 0;
}

json_t *plan_encode(const struct plan *plan)
{
	json_t *doc = json_pack("{ss si}", "format",
				plan->kind == PLAN_PREDICTION ? "mrc-prediction" : PLAN_FORMAT,
				"version", PLAN_VERSION);

	if (json_object_update_new(doc, record_encode(&plan_type, plan))) {
		json_decref(doc);
		return NULL;
	}
	/* A program that reads only "notes" is told everything. */
	for (size_t i = 0; i < plan->details.count; i++)
		json_add_note(doc, "%s", plan->details.items[i]);
	return doc;
}

void plan_free(struct plan *plan)
{
	record_free(&plan_type, plan);
}

struct plan_job *plan_find_job(const struct plan *plan, const char *name)
{
	for (size_t i = 0; name && i < plan->nr_jobs; i++)
		if (!strcmp(plan->jobs[i].name, name))
			return &plan->jobs[i];
	return NULL;
}
