/* SPDX-License-Identifier: GPL-2.0 */
/* Adding up a process's /proc/PID/smaps. */
#ifndef HOST_SMAPS_H
#define HOST_SMAPS_H

#include <stdio.h>

/* In bytes. A page is shared if any other process maps it too. */
struct smaps {
	double private, private_referenced;
	double shared, shared_referenced;
	double shared_proportional; /* each divided by the number that map it */
	double huge, huge_referenced;
};

int smaps_read(FILE *file, struct smaps *sum);

#endif
