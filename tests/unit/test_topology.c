// SPDX-License-Identifier: GPL-2.0
/* Cache domains from a directory shaped like /sys/devices/system/cpu. */
#include <ftw.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/util.h"
#include "host/shared_cache.h"
#include "unit.h"

static void put(const char *directory, const char *name, const char *text)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/%s", directory, name);
	ck_assert_int_eq(file_replace(path, text, strlen(text), 0600, NULL), 0);
}

static void add_cache(const char *root, int cpu, const char *level, const char *size,
		      const char *cpus)
{
	char directory[256];

	snprintf(directory, sizeof(directory), "%s/cpu%d/cache/index%c", root, cpu, *level);
	ck_assert_int_eq(make_directories(directory, 0700, NULL), 0);
	put(directory, "level", level);
	put(directory, "size", size);
	put(directory, "shared_cpu_list", cpus);
}

static int remove_one(const char *path, const struct stat *status UNUSED, int type UNUSED,
		      struct FTW *place UNUSED)
{
	return remove(path);
}

START_TEST(the_last_level_gives_the_domains)
{
	char root[] = "/tmp/mrc-topology-XXXXXX";
	struct cache_domains domains;

	ck_assert_ptr_nonnull(mkdtemp(root));
	ck_assert_int_eq(cache_domains_read(root, &domains, NULL), -ENODEV);
	for (int cpu = 0; cpu < 4; cpu++) {
		add_cache(root, cpu, "2\n", "512K\n", (char[]){ (char)('0' + cpu), '\n', '\0' });
		add_cache(root, cpu, "3\n", cpu % 2 ? "32768K\n" : "98304K\n",
			  cpu % 2 ? "1,3\n" : "0,2\n");
	}
	ck_assert_int_eq(cache_domains_read(root, &domains, NULL), 0);
	ck_assert_uint_eq(domains.bytes, 32 << 20);
	ck_assert_uint_eq(domains.nr_cpus, 2);
	ck_assert_str_eq(domains.cpus[0], "0,2");
	ck_assert_str_eq(domains.cpus[1], "1,3");
	cache_domains_free(&domains);
	nftw(root, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}
END_TEST

UNIT_MAIN("topology", the_last_level_gives_the_domains)
