// SPDX-License-Identifier: GPL-2.0
/* Reads a journal and words its settings. It writes none of them. */
#include "apply/journal.h"

#include "apply/setting.h"
#include "tests/fuzz/support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct journal journal = { .original = json_object(),
				   .current = json_object(),
				   .undo = json_object() };
	json_t *doc = json_loadb((const char *)data, size, JSON_DECODE_ANY, NULL), *json;
	struct setting setting;
	struct mrc_error err;
	const char *key;

	if (!journal_from_json(doc, &journal, &err)) {
		json_object_foreach(journal.current, key, json) {
			if (setting_read(json, &setting, &err))
				abort();
			json_decref(setting.kind->describe(&setting, setting.value));
		}
	}
	journal_free(&journal);
	json_decref(doc);
	return 0;
}
