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

double disk_read_seconds(bool from_swap)
{
	FILE *stats = fopen(host_path("/proc/diskstats").text, "re");
	char line[512], wanted[NAME_MAX + 1] = "", name[64];
	double reads, milliseconds, most_reads = READS_FEWEST - 1, seconds = 0;

	if (from_swap)
		find_swap_device(wanted);
	if (!strncmp(wanted, "zram", 4))
		seconds = FAULT_SECONDS + ZRAM_SECONDS;
	while (stats && fgets(line, sizeof(line), stats)) {
		if (sscanf(line, "%*u %*u %63s %lf %*u %*u %lf", name, &reads, &milliseconds) !=
			    3 ||
		    reads <= most_reads || (*wanted ? strcmp(name, wanted) : !is_disk(name)))
			continue;
		most_reads = reads;
		seconds = FAULT_SECONDS + 1e-3 * milliseconds / reads;
	}
	if (stats)
		fclose(stats);
	return seconds;
}
