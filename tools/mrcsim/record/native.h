/* SPDX-License-Identifier: GPL-2.0 */
/* A run at full speed, which tells how long a recorded program's references really take. */
#ifndef MRCSIM_RECORD_NATIVE_H
#define MRCSIM_RECORD_NATIVE_H

#include "format/curve.h"
#include "host/child.h"

struct native_run {
	double cpu_seconds, wall_seconds;
	int status;
};

/* Throws the command's output away, and leaves standard input as it found it. */
int native_run(char **argv, struct native_run *run, struct child *child, struct mrc_error *err);

/* Makes @curve one of misses a CPU second, or notes why not. The recorded run ended with @status. */
void native_retime(const struct native_run *run, int status, struct curve *curve);

#endif
