// SPDX-License-Identifier: GPL-2.0
#include "advice/options.h"

#include <string.h>

#include "mrc/partition.h"

#define SIZE_LIMIT 0x1p62
#define TIME_LEAST 1e-12
#define TIME_LIMIT 1e15

enum option_type {
	NUMBER,
	WHOLE,
	FLAG,
	TEXT,
	OBJECT,
	ANYTHING
};

struct option_spec {
	const char *key;
	size_t offset;
	enum option_type type;
	double least, most;
};

#define FIELD(name) #name, offsetof(struct advice_options, name)

static const struct option_spec specs[] = {
	{ FIELD(size), WHOLE, 1, SIZE_LIMIT },
	{ FIELD(cpus), WHOLE, 1, ADVICE_CPUS_MAX },
	{ FIELD(quantum), NUMBER, TIME_LEAST, TIME_LIMIT },
	{ FIELD(miss_cost), NUMBER, 0, TIME_LIMIT },
	{ FIELD(bandwidth), NUMBER, TIME_LEAST, SIZE_LIMIT },
	{ FIELD(write_share), NUMBER, 0, 1 },
	{ FIELD(max_miss_rate), NUMBER, 0, SIZE_LIMIT },
	{ FIELD(max_slowdown), NUMBER, 0, 1000 },
	{ FIELD(headroom), NUMBER, 0, 10 },
	{ FIELD(swap), WHOLE, 0, SIZE_LIMIT },
	{ FIELD(ways), WHOLE, 1, MRC_PARTITION_WAYS_MAX },
	{ FIELD(min_ways), WHOLE, 1, MRC_PARTITION_WAYS_MAX },
	{ FIELD(groups), WHOLE, 0, 65536 },
	{ FIELD(measured_quanta), FLAG, 0, 0 },
	{ FIELD(holes), FLAG, 0, 0 },
	{ FIELD(in_seconds), FLAG, 0, 0 },
	{ FIELD(method), TEXT, 0, 0 },
	{ FIELD(objective), TEXT, 0, 0 },
	{ FIELD(protect), TEXT, 0, 0 },
	{ FIELD(weights), OBJECT, 0, 0 },
	{ FIELD(minimums), OBJECT, 0, 0 },
	{ FIELD(paces), OBJECT, 0, 0 },
	{ FIELD(way_counters), OBJECT, 0, 0 },
	{ FIELD(domains), ANYTHING, 0, 0 },
	{ FIELD(cache), OBJECT, 0, 0 },
};

static int read_number(const struct option_spec *spec, const json_t *value, double *number,
		       struct mrc_error *err)
{
	*number = json_number_value(value);
	if (json_is_number(value) && *number >= spec->least && *number <= spec->most &&
	    (spec->type != WHOLE || *number == floor(*number)))
		return 0;
	return mrc_fail(err, EINVAL, "the option \"%s\" must be a %snumber from %g to %g",
			spec->key, spec->type == WHOLE ? "whole " : "", spec->least, spec->most);
}

static int read_option(const struct option_spec *spec, const json_t *value, void *field,
		       struct mrc_error *err)
{
	if (spec->type == NUMBER || spec->type == WHOLE)
		return read_number(spec, value, field, err);
	if ((spec->type == FLAG && !json_is_boolean(value)) ||
	    (spec->type == TEXT && !json_is_string(value)) ||
	    (spec->type == OBJECT && !json_is_object(value)))
		return mrc_fail(err, EINVAL, "the option \"%s\" has the wrong type", spec->key);
	if (spec->type == FLAG)
		*(bool *)field = json_is_true(value);
	else
		*(const json_t **)field = value;
	return 0;
}

int advice_read_options(const json_t *object, struct advice_options *options, struct mrc_error *err)
{
	const struct option_spec *spec, *end = specs + ARRAY_SIZE(specs);
	const char *key;
	json_t *value;

	*options = (struct advice_options){ 0 };
	for (spec = specs; spec < end; spec++)
		if (spec->type == NUMBER || spec->type == WHOLE)
			*(double *)((char *)options + spec->offset) = NAN;
	if (object && !json_is_object(object) && !json_is_null(object))
		return mrc_fail(err, EINVAL, "the options must be an object");
	json_object_foreach((json_t *)object, key, value) {
		for (spec = specs; spec < end && strcmp(spec->key, key); spec++)
			;
		/* Ignoring it would answer another question than the one asked. */
		if (spec == end)
			return mrc_fail(err, EINVAL, "there is no option \"%s\"", key);
		if (!json_is_null(value) &&
		    read_option(spec, value, (char *)options + spec->offset, err))
			return -EINVAL;
	}
	return 0;
}

int advice_choice(const json_t *value, const char *const *names, int count, const char *what,
		  struct mrc_error *err)
{
	for (int i = 0; i < count; i++)
		if (!value || !strcmp(json_string_value(value), names[i]))
			return i;
	return mrc_fail(err, EINVAL, "there is no %s \"%s\"", what, json_string_value(value));
}
