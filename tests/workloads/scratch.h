/* SPDX-License-Identifier: GPL-2.0 */
#ifndef TESTS_WORKLOADS_SCRATCH_H
#define TESTS_WORKLOADS_SCRATCH_H

#include <err.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* An empty file with no name. Not O_TMPFILE, which overlayfs lacks before Linux 6.10. */
static inline int scratch_file(const char *directory)
{
	char path[PATH_MAX];
	int fd;

	(void)snprintf(path, sizeof(path), "%s/scratch.XXXXXX", directory);
	fd = mkstemp(path);
	if (fd < 0 || unlink(path))
		err(1, "cannot make a file in %s", directory);
	return fd;
}

#endif
