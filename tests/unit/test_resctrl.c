// SPDX-License-Identifier: GPL-2.0
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"
#include "host/kfile.h"
#include "host/resctrl.h"
#include "host/resctrl_doctor.h"
#include "unit.h"

START_TEST(schemata_as_kernels_print_them)
{
	struct schemata masks;

	ck_assert(!schemata_parse(
		"  SMBA:0=2048\n    MB:0=  100;16=4294967295\n    L3:16=00fff;0=0x3;\n"
		"L2CODE:uninitialized\n  FOO:what=ever\n\n",
		16, &masks, NULL));
	ck_assert_uint_eq(masks.count, 2);
	ck_assert_uint_eq(schemata_entry(schemata_line(&masks, "L3"), 16)->value, 0xfff);
	ck_assert_uint_eq(schemata_entry(schemata_line(&masks, "L3"), 0)->value, 3);
	ck_assert(!schemata_entry(schemata_line(&masks, "L3"), 1) && !schemata_line(&masks, "MB"));
	ck_assert_uint_eq(schemata_line(&masks, "L2CODE")->count, 0);
	schemata_free(&masks);
}

START_TEST(garbled_schemata)
{
	static const char *const bad[] = {
		"L3",
		"L3:",
		"L3:0",
		"L3:0=",
		"L3:0=g",
		"L3:-1=f",
		"L3:0=f 1=f",
		"L3:0=f;0=1",
		"L3:0=f\nL3:1=f",
		"L3:0=f;;",
		"L3:0=-1",
		"L3:4294967296=1",
		"L3:0=1ffffffffffffffff",
	};
	struct schemata masks;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		ck_assert_msg(schemata_parse(bad[i], 16, &masks, NULL) == -EINVAL, "%s", bad[i]);
}

START_TEST(longest_runs)
{
	ck_assert_uint_eq(mask_longest_run(0), 0);
	ck_assert_uint_eq(mask_longest_run(0x1cf1), 0xf0);
	ck_assert_uint_eq(mask_longest_run(0x33), 0x03);
	ck_assert_uint_eq(mask_longest_run(UINT64_MAX - 2), UINT64_MAX - 3);
}

static void put(const char *dir, const char *name, const char *text)
{
	char path[PATH_MAX];

	ck_assert(!kfile_join(path, dir, name));
	ck_assert(text ? !file_replace(path, text, strlen(text), 0600, NULL) : !unlink(path));
}

START_TEST(why_there_is_no_cache_allocation)
{
	static const struct {
		const char *cpuinfo, *cmdline, *filesystems;
		bool mounted;
		const char *reason;
	} hosts[] = {
		{ "flags\t: fpu cat_l3", "", "nodev\tresctrl", false, "mount -t resctrl" },
		{ "flags\t: cat_l2 hypervisor", "", "ext4", false, "CONFIG_X86_CPU_RESCTRL" },
		{ "flags\t: fpu hypervisor", "", "ext4", false, "virtual machine" },
		{ "flags\t: mba", "rdt=cmt,!l3cat", "nodev\tresctrl", true, "turned off by rdt=" },
		{ "GenuineIntel\nmodel\t\t: 85\nflags: mba", "", "resctrl", true, "rdt=l3cat" },
		{ "GenuineIntel\nmodel\t\t: 63\nflags: cqm", "", "resctrl", true,
		  "only monitoring" },
		{ "CPU implementer\t: 0x41", "", "ext4", false, "MPAM" },
		{ "flags\t: fpu xcat_l3", "", "ext4", false, "has no cache allocation" },
	};
	char proc[] = "/tmp/mrc-proc-XXXXXX";

	ck_assert(mkdtemp(proc));
	for (size_t i = 0; i < ARRAY_SIZE(hosts); i++) {
		put(proc, "cpuinfo", hosts[i].cpuinfo);
		put(proc, "cmdline", hosts[i].cmdline);
		put(proc, "filesystems", hosts[i].filesystems);
		ck_assert_msg(
			strstr(resctrl_explain_absence(proc, hosts[i].mounted), hosts[i].reason),
			"%s", hosts[i].reason);
	}
	put(proc, "cpuinfo", NULL);
	put(proc, "cmdline", NULL);
	put(proc, "filesystems", NULL);
	ck_assert(!rmdir(proc));
}

UNIT_MAIN("resctrl", schemata_as_kernels_print_them, garbled_schemata, longest_runs,
	  why_there_is_no_cache_allocation)
