// SPDX-License-Identifier: GPL-2.0
#include "apply/plan.h"

#include <stdlib.h>
#include <string.h>

#include "apply/cpus.h"
#include "base/json.h"
#include "base/units.h"
#include "host/kfile.h"
#include "host/unit.h"

#define NO_SET SIZE_MAX

struct plan_job *plan_job(const struct apply_plan *plan, const char *name)
{
	const json_t *position = json_object_get(plan->job_index, name);

	return position ? &plan->jobs[json_integer_value(position)] : NULL;
}

static int add_job(struct apply_plan *plan, const char *name, struct mrc_error *err)
{
	struct plan_job *job;

	if (plan->job_count == PLAN_MAX_JOBS)
		return mrc_fail(err, E2BIG, "more than %d jobs", PLAN_MAX_JOBS);
	if (!*name)
		return mrc_fail(err, EINVAL, "a job has an empty name");
	if (json_object_set_new(plan->job_index, name, json_integer((json_int_t)plan->job_count)))
		return mrc_fail_memory(err);
	job = &plan->jobs[plan->job_count++];
	*job = (struct plan_job){ .name = name, .set = NO_SET };
	/* Such a name can mean only one thing, so a plan written by hand needs no target. */
	if (name[0] == '/')
		job->target = json_pack("{s:s}", "cgroup", name);
	else if (unit_has_suffix(name))
		job->target = json_pack("{s:s}", "unit", name);
	return 0;
}

/* A field that is present must be right: a prediction taken for 0 would set off a back-off. */
static int check_numbers(const json_t *object, const char *const *keys, struct mrc_error *err)
{
	for (; *keys; keys++) {
		const json_t *value = json_object_get(object, *keys);

		if (json_has(object, *keys) &&
		    (!json_is_number(value) || json_number_value(value) < 0))
			return mrc_fail(err, EINVAL, "\"%s\" must be a number, 0 or more", *keys);
	}
	return 0;
}

static int read_job(struct apply_plan *plan, json_t *entry, struct mrc_error *err)
{
	struct plan_job *job = &plan->jobs[plan->job_count];
	const char *name;
	int status = json_need_text(entry, "name", &name, err);

	if (!status && json_object_get(plan->job_index, name))
		status = mrc_fail(err, EINVAL, "the name '%s' is used twice", name);
	if (!status)
		status = add_job(plan, name, err);
	if (!status)
		status = check_numbers(entry, (const char *[]){ "miss_rate", "min_size", NULL },
				       err);
	if (status)
		return status;
	job->entry = entry;
	if (json_has(entry, "target")) {
		json_decref(job->target);
		job->target = json_incref(json_object_get(entry, "target"));
		if (!json_is_object(job->target))
			return mrc_fail(err, EINVAL, "\"target\" must be an object");
	}
	if (plan->slot != SLOT_MEMORY)
		return 0;
	if (json_is_string(json_object_get(entry, "size")))
		return parse_size(json_get_text(entry, "size"), &job->size_bytes, err);
	return json_need_count(entry, "size", &job->size_bytes, err);
}

static int need_list(const json_t *list, const char *what, struct mrc_error *err)
{
	if (json_array_size(list) > PLAN_MAX_JOBS)
		return mrc_fail(err, E2BIG, "%s has more than %d entries", what, PLAN_MAX_JOBS);
	return json_array_size(list) ? 0 :
				       mrc_fail(err, EINVAL, "%s must be a list, not empty", what);
}

static int read_jobs(struct apply_plan *plan, struct mrc_error *err)
{
	json_t *jobs = json_object_get(plan->doc, "jobs"), *entry;
	int status = 0;
	size_t i;

	if (plan->slot == SLOT_MEMORY || (json_has(plan->doc, "jobs") && !json_is_array(jobs)))
		status = need_list(jobs, "\"jobs\"", err);
	json_array_foreach(jobs, i, entry)
		if (!status && (status = read_job(plan, entry, err)))
			status = mrc_fail(err, -status, "jobs[%zu]: %s", i, err->text);
	return status;
}

static int read_set(struct apply_plan *plan, const json_t *names, size_t set, struct mrc_error *err)
{
	int status = need_list(names, "its jobs", err);

	for (size_t i = 0; !status && i < json_array_size(names); i++) {
		const char *name = json_string_value(json_array_get(names, i));
		struct plan_job *job;

		if (!name)
			return mrc_fail(err, EINVAL, "a job must be given by its name");
		if (!json_object_get(plan->job_index, name) && (status = add_job(plan, name, err)))
			break;
		job = &plan->jobs[json_get_count(plan->job_index, name)];
		if (job->set != NO_SET)
			return mrc_fail(err, EINVAL, "job '%s' is listed twice", name);
		job->set = set;
	}
	return status;
}

static int read_mask(const json_t *object, const char *key, uint64_t *ret, struct mrc_error *err)
{
	const char *text = json_string_value(json_object_get(object, key));

	if (!text || kfile_parse_number(&text, 16, ret) || *text || !*ret)
		return mrc_fail(
			err, EINVAL,
			"\"%s\" must be a hexadecimal string with a bit set, such as \"3f\"", key);
	return 0;
}

static int read_groups(struct apply_plan *plan, struct mrc_error *err)
{
	json_t *groups = json_object_get(plan->doc, "groups");
	int status = need_list(groups, "\"groups\"", err);

	if (status)
		return status;
	plan->set_count = json_array_size(groups);
	plan->masks = calloc(plan->set_count, sizeof(*plan->masks));
	if (!plan->masks)
		return mrc_fail_memory(err);
	for (size_t i = 0; i < plan->set_count; i++) {
		const json_t *group = json_array_get(groups, i);

		status = read_mask(group, "mask", &plan->masks[i], err);
		if (!status)
			status = read_set(plan, json_object_get(group, "jobs"), i, err);
		if (status)
			return mrc_fail(err, -status, "groups[%zu]: %s", i, err->text);
	}
	if (json_has(plan->doc, "default_mask"))
		return read_mask(plan->doc, "default_mask", &plan->default_mask, err);
	return 0;
}

static int read_domain(struct apply_plan *plan, const json_t *domain, struct mrc_error *err)
{
	const json_t *names = json_object_get(domain, "jobs");
	struct cpu_mask mask;
	const char *cpus;

	if (!json_has(domain, "cpus"))
		return 0;
	cpus = json_get_text(domain, "cpus");
	if (!*cpus || cpu_list_parse(cpus, &mask))
		return mrc_fail(err, EINVAL, "\"cpus\" must be a list such as \"0-3,8\"");
	for (size_t i = 0; i < json_array_size(names); i++) {
		const char *name = json_string_value(json_array_get(names, i));
		struct plan_job *job = name ? plan_job(plan, name) : NULL;

		if (!job || job->cpus)
			return mrc_fail(err, EINVAL, "jobs[%zu] is in no slice, or in two domains",
					i);
		job->cpus = cpus;
	}
	return 0;
}

static int read_slices(struct apply_plan *plan, struct mrc_error *err)
{
	json_t *slices = json_object_get(plan->doc, "slices");
	json_t *domains = json_object_get(plan->doc, "domains");
	const char *clock = json_get_text(plan->doc, "clock");
	int status = need_list(slices, "\"slices\"", err);

	plan->set_count = json_array_size(slices);
	for (size_t i = 0; !status && i < plan->set_count; i++)
		if ((status = read_set(plan, json_array_get(slices, i), i, err)))
			return mrc_fail(err, -status, "slices[%zu]: %s", i, err->text);
	if (!status && json_has(plan->doc, "domains") && !json_is_array(domains))
		status = need_list(domains, "\"domains\"", err);
	for (size_t i = 0; !status && i < json_array_size(domains); i++)
		if ((status = read_domain(plan, json_array_get(domains, i), err)))
			return mrc_fail(err, -status, "domains[%zu]: %s", i, err->text);
	/* A quantum counted in references says nothing about time. */
	if (strcmp(clock, "references"))
		plan->quantum_seconds = json_get_number(plan->doc, "quantum");
	return status;
}

static int read_kind(struct apply_plan *plan, struct mrc_error *err)
{
	const json_t *doc = plan->doc;
	const char *kind = json_get_text(doc, "kind");

	if (!json_has(doc, "kind")) {
		if (json_has(doc, "groups") && json_has(doc, "slices"))
			return mrc_fail(err, EINVAL,
					"it has both \"groups\" and \"slices\"; set \"kind\"");
		if (json_has(doc, "groups"))
			kind = "partition";
		else if (json_has(doc, "slices"))
			kind = "schedule";
		else if (json_has(doc, "jobs"))
			kind = "memory";
		else
			return mrc_fail(err, EINVAL,
					"not a plan: it has no \"groups\", \"slices\" or \"jobs\"");
	}
	for (plan->slot = 0; plan->slot < SLOT_PROBE; plan->slot++)
		if (!strcmp(kind, slot_name(plan->slot)))
			return 0;
	return mrc_fail(err, EINVAL, "a plan of kind '%s' cannot be applied", kind);
}

static int check_header(const json_t *doc, struct mrc_error *err)
{
	static const char *const numbers[] = { "version",    "block",	  "quantum",
					       "fault_cost", "miss_rate", "shared_miss_rate",
					       NULL };
	static const char *const flags[] = { "worthwhile", "page_resolution" };

	if (!json_is_object(doc))
		return mrc_fail(err, EINVAL, "a plan is a JSON object");
	if (json_has(doc, "format") && strcmp(json_get_text(doc, "format"), "mrc-plan"))
		return mrc_fail(err, EINVAL, "its format is '%s', not 'mrc-plan'",
				json_get_text(doc, "format"));
	if (json_get_number(doc, "version") > 1)
		return mrc_fail(err, EINVAL,
				"its version is newer than this program, which reads 1");
	if (!strcmp(json_get_text(doc, "unit"), "objects"))
		return mrc_fail(err, EINVAL, "its sizes count objects, not bytes");
	for (size_t i = 0; i < ARRAY_SIZE(flags); i++)
		if (json_has(doc, flags[i]) && !json_is_boolean(json_object_get(doc, flags[i])))
			return mrc_fail(err, EINVAL, "\"%s\" must be true or false", flags[i]);
	return check_numbers(doc, numbers, err);
}

int plan_from_json(json_t *doc, struct apply_plan *ret, struct mrc_error *err)
{
	int status = check_header(doc, err);

	*ret = (struct apply_plan){ .doc = json_incref(doc),
				    .job_index = json_object(),
				    .jobs = calloc(PLAN_MAX_JOBS + 1, sizeof(*ret->jobs)) };
	if (!ret->jobs)
		return mrc_fail_memory(err);
	if (!status)
		status = read_kind(ret, err);
	if (!status)
		status = read_jobs(ret, err);
	if (status || ret->slot == SLOT_MEMORY)
		return status;
	status = ret->slot == SLOT_SCHEDULE ? read_slices(ret, err) : read_groups(ret, err);
	for (size_t i = 0; !status && i < ret->job_count; i++)
		if (ret->jobs[i].set == NO_SET)
			return mrc_fail(err, EINVAL, "job '%s' is in no %s", ret->jobs[i].name,
					ret->slot == SLOT_SCHEDULE ? "slice" : "group");
	return status;
}

void plan_free(struct apply_plan *plan)
{
	for (size_t i = 0; i < plan->job_count; i++)
		json_decref(plan->jobs[i].target);
	json_decref(plan->job_index);
	json_decref(plan->doc);
	free(plan->jobs);
	free(plan->masks);
	*plan = (struct apply_plan){ 0 };
}

int plan_set_target(struct apply_plan *plan, const char *assignment, struct mrc_error *err)
{
	/* Names and cgroups may both hold '=', so try each. */
	for (const char *sign = assignment; (sign = strchr(sign, '=')); sign++) {
		char *name = strndup(assignment, (size_t)(sign - assignment));
		struct plan_job *job = name ? plan_job(plan, name) : NULL;
		uint64_t pid;

		free(name);
		if (!job || !sign[1])
			continue;
		json_decref(job->target);
		if (!parse_count(sign + 1, &pid, NULL))
			job->target = json_pack("{s:I}", "pid", (json_int_t)pid);
		else
			job->target =
				json_pack("{s:s}", sign[1] == '/' ? "cgroup" : "unit", sign + 1);
		return job->target ? 0 : mrc_fail(err, EINVAL, "'%s' is not UTF-8", sign + 1);
	}
	return mrc_fail(err, EINVAL, "'%s' is not NAME=TARGET for a job of the plan", assignment);
}

bool plan_is_worthwhile(const struct apply_plan *plan)
{
	return !json_is_false(json_object_get(plan->doc, "worthwhile"));
}
