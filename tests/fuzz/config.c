// SPDX-License-Identifier: GPL-2.0
#include "core/config.h"
#include "tests/fuzz/support/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = strndup((const char *)data, size);
	struct config config = { 0 };
	struct mrc_error err;

	if (text)
		config_parse("input", text, &config, &err);
	config_free(&config);
	free(text);
	return 0;
}
