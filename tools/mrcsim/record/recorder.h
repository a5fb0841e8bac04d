/* SPDX-License-Identifier: GPL-2.0 */
/* Running a command under the valgrind tool. */
#ifndef MRCSIM_RECORD_RECORDER_H
#define MRCSIM_RECORD_RECORDER_H

#include <stdint.h>

#include "host/child.h"

struct recorder_options {
	char **argv;
	uint64_t block_bytes, filter_sets;
	bool stdout_to_stderr;
};

/* Called in a thread of its own, once the recording has begun to come on standard input. */
typedef int recording_reader(void *data, struct mrc_error *err);

/*
 * Runs the command to its end, even if @read fails. @child then has its status, which is 0 if it
 * never ran. This program's standard input is the command's, and is gone afterwards.
 */
int recorder_run(const struct recorder_options *options, recording_reader *read, void *data,
		 struct child *child, struct mrc_error *err);

#endif
