// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>

#include "base/json.h"
#include "format/plan.h"
#include "unit.h"

/* To JSON, 1 and 1.0 are the same. */
static json_t *with_reals(const json_t *doc)
{
	char *text = json_dumps(doc, 0);
	json_t *copy = json_loads(text, JSON_DECODE_INT_AS_REAL, NULL);

	free(text);
	return copy;
}

static void check_round_trip(const json_t *doc)
{
	struct mrc_error err = { "" };
	struct plan plan;
	json_t *written, *before = with_reals(doc), *after;

	ck_assert_msg(!plan_decode(doc, &plan, &err), "%s", err.text);
	written = plan_encode(&plan);
	after = with_reals(written);
	ck_assert_msg(json_equal(before, after), "%s", json_dumps(written, 0));
	json_decref(written);
	json_decref(before);
	json_decref(after);
	plan_free(&plan);
}

START_TEST(released_plans_are_written_as_they_were_read)
{
	static const char *const kinds[] = { "live", "memory", "partition", "quantum", "schedule" };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		json_t *doc = NULL;

		ck_assert(!json_read(sentence_of("tests/data/0.1.0/plan-%s.json", kinds[i]).text,
				     &doc, NULL));
		check_round_trip(doc);
		json_set_text(doc, "later", "kept");
		json_set_count(json_array_get(json_object_get(doc, "jobs"), 0), "later", 7);
		json_set_bool(json_array_get(json_object_get(doc, "groups"), 0), "later", false);
		check_round_trip(doc);
		json_decref(doc);
	}
}
END_TEST

START_TEST(a_plan_by_hand_needs_only_its_groups)
{
	json_t *doc = json_pack("{s[{s[ss] ss} {s[s] ss}]}", "groups", "jobs", "a", "c", "mask",
				"0x0F", "jobs", "b", "mask", "f0");
	struct plan plan;

	ck_assert(!plan_decode(doc, &plan, NULL));
	ck_assert_int_eq(plan.kind, PLAN_PARTITION);
	ck_assert_uint_eq(plan.nr_jobs, 3);
	ck_assert_uint_eq(plan.groups[plan_find_job(&plan, "c")->group].mask, 0x0f);
	ck_assert_uint_eq(plan.groups[plan_find_job(&plan, "b")->group].mask, 0xf0);
	ck_assert_uint_eq(plan_find_job(&plan, "b")->slice, PLAN_NONE);
	plan_free(&plan);
	json_decref(doc);
}
END_TEST

UNIT_MAIN("plan", released_plans_are_written_as_they_were_read,
	  a_plan_by_hand_needs_only_its_groups)
