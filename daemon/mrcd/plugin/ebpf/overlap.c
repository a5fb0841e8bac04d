// SPDX-License-Identifier: GPL-2.0
#include "plugin/ebpf/overlap.h"

#include <fcntl.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

#include "host/maps.h"

#define PAGEMAP_PRESENT (UINT64_C(1) << 63)
#define PAGEMAP_FILE (UINT64_C(1) << 61) /* as against a private copy */

struct check {
	struct overlap *overlap;
	int pagemap;
	uint64_t page_bytes;
};

void overlap_add(struct overlap *overlap, const struct ebpf_page_event *event)
{
	size_t at = 0, above = overlap->count;

	while (at < above) {
		size_t middle = (at + above) / 2;

		if (overlap->pages[middle].key < event->key)
			at = middle + 1;
		else
			above = middle;
	}
	if (at == OVERLAP_SAMPLES || (at < overlap->count && overlap->pages[at].key == event->key))
		return;
	if (overlap->count < OVERLAP_SAMPLES)
		overlap->count++;
	memmove(&overlap->pages[at + 1], &overlap->pages[at],
		(overlap->count - at - 1) * sizeof(overlap->pages[0]));
	overlap->pages[at] = (struct overlap_page){ .key = event->key,
						    .inode = event->mapped_inode,
						    .index = event->index };
}

/*
 * Devices are not compared, because on overlayfs /proc names another device than the page cache
 * does. To be confused, two mapped files must have one inode number and the same pages in use.
 */
static void check_mapping(const struct mapping *mapping, void *data)
{
	const struct check *check = data;
	struct overlap *overlap = check->overlap;
	uint64_t page_bytes = check->page_bytes;
	uint64_t pages = (mapping->end - mapping->start) / page_bytes;

	for (size_t i = 0; mapping->inode && i < overlap->count; i++) {
		struct overlap_page *page = &overlap->pages[i];
		uint64_t within = page->index - mapping->offset / page_bytes, entry;
		off_t position = (off_t)((mapping->start / page_bytes + within) * sizeof(entry));

		if (page->mapped || page->inode != mapping->inode || within >= pages)
			continue;
		if (pread(check->pagemap, &entry, sizeof(entry), position) ==
		    (ssize_t)sizeof(entry))
			page->mapped = (entry & PAGEMAP_PRESENT) && (entry & PAGEMAP_FILE);
	}
}

void overlap_check(struct overlap *overlap, const struct process *process, uint64_t page_bytes)
{
	int pagemap = process_open_memory_file(process, "pagemap", O_RDONLY);

	if (pagemap < 0)
		return;
	maps_each(process, check_mapping, &(struct check){ overlap, pagemap, page_bytes });
	close(pagemap);
}

double overlap_pages(const struct overlap *overlap, double sample_rate, bool marked)
{
	double count = 0;

	/* A full table holds every page below its last key, and no other. */
	if (overlap->count == OVERLAP_SAMPLES)
		sample_rate = fmin(sample_rate,
				   (double)overlap->pages[OVERLAP_SAMPLES - 1].key * 0x1p-64);
	for (size_t i = 0; i < overlap->count; i++)
		count += (double)overlap->pages[i].key * 0x1p-64 < sample_rate &&
			 overlap->pages[i].mapped == marked;
	return count ? count / sample_rate : 0;
}
