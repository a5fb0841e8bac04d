// SPDX-License-Identifier: GPL-2.0
#include "source/lines/resident.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/util.h"

#define CHUNK_PAGES UINT64_C(512)
#define PRESENT (UINT64_C(1) << 63)
/* Empty stretches are crossed in strides of up to this share of their mapping: none to 2 GiB. */
#define STRIDES_PER_MAPPING 1024
/* This far past a resident page, nothing is skipped. */
#define NEARBY_PAGES (64 * CHUNK_PAGES)

struct scan {
	int pagemap_fd;
	uint64_t base_page;
	struct lines_extents *pages;
	bool is_code;
	uint64_t seen_pages;
	uint64_t entries[CHUNK_PAGES];
};

/* Returns how many of the @count pages are present. */
static int read_chunk(struct scan *scan, uint64_t page, uint64_t count)
{
	size_t bytes = count * sizeof(uint64_t);
	int present = 0;

	if (pread(scan->pagemap_fd, scan->entries, bytes, (off_t)(page * sizeof(uint64_t))) !=
	    (ssize_t)bytes)
		return -ESRCH;
	for (size_t i = 0; i < count; i++)
		present += (scan->entries[i] & PRESENT) != 0;
	return present;
}

static int add_chunk(struct scan *scan, uint64_t page, uint64_t count)
{
	for (uint64_t first = 0, end; first < count; first = end + 1) {
		for (end = first; end < count && scan->entries[end] & PRESENT; end++)
			continue;
		scan->seen_pages += end - first;
		/* A watchpoint does not see instructions being fetched. */
		if (end > first && !scan->is_code &&
		    lines_extents_append(scan->pages, scan->base_page + page + first, end - first) <
			    0)
			return -ENOMEM;
	}
	return 0;
}

/*
 * Runtimes reserve terabytes, so the stride doubles over empty chunks. When it lands on something,
 * the stretch that it jumped is read after all.
 */
static int scan_mapping(struct scan *scan, uint64_t page, uint64_t end)
{
	uint64_t longest_skip = (end - page) / CHUNK_PAGES / STRIDES_PER_MAPPING * CHUNK_PAGES;
	uint64_t read_all_until = 0;
	uint64_t skip = 0;

	while (page < end) {
		/* The last chunk is always read: stacks grow down from there. */
		uint64_t at = MAX(page, MIN(page + skip, end - MIN(end, CHUNK_PAGES)));
		uint64_t count = MIN(CHUNK_PAGES, end - at);
		int present = read_chunk(scan, at, count);

		if (present < 0)
			return present;
		if (present && at > page) {
			read_all_until = at;
			skip = 0;
			continue;
		}
		if (present && add_chunk(scan, at, count) < 0)
			return -ENOMEM;
		page = at + count;
		if (present)
			read_all_until = MAX(read_all_until, page + NEARBY_PAGES);
		skip = page <= read_all_until ? 0 : MIN(2 * skip + CHUNK_PAGES, longest_skip);
	}
	return 0;
}

static int scan_mappings(struct scan *scan, FILE *maps)
{
	uint64_t done_page = 0;
	char *line = NULL;
	size_t size = 0;
	int result = 0;

	while (result == 0 && getline(&line, &size, maps) > 0) {
		char *rest;
		uint64_t start = strtoull(line, &rest, 16);
		uint64_t end = strtoull(rest + 1, &rest, 16);

		if (strncmp(rest, " r", 2) != 0 || end >> LINES_ADDRESS_BITS)
			continue;
		scan->is_code = strncmp(rest, " r-x", 4) == 0;
		/* The list can repeat itself if the process changes it while it is being read. */
		result = scan_mapping(scan, MAX(done_page, start / LINES_PAGE_BYTES),
				      MAX(done_page, end / LINES_PAGE_BYTES));
		done_page = MAX(done_page, end / LINES_PAGE_BYTES);
	}
	free(line);
	return result;
}

int lines_resident_pages(const struct process *process, uint64_t base_page,
			 struct lines_extents *pages, uint64_t *ret_seen_bytes)
{
	struct scan scan = { .base_page = base_page, .pages = pages };
	int maps_fd = process_open_memory_file(process, "maps", O_RDONLY);
	FILE *maps;
	int result;

	if (maps_fd < 0)
		return maps_fd;
	maps = fdopen(maps_fd, "r");
	if (!maps) {
		close(maps_fd);
		return -ENOMEM;
	}
	scan.pagemap_fd = process_open_memory_file(process, "pagemap", O_RDONLY);
	result = scan.pagemap_fd < 0 ? scan.pagemap_fd : scan_mappings(&scan, maps);
	if (scan.pagemap_fd >= 0)
		close(scan.pagemap_fd);
	(void)fclose(maps);
	*ret_seen_bytes = scan.seen_pages * LINES_PAGE_BYTES;
	return result;
}
