// SPDX-License-Identifier: GPL-2.0
/* Control groups on made-up hosts. Each test runs in a process of its own, with a new tree. */
#include <fcntl.h>
#include <ftw.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "host/cgroup.h"
#include "host/kfile.h"
#include "tests/unit/unit.h"

#define BASE "/sys/fs/cgroup"
#define MOUNT(top, place, type, options) \
	"30 20 0:30 " top " " place " rw shared:9 - " type " cgroup " options "\n"
#define HYBRID                                                   \
	MOUNT("/", BASE "/unified", "cgroup2", "rw")             \
	MOUNT("/", BASE "/systemd", "cgroup", "rw,name=systemd") \
	MOUNT("/", BASE "/memory", "cgroup", "rw,cpu,memory")
#define AT(path) host_path(BASE path).text

static char root[] = "/tmp/mrcd-host-XXXXXX";

static void put(const char *name, const char *text)
{
	struct host_path path = host_path(name), directory = path;

	ck_assert(!make_directories(dirname(directory.text), 0700, NULL));
	ck_assert(!file_replace(path.text, text, strlen(text), 0600, NULL));
}

static int remove_one(const char *path, const struct stat *status UNUSED, int type UNUSED,
		      struct FTW *walk UNUSED)
{
	return remove(path);
}

static void remove_host(void)
{
	nftw(root, remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

/* It has 102,400 bytes of swap free. */
static void make_host(const char *mounts)
{
	ck_assert(mkdtemp(root) && !setenv("MRCD_HOST_ROOT", root, 1) && !atexit(remove_host));
	put("/proc/self/mountinfo", mounts);
	put("/proc/meminfo", "MemTotal:  64 kB\nSwapTotal:  200 kB\nSwapFree:  100 kB\n");
	put("/proc/sys/vm/swappiness", "60\n");
}

static int group_of(const char *text, char *directory)
{
	struct process process;
	int status;

	put("/proc/7/cgroup", text);
	process.proc_fd = open(host_path("/proc/7").text, O_RDONLY | O_CLOEXEC);
	status = cgroup_of_process(&process, directory);
	close(process.proc_fd);
	return status;
}

static void assert_swap(const char *directory, uint64_t usable, enum swap_bound bound)
{
	struct cgroup_swap swap = cgroup_swap(directory);

	ck_assert_uint_eq(swap.usable, usable);
	ck_assert_int_eq(swap.bound, bound);
}

START_TEST(version_2_gives_the_tightest_limits_and_the_account)
{
	struct cgroup_memory memory;

	make_host(MOUNT("/", "/run/other", "cgroup2", "rw") MOUNT("/", BASE, "cgroup2", "rw"));
	put(BASE "/a/memory.max", "5000\n");
	put(BASE "/a/b/memory.max", "max\n");
	put(BASE "/a/b/memory.high", "6000\n");
	put(BASE "/a/b/memory.current", "1000\n");
	put(BASE "/a/b/memory.swap.current", "70\n");
	put(BASE "/a/b/memory.stat",
	    "anon 400\nfile 500\nshmem 100\nswapcached 20\nanon_thp 9\n"
	    "inactive_anon 300\nactive_anon 170\ninactive_file 150\n"
	    "active_file 250\nunevictable 30\nslab_reclaimable 8\npagetables 5\n"
	    "workingset_refault_anon 3\nworkingset_refault_file 4\n");
	ck_assert_str_eq(cgroup_root(), AT(""));
	ck_assert_uint_eq(cgroup_limits(AT("/a/b")).memory, 5000);
	ck_assert_uint_eq(cgroup_limits(AT("/a/b")).swap, UINT64_MAX);
	ck_assert_int_eq(cgroup_memory(AT("/a/b"), &memory), 0);
	ck_assert(!memcmp(&memory,
			  &(struct cgroup_memory){ 1000, 550, 50, 100, 400, 30, 470, 5, 7 },
			  sizeof(memory)));
	ck_assert_int_eq(cgroup_memory(AT("/a"), &memory), -ENOENT);
	ck_assert_uint_eq(host_memory_bytes(), 65536);
}

START_TEST(usable_swap_counts_what_is_there_and_heeds_each_bound)
{
	make_host(MOUNT("/", BASE, "cgroup2", "rw"));
	put(BASE "/a/b/memory.swap.current", "70\n");
	put(BASE "/a/memory.swap.current", "270\n");
	assert_swap("", 102400, SWAP_FREE);
	assert_swap(AT("/a/b"), 102470, SWAP_FREE);
	put(BASE "/a/memory.swap.max", "1000\n");
	assert_swap(AT("/a/b"), 800, SWAP_LIMIT);
	put("/proc/meminfo", "SwapTotal:  200 kB\nSwapFree:  0 kB\n");
	assert_swap(AT("/a/b"), 70, SWAP_FREE);
	put(BASE "/a/b/memory.swap.max", "0\n");
	assert_swap(AT("/a/b"), 0, SWAP_LIMIT);
	put("/proc/sys/vm/swappiness", "0\n");
	assert_swap(AT("/a"), 0, SWAP_SWAPPINESS);
	put("/proc/meminfo", "SwapTotal:  0 kB\nSwapFree:  0 kB\n");
	assert_swap(AT("/a"), 0, SWAP_ABSENT);
}

START_TEST(a_unit_on_a_hybrid_host_finds_its_memory_group)
{
	const char *unit = _i ? BASE "/systemd/s/db" : BASE "/unified/s/db";
	struct host_path dir;
	struct cgroup_memory memory;

	make_host(HYBRID);
	dir = host_path(unit);
	put(BASE "/unified/s/db/sub/cgroup.procs", "6\n7\n");
	put(BASE "/systemd/s/db/cgroup.procs", "6\n7\n");
	put("/proc/7/cgroup", "4:cpu,memory:/s/db\n1:name=systemd:/s/db\n0::/s/db/sub\n");
	put(BASE "/memory/s/db/memory.usage_in_bytes", "1000\n");
	put(BASE "/memory/s/db/memory.swappiness", "10\n");
	put(BASE "/memory/s/db/memory.stat",
	    "rss 1\nhierarchical_memory_limit 4096\nhierarchical_memsw_limit 12288\n"
	    "total_cache 500\ntotal_rss 400\ntotal_rss_huge 9\ntotal_shmem 100\ntotal_swap 50\n");
	ck_assert_uint_eq(cgroup_limits(dir.text).memory, 4096);
	ck_assert_int_eq(cgroup_memory(dir.text, &memory), 0);
	ck_assert(!memcmp(&memory, &(struct cgroup_memory){ 1000, 550, 50, 100, 400, 0, 0, 0, 0 },
			  sizeof(memory)));
	put("/proc/sys/vm/swappiness", "0\n");
	assert_swap(dir.text, 8192, SWAP_LIMIT);
	put("/proc/sys/vm/swappiness", "60\n");
	put(BASE "/memory/s/db/memory.swappiness", "0\n");
	assert_swap(dir.text, 0, SWAP_SWAPPINESS);

	/* Without accounting, it is held by the limit of its slice, whose usage is not its own. */
	put("/proc/7/cgroup", "4:cpu,memory:/s\n");
	put(BASE "/memory/s/memory.usage_in_bytes", "7000\n");
	put(BASE "/memory/s/memory.stat", "hierarchical_memory_limit 8192\ntotal_swap 50\n"
					  "hierarchical_memsw_limit 9223372036854771712\n");
	ck_assert_uint_eq(cgroup_limits(dir.text).memory, 8192);
	ck_assert_int_eq(cgroup_memory(dir.text, &memory), -ENOENT);
	assert_swap(dir.text, 102400, SWAP_FREE);
}

START_TEST(groups_are_found_by_path_or_directory)
{
	char found[PATH_MAX];
	bool is_v1 = true;

	make_host(HYBRID);
	put(BASE "/unified/a/cgroup.procs", "");
	put(BASE "/memory/b/cgroup.procs", "");
	ck_assert(!cgroup_find("/a", found, &is_v1, NULL) && !is_v1);
	ck_assert_str_eq(found, AT("/unified/a"));
	ck_assert(!cgroup_find("b", found, &is_v1, NULL) && is_v1);
	ck_assert(!cgroup_find(AT("/memory/b/"), found, &is_v1, NULL));
	ck_assert_str_eq(found, AT("/memory/b"));
	ck_assert_int_eq(cgroup_find("/c", found, &is_v1, NULL), -ENOENT);
	ck_assert_int_eq(cgroup_find("/../memory/b", found, &is_v1, NULL), -EINVAL);
}

static const struct {
	const char *mounts, *text, *found;
} namespaces[] = {
	{ MOUNT("/", BASE, "cgroup2", "rw"), "0::/\n", BASE },
	{ MOUNT("/", BASE, "cgroup2", "rw"), "0::/a:memory:/b\n", BASE "/a:memory:/b" },
	{ MOUNT("/", BASE, "cgroup2", "rw"), "0::/../..\n", NULL },
	{ MOUNT("/", BASE, "cgroup2", "rw"), "0::/../other\n", NULL },
	/* The host's mount, seen from a namespace two levels down. */
	{ MOUNT("/../..", BASE, "cgroup2", "rw"), "0::/../../a\n", BASE "/a" },
	{ MOUNT("/../..", BASE, "cgroup2", "rw"), "0::/\n", NULL },
	/* A container that is given its own group alone. */
	{ MOUNT("/c\\134x2d1", BASE "/memory", "cgroup", "memory"), "4:memory:/c\\x2d1/a\n",
	  BASE "/memory/a" },
	{ MOUNT("/c", BASE "/memory", "cgroup", "memory"), "4:memory:/c2\n", NULL },
};

START_TEST(a_group_of_another_namespace_is_never_taken_for_ours)
{
	char found[PATH_MAX];

	make_host(namespaces[_i].mounts);
	ck_assert_int_eq(group_of(namespaces[_i].text, found), namespaces[_i].found ? 0 : -EXDEV);
	if (namespaces[_i].found)
		ck_assert_str_eq(found, host_path(namespaces[_i].found).text);
}

int main(void)
{
	Suite *suite = suite_create("cgroup");
	TCase *all = tcase_create("cgroup");
	SRunner *runner = srunner_create(suite);
	int failed;

	tcase_set_timeout(all, 300);
	tcase_add_test(all, version_2_gives_the_tightest_limits_and_the_account);
	tcase_add_test(all, usable_swap_counts_what_is_there_and_heeds_each_bound);
	tcase_add_loop_test(all, a_unit_on_a_hybrid_host_finds_its_memory_group, 0, 2);
	tcase_add_test(all, groups_are_found_by_path_or_directory);
	tcase_add_loop_test(all, a_group_of_another_namespace_is_never_taken_for_ours, 0,
			    (int)ARRAY_SIZE(namespaces));
	suite_add_tcase(suite, all);
	srunner_set_fork_status(runner, CK_FORK);
	srunner_run_all(runner, CK_ENV);
	failed = srunner_ntests_failed(runner);
	srunner_free(runner);
	return failed != 0;
}
