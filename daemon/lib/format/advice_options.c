// SPDX-License-Identifier: GPL-2.0
#include "format/advice_options.h"

#include <stdlib.h>
#include <string.h>

#include "base/json.h"

#define SIZE_LIMIT 0x1p62
#define TIME_LEAST 1e-12
#define TIME_LIMIT 1e15

const char *const schedule_method_names[] = { "best", "greedy", "balance" };

#define NUMBER(name) #name, offsetof(struct advice_options, name)

static const struct bounds {
	const char *key;
	size_t offset;
	double least, most;
	bool whole;
} numbers[] = {
	{ NUMBER(size), 1, SIZE_LIMIT, true },
	{ NUMBER(cpus), 1, ADVICE_CPUS_MAX, true },
	{ NUMBER(quantum), TIME_LEAST, TIME_LIMIT, false },
	{ NUMBER(miss_cost), 0, TIME_LIMIT, false },
	{ NUMBER(bandwidth), TIME_LEAST, SIZE_LIMIT, false },
	{ NUMBER(write_share), 0, 1, false },
	{ NUMBER(max_miss_rate), 0, SIZE_LIMIT, false },
	{ NUMBER(max_slowdown), 0, 1000, false },
	{ NUMBER(headroom), 0, 10, false },
	{ NUMBER(swap), 0, SIZE_LIMIT, true },
	{ NUMBER(ways), 1, MRC_PARTITION_WAYS_MAX, true },
	{ NUMBER(min_ways), 1, MRC_PARTITION_WAYS_MAX, true },
	{ NUMBER(groups), 0, 65536, true },
};

bool job_values_add(struct job_values *values, const char *name, size_t length, double value)
{
	struct job_value *item = list_append(values, items);

	if (item)
		*item = (struct job_value){ strndup(name, length), value };
	return item && item->name;
}

static int decode_values(const json_t *object, void *values, struct mrc_error *err)
{
	const char *name;
	json_t *value;

	if (!json_is_object(object) || json_object_size(object) > MRC_JOBS_MAX)
		return mrc_fail(err, EINVAL, "it must be an object of up to %d numbers",
				MRC_JOBS_MAX);
	json_object_foreach((json_t *)object, name, value)
		if (!job_values_add(values, name, strlen(name),
				    json_is_number(value) ? json_number_value(value) : NAN))
			return mrc_fail_memory(err);
	return 0;
}

static void free_values(void *member)
{
	struct job_values *values = member;

	for (size_t i = 0; i < values->nr_items; i++)
		free(values->items[i].name);
	free(values->items);
}

static int decode_domains(const json_t *value, void *member, struct mrc_error *err)
{
	struct domain_choice *domains = member;

	if (json_count_value(value, &domains->count) && domains->count)
		return 0;
	if (json_array_size(value) && !plan_names_codec.decode(value, &domains->cpus, NULL))
		return 0;
	return mrc_fail(err, EINVAL, "it must be a number, or lists of CPUs such as \"0-3,8\"");
}

static void free_domains(void *domains)
{
	plan_names_codec.free(&((struct domain_choice *)domains)->cpus);
}

/* Options are never written. */
static const struct field_codec values_codec = { decode_values, NULL, free_values, NULL };
static const struct field_codec domains_codec = { decode_domains, NULL, free_domains, NULL };

/* clang-format off */
#define OPTION(name) FIELD(advice_options, name, .when = NULLABLE)

RECORD_TYPE(advice_options,
	OPTION(size), OPTION(cpus), OPTION(quantum), OPTION(miss_cost), OPTION(bandwidth),
	OPTION(write_share), OPTION(max_miss_rate), OPTION(max_slowdown), OPTION(headroom),
	OPTION(swap), OPTION(ways), OPTION(min_ways), OPTION(groups),
	FIELD(advice_options, measured_quanta),
	FIELD(advice_options, holes),
	FIELD(advice_options, in_seconds),
	FIELD(advice_options, protect),
	CHOICE(advice_options, method, schedule_method_names),
	CHOICE(advice_options, objective, plan_objective_names, .when = GUARDED,
	       .guard_offset = offsetof(struct advice_options, has_objective)),
	CUSTOM(advice_options, weights, values_codec),
	CUSTOM(advice_options, minimums, values_codec),
	CUSTOM(advice_options, paces, values_codec),
	CUSTOM(advice_options, domains, domains_codec),
	NESTED(advice_options, cache, plan_cache));
/* clang-format on */

struct advice_options advice_options_none(void)
{
	struct advice_options options = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++)
		*(double *)((char *)&options + numbers[i].offset) = NAN;
	return options;
}

int advice_options_check(const struct advice_options *options, struct mrc_error *err)
{
	for (const struct bounds *b = numbers; b < numbers + ARRAY_SIZE(numbers); b++) {
		double value = *(const double *)((const char *)options + b->offset);

		if (given(value) &&
		    (value < b->least || value > b->most || (b->whole && value != floor(value))))
			return mrc_fail(err, EINVAL,
					"the option \"%s\" must be a %snumber from %g to %g",
					b->key, b->whole ? "whole " : "", b->least, b->most);
	}
	return 0;
}

int advice_options_decode(const json_t *object, struct advice_options *options,
			  struct mrc_error *err)
{
	int ret;

	*options = advice_options_none();
	if (!object || json_is_null(object))
		return 0;
	ret = record_decode(&advice_options_type, object, options, err);
	if (ret)
		return mrc_fail(err, -ret, "the options: %s", err ? err->text : "");
	/* Ignoring it would answer another question than the one asked. */
	if (options->unknown_fields)
		return mrc_fail(err, EINVAL, "there is no option \"%s\"",
				json_object_iter_key(json_object_iter(options->unknown_fields)));
	return advice_options_check(options, err);
}

void advice_options_free(struct advice_options *options)
{
	record_free(&advice_options_type, options);
}
