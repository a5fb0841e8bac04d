// SPDX-License-Identifier: GPL-2.0
/* How each field of a plan is spelled. plan.c checks that they make sense together. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "format/plan.h"
#include "host/kfile.h"

const char *const plan_kind_names[] = { NULL, "memory", "partition", "schedule", "quantum", NULL };
const char *const plan_gain_names[] = { NULL, "misses", "idle", "memory", "slowdown" };
const char *const plan_objective_names[] = { "misses", "fairness", "protect" };
static const char *const method_names[] = { NULL, "exact", "search", "greedy", "balance" };
static const char *const mode_names[] = { NULL, "at_once", "turns" };

/* A plan written by hand may say "1.5G". */
static int decode_size(const json_t *value, void *size, struct mrc_error *err)
{
	if (json_is_string(value))
		return parse_size(json_string_value(value), size, err);
	return json_count_value(value, size) ?
		       0 :
		       mrc_fail(err, EINVAL, "it must be a whole number, 0 or more");
}

static json_t *encode_size(const void *size)
{
	return json_integer((json_int_t)MIN(*(const uint64_t *)size, INT64_MAX));
}

static json_t *encode_criterion(const void *size)
{
	return *(const uint64_t *)size ? encode_size(size) : json_null();
}

/* What is no mask reads as 0, which plan.c refuses. */
static int decode_mask(const json_t *value, void *mask, struct mrc_error *err UNUSED)
{
	const char *text = json_is_string(value) ? json_string_value(value) : "";

	text += strncasecmp(text, "0x", 2) ? 0 : 2;
	if (kfile_parse_number(&text, 16, mask) || *text)
		*(uint64_t *)mask = 0;
	return 0;
}

static json_t *encode_mask(const void *mask)
{
	return *(const uint64_t *)mask ? json_textf("%" PRIx64, *(const uint64_t *)mask) : NULL;
}

bool plan_names_add(struct plan_names *list, const char *name)
{
	char **item = list_append(list, names);

	return item && text_set(item, name);
}

static int decode_names(const json_t *value, void *list, struct mrc_error *err)
{
	if (!json_is_array(value))
		return mrc_fail(err, EINVAL, "it must be a list of names");
	for (size_t i = 0; i < json_array_size(value); i++) {
		const char *name = json_string_value(json_array_get(value, i));

		if (!name)
			return mrc_fail(err, EINVAL, "a job must be given by its name");
		if (!plan_names_add(list, name))
			return mrc_fail_memory(err);
	}
	return 0;
}

static json_t *encode_names(const void *member)
{
	const struct plan_names *list = member;
	json_t *names = json_array();

	for (size_t i = 0; i < list->nr_names; i++)
		json_array_append_new(names, json_text(list->names[i]));
	return names;
}

static void free_names(void *member)
{
	struct plan_names *list = member;

	for (size_t i = 0; i < list->nr_names; i++)
		free(list->names[i]);
	free(list->names);
}

static const struct field_codec size_codec = { decode_size, encode_size, NULL, NULL };
static const struct field_codec criterion_codec = { decode_size, encode_criterion, NULL, NULL };
static const struct field_codec mask_codec = { decode_mask, encode_mask, NULL, NULL };
const struct field_codec plan_names_codec = { decode_names, encode_names, free_names, NULL };

/* clang-format off */
#define IF(tag, flag) .when = GUARDED, .guard_offset = offsetof(struct tag, flag)

RECORD_TYPE(plan_job,
	FIELD(plan_job, name, .when = REQUIRED),
	NESTED(plan_job, target, target_spec),
	NESTED(plan_job, remembered, remembered),
	CUSTOM(plan_job, size, size_codec, IF(plan_job, has_size)),
	FIELD_IF(plan_job, miss_rate),
	FIELD_IF(plan_job, baseline_miss_rate),
	FIELD(plan_job, below_floor, .when = SPARSE),
	FIELD(plan_job, pace, .when = SPARSE),
	FIELD(plan_job, weight, .when = SPARSE),
	CUSTOM(plan_job, min_size, size_codec, .when = SPARSE),
	FIELD(plan_job, size_with_swap, .when = SPARSE),
	FIELD(plan_job, estimate, .when = SPARSE),
	FIELD(plan_job, headroom_reason),
	FIELD(plan_job, memory_low, .when = SPARSE),
	FIELD(plan_job, memory_max, .when = SPARSE),
	FIELD(plan_job, resident, .when = SPARSE),
	FIELD(plan_job, unreclaimable, .when = SPARSE),
	FIELD_IF(plan_job, least_miss_rate),
	FIELD(plan_job, growth, .when = SPARSE),
	FIELD_IF(plan_job, settled),
	NESTED(plan_job, need_range, need_range),
	FIELD_IF(plan_job, met),
	FIELD(plan_job, refault_factor, .when = SPARSE),
	CUSTOM(plan_job, knee_size, criterion_codec, IF(plan_job, has_criteria)),
	CUSTOM(plan_job, lifetime_size, criterion_codec, IF(plan_job, has_criteria)),
	CUSTOM(plan_job, device_size, criterion_codec, IF(plan_job, has_criteria)),
	CUSTOM(plan_job, curve, curve_pointer_codec),
	FIELD(plan_job, quantum, .when = SPARSE),
	FIELD_IF(plan_job, alone_miss_rate),
	FIELD_IF(plan_job, caused_miss_rate));

RECORD_TYPE(plan_fit,
	FIELD(plan_fit, knee),
	FIELD(plan_fit, lifetime),
	FIELD(plan_fit, device),
	FIELD(plan_fit, copies));

RECORD_TYPE(plan_cache,
	FIELD(plan_cache, name),
	LIST(plan_cache, domains, .when = SPARSE),
	FIELD_IF(plan_cache, first_usable_way),
	FIELD(plan_cache, usable_ways, .when = SPARSE),
	CUSTOM(plan_cache, size, size_codec),
	FIELD(plan_cache, ways));

RECORD_TYPE(plan_group,
	CUSTOM(plan_group, jobs, plan_names_codec),
	CUSTOM(plan_group, mask, mask_codec),
	FIELD(plan_group, ways),
	FIELD(plan_group, size));

RECORD_TYPE(plan_conflicts,
	FIELD(plan_conflicts, miss_rate),
	FIELD(plan_conflicts, shared_miss_rate));

RECORD_TYPE(plan_domain,
	FIELD(plan_domain, cpus),
	CUSTOM(plan_domain, jobs, plan_names_codec),
	CUSTOM(plan_domain, slices, plan_names_codec, ITEMS(plan_domain, slices)));

RECORD_TYPE(plan_point,
	FIELD(plan_point, quantum),
	FIELD(plan_point, miss_rate));

RECORD_TYPE(plan_bandwidth,
	FIELD(plan_bandwidth, demand),
	FIELD(plan_bandwidth, peak_demand),
	FIELD(plan_bandwidth, supply, .when = SPARSE),
	FIELD(plan_bandwidth, cpu_use, .when = SPARSE));

RECORD_TYPE(plan,
	ELSEWHERE("format"), ELSEWHERE("version"),
	CHOICE(plan, kind, plan_kind_names),
	NESTED_LIST(plan, jobs, plan_job),
	FIELD(plan, notes),
	FIELD(plan, details, .when = SPARSE),
	CHOICE(plan, unit, curve_unit_names, IF(plan, has_unit)),
	FIELD(plan, block, .when = SPARSE),
	CHOICE(plan, clock, curve_clock_names, IF(plan, has_clock)),
	CUSTOM(plan, size, size_codec, .when = SPARSE),
	FIELD(plan, summary),
	FIELD_IF(plan, miss_rate),
	FIELD_IF(plan, baseline_miss_rate),
	FIELD_IF(plan, gain),
	CHOICE(plan, gain_of, plan_gain_names),
	FIELD_IF(plan, worthwhile),
	FIELD_IF(plan, quantum),
	FIELD_IF(plan, miss_cost),
	FIELD_IF(plan, alone_miss_rate),
	FIELD(plan, cpus, .when = SPARSE),
	FIELD_IF(plan, fault_cost),
	FIELD_IF(plan, headroom),
	FIELD_IF(plan, max_miss_rate),
	FIELD_IF(plan, max_slowdown),
	FIELD_IF(plan, spare),
	NESTED(plan, fit, plan_fit),
	NESTED(plan, cache, plan_cache),
	NESTED_LIST(plan, groups, plan_group, .when = SPARSE),
	CUSTOM(plan, default_mask, mask_codec),
	CUSTOM(plan, common_mask, mask_codec),
	CHOICE(plan, objective, plan_objective_names, IF(plan, has_objective)),
	FIELD(plan, protect),
	FIELD_IF(plan, page_resolution),
	FIELD_IF(plan, shared_miss_rate),
	NESTED(plan, with_conflicts, plan_conflicts),
	FIELD_IF(plan, slowdown),
	FIELD_IF(plan, baseline_slowdown),
	CUSTOM(plan, slices, plan_names_codec, ITEMS(plan, slices), .when = SPARSE),
	NESTED_LIST(plan, domains, plan_domain, .when = SPARSE),
	CHOICE(plan, method, method_names),
	FIELD_IF(plan, idle),
	FIELD_IF(plan, baseline_idle),
	FIELD_IF(plan, idle_share),
	NESTED_LIST(plan, points, plan_point, .when = SPARSE),
	FIELD(plan, current_quantum, .when = SPARSE),
	CHOICE(plan, mode, mode_names),
	FIELD(plan, noisiest),
	NESTED(plan, bandwidth, plan_bandwidth));
/* clang-format on */
