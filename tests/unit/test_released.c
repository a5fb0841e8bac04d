// SPDX-License-Identifier: GPL-2.0
/* The journals, plans and settings of release 0.1.0 open whole. tests/cli has its other files. */
#include "apply/apply.h"
#include "base/json.h"
#include "core/config.h"
#include "unit.h"

#define RELEASED "tests/data/0.1.0/"

static json_t *load(const char *path)
{
	struct mrc_error err = { "" };
	json_t *doc = NULL;

	ck_assert_msg(!json_read(path, &doc, &err), "%s", err.text);
	return doc;
}

static void check_journal(const char *path, size_t settings)
{
	struct journal journal = { 0 };
	struct mrc_error err = { "" };
	json_t *doc = load(path);

	ck_assert_msg(!journal_decode(doc, &journal, &err) && !journal_check(&journal, &err), "%s",
		      err.text);
	ck_assert_int_eq(journal.state, JOURNAL_APPLIED);
	ck_assert_uint_eq(journal.original.nr_items, settings);
	ck_assert_uint_eq(journal.current.nr_items, settings);
	journal_clear(&journal);
	json_decref(doc);
}

START_TEST(journals)
{
	check_journal(RELEASED "journal-memory.json", 1);
	check_journal(RELEASED "journal-schedule.json", 4);
	check_journal(RELEASED "journal-partition.json", 5);
}
END_TEST

START_TEST(a_plan_to_apply)
{
	json_t *doc = load(RELEASED "plan-live.json");
	struct mrc_error err = { "" };
	struct plan plan;
	enum slot slot;

	ck_assert_msg(!plan_decode(doc, &plan, &err) && !apply_check_plan(&plan, &slot, &err), "%s",
		      err.text);
	ck_assert_int_eq(slot, SLOT_MEMORY);
	ck_assert_uint_eq(plan_find_job(&plan, "paced")->size, 22863872);
	ck_assert_uint_eq(plan_find_job(&plan, "paced")->target.pid, 2580);
	plan_free(&plan);
	json_decref(doc);
}
END_TEST

START_TEST(settings)
{
	struct mrc_error err = { "" };
	struct config config = { 0 };

	ck_assert_msg(!config_load(RELEASED "mrcd.conf", &config, &err), "%s", err.text);
	ck_assert_uint_eq(config.units.count + config.cgroups.count + config.exclude.count, 4);
	ck_assert_double_eq(config.target_budget, 0.01);
	ck_assert_double_eq(config.ageing_period, 300);
	ck_assert_uint_eq(config.store_size, 256 << 20);
	ck_assert_str_eq(config.metrics_listen, "9781");
	config_free(&config);
}
END_TEST

UNIT_MAIN("released", journals, a_plan_to_apply, settings)
