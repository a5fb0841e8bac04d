// SPDX-License-Identifier: GPL-2.0
#include "host/disks.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "base/units.h"
#include "host/kfile.h"

#define READS_FEWEST 1000
/* The fault itself. A RAM disk's own account, kept in milliseconds, can read as nothing. */
#define FAULT_SECONDS 3e-6
/* About what zram takes to decompress a page, before it has reads of its own to go by. */
#define ZRAM_SECONDS 7e-6

/* "/dev/zram0 partition 8388604 0 100". A swap file leaves @name empty. */
static void find_swap_device(char name[NAME_MAX + 1])
{
	FILE *swaps = fopen(host_path("/proc/swaps").text, "re");
	char line[PATH_MAX + 64], path[256];
	int priority, best = INT_MIN;

	while (swaps && fgets(line, sizeof(line), swaps)) {
		if (sscanf(line, "%255s %*s %*u %*u %d", path, &priority) != 2 || priority <= best)
			continue;
		best = priority;
		snprintf(name, NAME_MAX + 1, "%s", strncmp(path, "/dev/", 5) ? "" : path + 5);
	}
	if (swaps)
		fclose(swaps);
}

static bool is_disk(const char *name)
{
	return strncmp(name, "zram", 4) && strncmp(name, "ram", 3) && strncmp(name, "loop", 4);
}

static double fault_seconds(double reads, double milliseconds)
{
	return reads < READS_FEWEST ? 0 : FAULT_SECONDS + 1e-3 * milliseconds / reads;
}

/* A partition has the queue of its disk. */
static bool find_read_ahead(const char *disk, uint64_t *bytes)
{
	struct host_path device = host_path(sentence_of("/sys/class/block/%s", disk).text);

	if (kfile_read_number(device.text, "queue/read_ahead_kb", 10, bytes) &&
	    kfile_read_number(device.text, "../queue/read_ahead_kb", 10, bytes))
		return false;
	*bytes *= KIB;
	return true;
}

struct paging host_paging(void)
{
	FILE *stats = fopen(host_path("/proc/diskstats").text, "re");
	char line[512], swap[NAME_MAX + 1] = "", name[64], busiest[64] = "";
	double reads, milliseconds, most_reads = 0;
	struct paging paging = { 0 };
	uint64_t features;

	find_swap_device(swap);
	while (stats && fgets(line, sizeof(line), stats)) {
		if (sscanf(line, "%*u %*u %63s %lf %*u %*u %lf", name, &reads, &milliseconds) != 3)
			continue;
		if (!strcmp(name, swap)) {
			paging.swap_seconds = fault_seconds(reads, milliseconds);
		} else if (is_disk(name) && reads > most_reads) {
			most_reads = reads;
			memcpy(busiest, name, sizeof(busiest));
			paging.file_seconds = fault_seconds(reads, milliseconds);
		}
	}
	if (stats)
		fclose(stats);
	if (!*swap)
		paging.swap_seconds = paging.file_seconds;
	else if (!paging.swap_seconds && !strncmp(swap, "zram", 4))
		paging.swap_seconds = FAULT_SECONDS + ZRAM_SECONDS;
	paging.multi_gen = !kfile_read_number(host_path("/sys/kernel/mm/lru_gen").text, "enabled",
					      16, &features) &&
			   features & 1;
	paging.has_read_ahead = *busiest && find_read_ahead(busiest, &paging.read_ahead);
	return paging;
}
