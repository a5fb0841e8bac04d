// SPDX-License-Identifier: GPL-2.0
#include "tests/fuzz/support/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

const char *fuzz_file(const void *data, size_t size)
{
	static char path[32];
	static int fd = -1;

	if (fd < 0) {
		fd = memfd_create("input", MFD_CLOEXEC);
		snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	}
	if (pwrite(fd, data, size, 0) != (ssize_t)size || ftruncate(fd, (off_t)size))
		abort();
	return path;
}

FILE *fuzz_sink(void)
{
	static FILE *sink;

	if (!sink && !(sink = fopen("/dev/null", "we")))
		abort();
	return sink;
}

void fuzz_check_refusal(int status, const struct mrc_error *err, const char *path)
{
	if (status >= 0 || strstr(err->text, path))
		return;
	fprintf(stderr, "the message does not name the file: %s\n", err->text);
	abort();
}
