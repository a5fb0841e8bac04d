// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/mix/plan.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct reader {
	const struct mix_workload *workload;
	struct mix_plan *plan;
	struct mrc_error *err;
	bool named[MIX_MAX_JOBS]; /* in the part of the plan that is being read */
};

static int need_array(const json_t *object, const char *key, const json_t **array,
		      struct mrc_error *err)
{
	*array = json_object_get(object, key);
	if (!json_array_size(*array))
		return mrc_fail(err, EINVAL, "\"%s\" must be a list that is not empty", key);
	return 0;
}

/* The number of the job with this name, which no earlier entry may have had. */
static int claim_job(struct reader *r, const json_t *name)
{
	const char *text = json_string_value(name);
	int job = text ? mix_workload_find(r->workload, text) : -1;

	if (!text)
		return mrc_fail(r->err, EINVAL, "a job's name must be a string");
	if (job < 0)
		return mrc_fail(r->err, EINVAL,
				"no trace is called \"%s\"; NAME=FILE gives one another name",
				text);
	if (r->named[job])
		return mrc_fail(r->err, EINVAL, "\"%s\" is named twice", text);
	r->named[job] = true;
	return job;
}

static int check_all_named(struct reader *r, const char *part)
{
	for (uint32_t job = 0; job < r->workload->job_count; job++) {
		if (!r->named[job])
			return mrc_fail(r->err, EINVAL, "\"%s\" is missing from the plan's %s",
					r->workload->jobs[job].name, part);
		r->named[job] = false;
	}
	return 0;
}

static int need_places(struct reader *r)
{
	if (!r->plan->places)
		r->plan->places = calloc(r->workload->job_count, sizeof(*r->plan->places));
	return r->plan->places ? 0 : mrc_fail_memory(r->err);
}

static int read_mask(const json_t *group, uint64_t *mask, struct mrc_error *err)
{
	const char *text = "", *digits;
	int status = json_need_text(group, "mask", &text, err);

	if (status < 0)
		return status;
	digits = strncasecmp(text, "0x", 2) ? text : text + 2;
	errno = 0;
	*mask = strtoull(digits, NULL, 16);
	if (errno || !*mask || digits[strspn(digits, "0123456789abcdefABCDEF")])
		return mrc_fail(err, EINVAL,
				"the mask \"%s\" must be hexadecimal, with 1 to 64 ways", text);
	return 0;
}

static int read_group(struct reader *r, const json_t *group)
{
	const json_t *names, *name;
	uint64_t mask = 0;
	size_t i;
	int status = read_mask(group, &mask, r->err);

	if (status < 0 || (status = need_array(group, "jobs", &names, r->err)) < 0)
		return status;
	json_array_foreach(names, i, name) {
		int job = claim_job(r, name);

		if (job < 0)
			return job;
		r->plan->places[job].mask = mask;
	}
	return 0;
}

static int read_groups(struct reader *r, const json_t *doc)
{
	const json_t *groups, *group;
	size_t i;
	int status = need_array(doc, "groups", &groups, r->err);

	if (status < 0 || (status = need_places(r)) < 0)
		return status;
	json_array_foreach(groups, i, group) {
		status = read_group(r, group);
		if (status < 0)
			return mrc_fail(r->err, -status, "group %zu: %s", i + 1, r->err->text);
	}
	return check_all_named(r, "groups");
}

static int read_sizes(struct reader *r, const json_t *doc)
{
	const json_t *jobs, *entry;
	size_t i;
	int status = need_array(doc, "jobs", &jobs, r->err);

	if (status < 0 || (status = need_places(r)) < 0)
		return status;
	json_array_foreach(jobs, i, entry) {
		int job = claim_job(r, json_object_get(entry, "name"));
		uint64_t size = 0;

		status = job < 0 ? job : json_need_count(entry, "size", &size, r->err);
		if (status >= 0 && size < mix_line_size(r->workload))
			status = mrc_fail(r->err, EINVAL, "\"size\" is less than one block");
		if (status < 0)
			return mrc_fail(r->err, -status, "job %zu: %s", i + 1, r->err->text);
		r->plan->places[job] = (struct mix_place){ .cache = (uint32_t)job, .size = size };
	}
	r->plan->sizes_jobs = true;
	return check_all_named(r, "jobs");
}

static int size_slices(struct reader *r, const json_t *slices)
{
	struct mix_plan *plan = r->plan;
	const json_t *slice;
	size_t i, width = 0;

	json_array_foreach(slices, i, slice) {
		if (!json_array_size(slice))
			return mrc_fail(r->err, EINVAL, "slice %zu must be a list of names", i + 1);
		width = MAX(width, json_array_size(slice));
	}
	if (!width || MAX(width, i) > r->workload->job_count)
		return mrc_fail(r->err, EINVAL, "the slices name more jobs than the %u traces",
				r->workload->job_count);
	plan->slice_count = (uint32_t)i;
	plan->slice_width = (uint32_t)width;
	plan->slices = calloc(i * width, sizeof(*plan->slices));
	return plan->slices ? 0 : mrc_fail_memory(r->err);
}

static int read_slices(struct reader *r, const json_t *doc)
{
	const json_t *slices, *slice;
	size_t i;
	int status = need_array(doc, "slices", &slices, r->err);

	if (status < 0 || (status = size_slices(r, slices)) < 0)
		return status;
	json_array_foreach(slices, i, slice) {
		for (size_t cpu = 0; cpu < r->plan->slice_width; cpu++) {
			const json_t *name = json_array_get(slice, cpu);
			int job = name ? claim_job(r, name) : MIX_NO_JOB;

			if (job < 0)
				return mrc_fail(r->err, -job, "slice %zu: %s", i + 1, r->err->text);
			r->plan->slices[i * r->plan->slice_width + cpu] = (uint16_t)job;
		}
	}
	return check_all_named(r, "slices");
}

/* Each domain that has a job is a cache of its own. */
static int read_domains(struct reader *r, const json_t *doc)
{
	const json_t *domains, *domain, *name;
	uint32_t caches = 0;
	size_t i, j;
	int status = need_array(doc, "domains", &domains, r->err);

	if (status < 0 || (status = need_places(r)) < 0)
		return status;
	json_array_foreach(domains, i, domain) {
		json_array_foreach(json_object_get(domain, "jobs"), j, name) {
			int job = claim_job(r, name);

			if (job < 0)
				return mrc_fail(r->err, -job, "domain %zu: %s", i + 1,
						r->err->text);
			r->plan->places[job].cache = caches;
		}
		caches += j > 0;
	}
	return check_all_named(r, "domains");
}

static int optional_count(const json_t *object, const char *key, uint64_t max, uint64_t *count,
			  struct mrc_error *err)
{
	int status = json_has(object, key) ? json_need_count(object, key, count, err) : 0;

	if (status >= 0 && *count > max)
		return mrc_fail(err, EINVAL, "\"%s\" is too large", key);
	return status;
}

/* Times in CPU seconds mean nothing to a trace, so they are left to the command line. */
static int read_times(const json_t *doc, struct mix_plan *plan, struct mrc_error *err)
{
	double quantum = 0;
	int status = 0;

	if (!strcmp(json_get_text(doc, "clock"), "cpu_seconds"))
		return 0;
	if (json_has(doc, "quantum"))
		status = json_need_number(doc, "quantum", &quantum, err);
	if (status >= 0 && json_has(doc, "miss_cost"))
		status = json_need_number(doc, "miss_cost", &plan->miss_cost, err);
	if (status < 0)
		return status;
	if (json_has(doc, "quantum") && (quantum < 1 || quantum > 0x1p62))
		return mrc_fail(err, EINVAL, "\"quantum\" must be a number of references, from 1");
	if (plan->miss_cost < 0)
		return mrc_fail(err, EINVAL, "\"miss_cost\" is negative");
	plan->quantum = (uint64_t)round(quantum);
	return 0;
}

static int read_settings(const json_t *doc, struct mix_plan *plan, struct mrc_error *err)
{
	const json_t *cache = json_object_get(doc, "cache");
	uint64_t ways = 0, cpus = 0;
	int status = optional_count(doc, "size", INT64_MAX, &plan->size, err);

	if (status >= 0)
		status = optional_count(cache, "size", INT64_MAX, &plan->size, err);
	if (status >= 0)
		status = optional_count(cache, "ways", MIX_MAX_LINES, &ways, err);
	if (status >= 0)
		status = optional_count(doc, "cpus", MIX_MAX_CPUS, &cpus, err);
	plan->ways = (uint32_t)ways;
	plan->cpus = (uint32_t)cpus;
	return status < 0 ? status : read_times(doc, plan, err);
}

int mix_plan_from_json(const json_t *doc, const struct mix_workload *workload,
		       struct mix_plan *ret_plan, struct mrc_error *err)
{
	struct reader r = { .workload = workload, .plan = ret_plan, .err = err };
	int status = 0;

	*ret_plan = (struct mix_plan){ 0 };
	if (!json_is_object(doc))
		return mrc_fail(err, EINVAL, "a plan is a JSON object");
	if (json_has(doc, "format") && strcmp(json_get_text(doc, "format"), "mrc-plan"))
		return mrc_fail(err, EINVAL,
				"this is not a plan: its \"format\" is not \"mrc-plan\"");
	if (json_get_number(doc, "version") > 1)
		return mrc_fail(err, EINVAL, "the plan's version is newer than this program");

	status = read_settings(doc, ret_plan, err);
	if (status >= 0 && json_has(doc, "groups"))
		status = read_groups(&r, doc);
	if (status >= 0 && json_has(doc, "slices"))
		status = read_slices(&r, doc);
	if (status >= 0 && json_has(doc, "domains"))
		status = read_domains(&r, doc);
	if (status < 0 || ret_plan->places || ret_plan->slices ||
	    !strcmp(json_get_text(doc, "kind"), "quantum"))
		return status;
	if (!json_has(doc, "jobs"))
		return mrc_fail(err, EINVAL, "a plan needs \"groups\", \"slices\" or \"jobs\"");
	return read_sizes(&r, doc);
}

void mix_plan_free(struct mix_plan *plan)
{
	free(plan->places);
	free(plan->slices);
	*plan = (struct mix_plan){ 0 };
}
