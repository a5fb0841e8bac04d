/* SPDX-License-Identifier: GPL-2.0 */
/* What it takes on this host to bring back a page that was reclaimed. */
#ifndef HOST_DISKS_H
#define HOST_DISKS_H

#include <stdbool.h>

/*
 * The seconds that a read has taken on average since boot: from the swap device that is used first
 * if @from_swap, or else from the disk that is read most. 0 if that has had too few reads to tell.
 */
double disk_read_seconds(bool from_swap);

#endif
