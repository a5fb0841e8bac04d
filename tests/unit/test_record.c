// SPDX-License-Identifier: GPL-2.0
#include "base/json.h"
#include "format/curve.h"
#include "tests/unit/unit.h"

#define CURVE_BEGINS                                                                        \
	"{\"format\": \"mrc-curve\", \"version\": 1, \"unit\": \"bytes\", \"block\": 4096," \
	"\"clock\": \"cpu_seconds\", \"points\": [{\"size\": 1, \"miss_rate\": 0, \"new\": 5}],"

/* Whether @outer says all that @inner does. JSON has one kind of number. */
static bool covers(const json_t *outer, const json_t *inner)
{
	const char *key;
	json_t *value;
	size_t i;

	if (json_is_number(inner))
		return json_is_number(outer) &&
		       json_number_value(outer) == json_number_value(inner);
	if (!json_is_object(inner) && !json_is_array(inner))
		return json_equal(outer, inner);
	json_object_foreach((json_t *)inner, key, value)
		if (!covers(json_object_get(outer, key), value))
			return false;
	json_array_foreach(inner, i, value)
		if (!covers(json_array_get(outer, i), value))
			return false;
	return outer;
}

static json_t *copied_and_written(const json_t *doc)
{
	struct curve curve, copy;
	struct mrc_error err;
	json_t *again;

	ck_assert_msg(!curve_decode(doc, &curve, &err), "%s", err.text);
	ck_assert_int_eq(curve_copy(&copy, &curve), 0);
	curve_free(&curve);
	again = curve_encode(&copy);
	curve_free(&copy);
	return again;
}

START_TEST(released_curves_are_written_as_they_were_read)
{
	static const char *const paths[] = { "tests/data/0.1.0/curve-live.json",
					     "tests/data/0.1.0/curve-sets.json",
					     "tests/data/0.1.0/curve-trace.json" };

	for (size_t i = 0; i < ARRAY_SIZE(paths); i++) {
		json_t *doc, *again;

		ck_assert_int_eq(json_read(paths[i], &doc, NULL), 0);
		again = copied_and_written(doc);
		ck_assert_msg(covers(again, doc) && covers(doc, again), "%s", paths[i]);
		json_decref(again);
		json_decref(doc);
	}
}
END_TEST

START_TEST(unknown_fields_are_kept_at_every_depth)
{
	json_t *doc = json_loads(CURVE_BEGINS
				 "\"new\": [1], \"memory\": {\"new\": \"x\"},"
				 "\"switches\": {\"slices\": [{\"to\": null, \"new\": {}}]}}",
				 0, NULL);
	json_t *again = copied_and_written(doc);

	ck_assert(covers(again, doc));
	ck_assert_uint_eq(json_object_size(json_object_get(again, "memory")), 1);
	json_decref(again);
	json_decref(doc);
}
END_TEST

START_TEST(a_wrong_value_is_named_by_its_path)
{
	static const char *const cases[][2] = {
		{ CURVE_BEGINS "\"memory\": {\"anonymous\": \"4G\"}}",
		  "\"memory\": \"anonymous\" must be a whole number, 0 or more" },
		{ CURVE_BEGINS "\"switches\": {\"away\": [{}, {\"from\": true}]}}",
		  "\"switches\": \"away\", item 2: \"from\" must be a number" },
		{ CURVE_BEGINS "\"level\": 2}", "\"level\" must be \"memory\" or \"cache\"" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		json_t *doc = json_loads(cases[i][0], 0, NULL);
		struct mrc_error err;
		struct curve curve;

		ck_assert_int_eq(curve_decode(doc, &curve, &err), -EINVAL);
		ck_assert_str_eq(err.text, cases[i][1]);
		json_decref(doc);
	}
}
END_TEST

UNIT_MAIN("record", released_curves_are_written_as_they_were_read,
	  unknown_fields_are_kept_at_every_depth, a_wrong_value_is_named_by_its_path)
