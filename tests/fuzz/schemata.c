// SPDX-License-Identifier: GPL-2.0
#include "host/schemata.h"
#include "tests/fuzz/support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);
	struct schemata schemata;

	if (text && !schemata_parse(text, 16, &schemata, NULL)) {
		for (size_t i = 0; i < schemata.count; i++) {
			const struct schemata_line *line = &schemata.lines[i];

			for (size_t j = 0; j < line->count; j++)
				if (schemata_entry(line, line->entries[j].domain) !=
				    &line->entries[j])
					abort();
		}
		schemata_free(&schemata);
	}
	free(text);
	return 0;
}
