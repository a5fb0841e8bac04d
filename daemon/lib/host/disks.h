/* SPDX-License-Identifier: GPL-2.0 */
/* What it takes on this host to bring back a page that was reclaimed. */
#ifndef HOST_DISKS_H
#define HOST_DISKS_H

#include <stdbool.h>
#include <stdint.h>

struct paging {
	/* What a fault has taken on average since boot; 0 if there were too few reads to tell. */
	double swap_seconds; /* on the swap device that is used first */
	double file_seconds; /* on the disk that is read most */
	uint64_t read_ahead; /* of that disk, in bytes */
	bool has_read_ahead;
	bool multi_gen; /* reclaim goes by the multi-generation LRU */
};

struct paging host_paging(void);

#endif
