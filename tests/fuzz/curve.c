// SPDX-License-Identifier: GPL-2.0
/* A curve file, through decoding, checking and every view. */
#include <string.h>

#include "common/curve_view.h"
#include "common/file.h"
#include "common/html.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	char *text = calloc(1, size + 1);
	static FILE *sink;
	json_t *doc = NULL;

	if (!sink)
		sink = fopen("/dev/null", "we");
	if (!text)
		return 0;
	memcpy(text, data, size);
	if (!text_decode("input", &text, &size, NULL))
		doc = json_loadb(text, size, 0, NULL);
	if (doc && sink) {
		curve_print(sink, doc);
		curve_page(sink, doc);
	}
	json_decref(doc);
	free(text);
	return 0;
}
