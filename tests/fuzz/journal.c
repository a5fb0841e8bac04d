// SPDX-License-Identifier: GPL-2.0
/* Reads a journal and words its settings. It writes none of them. */
#include "apply/setting.h"
#include "base/json.h"
#include "tests/fuzz/support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	json_t *doc = json_loadb((const char *)data, size, JSON_DECODE_ANY, NULL);
	struct journal journal = { 0 };
	const struct setting *setting;
	struct mrc_error err;

	if (!journal_decode(doc, &journal, &err) && !journal_check(&journal, &err))
		for_each_setting(setting, &journal.current)
			if (!settings_contain(&journal.current, setting) ||
			    !*setting_ops(setting)->describe(setting, setting->value).text)
				abort();
	journal_clear(&journal);
	json_decref(doc);
	return 0;
}
