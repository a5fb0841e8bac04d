// SPDX-License-Identifier: GPL-2.0
#include <string.h>

#include "base/util.h"
#include "core/config.h"
#include "unit.h"

START_TEST(every_setting)
{
	struct config config = { 0 };
	struct mrc_error err = { "" };
	int ret = config_parse(
		"f",
		"# comment\n[Watch]\nunits = a*.service, b.scope # why\n"
		"  units = c.service\n\n\tCgroups=/x/*\nflush_tlb = Yes\nsource = procfs\n"
		"[budget]\ntarget = 0.5%\ntotal: 10 %\n[ageing]\ndelta = 0.25\nperiod = 2m\n"
		"[store]\nsize = 1G\n[metrics]\nlisten = [::1]:9000",
		&config, &err);

	ck_assert_msg(!ret, "%s", err.text);
	ck_assert_uint_eq(config.units.count, 3);
	ck_assert_str_eq(config.units.items[1], "b.scope");
	ck_assert_str_eq(config.cgroups.items[0], "/x/*");
	ck_assert(config.flush_tlb);
	ck_assert_str_eq(config.source, "procfs");
	ck_assert_double_eq(config.target_budget, 0.005);
	ck_assert_double_eq(config.total_budget, 0.1);
	ck_assert_double_eq(config.ageing_delta, 0.25);
	ck_assert_double_eq(config.ageing_period, 120);
	ck_assert_uint_eq(config.store_size, 1 << 30);
	ck_assert_str_eq(config.metrics_listen, "[::1]:9000");
	config_free(&config);
}
END_TEST

START_TEST(a_bad_file_names_its_line_and_changes_nothing)
{
	static const char *const cases[][2] = {
		{ "[budget]\n\ntarget = 1\n", "f:3: target: '1' is not a share" },
		{ "[watch]\nunits = a\nnonsense\ncolour = red\n", "f:3: expected" },
		{ "[watch]\ncolour = red\nnonsense\n", "f:2: [watch] has no setting 'colour'" },
		{ "delta = 0.5\n", "f:1: 'delta' belongs in [ageing]" },
		{ "[ageing]\ndelta = 0,5\n", "f:2: delta" },
		{ "[ageing]\ndelta = 0.5\ndelta = 0.6\n", "f:3: 'delta' is set twice" },
		{ "[metrics]\nlisten = example:80\n", "f:2: listen" },
	};
	struct config config = { .target_budget = 0.25 };
	char line[100000] = "[watch]\nunits = ";
	struct mrc_error err;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		ck_assert_int_eq(config_parse("f", cases[i][0], &config, &err), -EINVAL);
		ck_assert_msg(strstr(err.text, cases[i][1]), "%s", err.text);
	}
	memset(line + strlen(line), 'x', 90000);
	ck_assert_int_eq(config_parse("f", line, &config, &err), -EINVAL);
	ck_assert_ptr_nonnull(strstr(err.text, "f:2: longer than"));
	ck_assert_double_eq(config.target_budget, 0.25);
}
END_TEST

UNIT_MAIN("config", every_setting, a_bad_file_names_its_line_and_changes_nothing)
