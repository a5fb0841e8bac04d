/* SPDX-License-Identifier: GPL-2.0 */
/* How much of what a target reads and writes it also has in its page tables. */
#ifndef PLUGIN_EBPF_OVERLAP_H
#define PLUGIN_EBPF_OVERLAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "ebpf/shared.h"
#include "host/process.h"

#define OVERLAP_SAMPLES 256

struct overlap_page {
	uint64_t key;
	uint64_t inode;
	uint64_t index;
	bool mapped;
};

/* Of the pages of files that anyone maps, those with the lowest keys, ascending. Starts zeroed. */
struct overlap {
	struct overlap_page pages[OVERLAP_SAMPLES];
	size_t count;
};

void overlap_add(struct overlap *overlap, const struct ebpf_page_event *event);

/* Marks the pages that @process has mapped and present. One that has gone marks none. */
void overlap_check(struct overlap *overlap, const struct process *process, uint64_t page_bytes);

/* How many of the target's pages are marked, or not yet, when @sample_rate of them are seen. */
double overlap_pages(const struct overlap *overlap, double sample_rate, bool marked);

#endif
