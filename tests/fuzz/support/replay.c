// SPDX-License-Identifier: GPL-2.0
/* Stands in for libFuzzer: gives a harness each file that is named, once. */
#include <fcntl.h>

#include "base/file.h"
#include "base/units.h"
#include "tests/fuzz/support/fuzz.h"

int main(int argc, char **argv)
{
	for (int i = 1; i < argc; i++) {
		struct mrc_error err;
		size_t size;
		char *data;

		if (file_read(AT_FDCWD, argv[i], MIB, &data, &size, &err)) {
			fprintf(stderr, "%s\n", err.text);
			return 1;
		}
		printf("%s\n", argv[i]);
		fflush(stdout);
		LLVMFuzzerTestOneInput((const uint8_t *)data, size);
		free(data);
	}
	return argc < 2;
}
