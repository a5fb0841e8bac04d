/* SPDX-License-Identifier: GPL-2.0 */
/* The pages of a process that hold data and are in memory. */
#ifndef SOURCE_LINES_RESIDENT_H
#define SOURCE_LINES_RESIDENT_H

#include "host/process.h"
#include "source/lines/extents.h"

/* Addresses from here up are left out. A program gets them only by asking for them. */
#define LINES_ADDRESS_BITS 48

/*
 * Appends them to @pages, with @base_page added to each. Vast mappings are only sampled, so
 * *@ret_seen_bytes, which counts code too, may fall short of the resident size.
 */
int lines_resident_pages(const struct process *process, uint64_t base_page,
			 struct lines_extents *pages, uint64_t *ret_seen_bytes);

#endif
