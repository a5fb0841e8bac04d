// SPDX-License-Identifier: GPL-2.0
#include "host/cpu_caches.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"
#include "host/kfile.h"

#define CACHE_INDICES 8
#define USUAL_WAYS 8

/* A number, perhaps with K or M; 0 if the file is missing or holds anything else. */
static uint64_t read_size(const char *directory, const char *name)
{
	char *text = NULL;
	uint64_t size;

	if (kfile_read(directory, name, &text) || parse_size(text, &size, NULL))
		size = 0;
	free(text);
	return size;
}

/*
 * Virtual machines often have no cache topology in sysfs, and the C library then asks the
 * processor. That will not do for L3: on AMD it gives the sum of all the chip's separate caches.
 */
static struct cpu_cache find_cache(int level)
{
	long bytes = level == 2 ? sysconf(_SC_LEVEL2_CACHE_SIZE) : 0;
	long ways = level == 2 ? sysconf(_SC_LEVEL2_CACHE_ASSOC) : 0;
	char directory[64];

	for (int index = 0; index < CACHE_INDICES; index++) {
		(void)snprintf(directory, sizeof(directory),
			       "/sys/devices/system/cpu/cpu0/cache/index%d", index);
		if (read_size(directory, "level") == (uint64_t)level) {
			bytes = (long)read_size(directory, "size");
			ways = (long)read_size(directory, "ways_of_associativity");
		}
	}
	return (struct cpu_cache){ .bytes = (uint64_t)MAX(bytes, 0),
				   .ways = ways > 0 && ways <= 64 ? (uint32_t)ways : USUAL_WAYS };
}

const struct cpu_cache *cpu_cache(int level)
{
	static _Thread_local struct cpu_cache caches[2];
	struct cpu_cache *cache = &caches[level == 3];

	if (!cache->ways)
		*cache = find_cache(level);
	return cache;
}
