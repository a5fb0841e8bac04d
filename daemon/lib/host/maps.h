/* SPDX-License-Identifier: GPL-2.0 */
/* A process's mappings, from /proc/PID/maps. Reading them costs nothing for each page. */
#ifndef HOST_MAPS_H
#define HOST_MAPS_H

#include "host/process.h"

struct mapping {
	uint64_t start, end, offset; /* in bytes */
	uint64_t device, inode;	     /* both 0 unless a file, or shared memory, is behind it */
	bool accessible, shared;
};

/* Calls @found for each, in ascending order. -ESRCH once there is nothing to read. */
int maps_each(const struct process *process,
	      void (*found)(const struct mapping *mapping, void *data), void *data);

#endif
