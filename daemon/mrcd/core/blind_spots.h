/* SPDX-License-Identifier: GPL-2.0 */
/* Signs that a target uses memory in a way that its source cannot see. */
#ifndef CORE_BLIND_SPOTS_H
#define CORE_BLIND_SPOTS_H

#include "format/curve.h"
#include "host/holdings.h"

struct monitor;

struct blind_spots {
	struct file_sum files; /* as of the last look */
	double disk_bytes;     /* read from disks or made dirty, since the first */
	uint64_t reread_bytes; /* the most in files that it kept open and kept reading */
	bool children_work;

	/* The rest is for core/blind_spots.c. */
	struct file_sum files_then; /* when the open files last changed */
	double cpu_seconds_then, children_seconds, children_seconds_then, look_after;
};

/* Looks again, if the budget allows. */
void blind_spots_look(struct monitor *monitor);
/* What @curve leaves out, if that could change its size. */
enum unmeasured blind_spot_of(const struct monitor *monitor, const struct curve *curve);

#endif
