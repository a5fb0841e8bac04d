// SPDX-License-Identifier: GPL-2.0
/* The promises of uapi/mrc.h: refusals, limits, settings and lifetimes. */
#include <linux/capability.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "watch.h"

#define MAX_MONITORS "/sys/module/mrc/parameters/max_monitors"
#define KTHREADD 2

static const struct kmod_rules alone;

START_TEST(members_are_checked)
{
	struct kmod_monitor monitor = watch_self(alone);
	pid_t zombie = start_child(NULL, NULL, 0);
	struct mrc_error err;
	siginfo_t ending;

	ck_assert_int_eq(add_pid(&monitor, getpid()), -EEXIST);
	ck_assert_int_eq(add_pid(&monitor, KTHREADD), -ESRCH);
	ck_assert_int_eq(remove_pid(&monitor, zombie), -ESRCH);
	kill(zombie, SIGKILL);
	waitid(P_PID, (id_t)zombie, &ending, WEXITED | WNOWAIT);
	ck_assert_int_eq(add_pid(&monitor, zombie), -ESRCH);
	ck_assert_int_eq(kmod_add(&monitor, 999, NULL), -EBADF);
	ck_assert_int_eq(kmod_add(&monitor, eventfd(0, 0), &err), -EBADF);
	ck_assert_str_eq(err.text, "the kernel module refuses: that is not a pidfd");
	ck_assert_int_eq(remove_pid(&monitor, getpid()), 0);
	ck_assert_uint_eq(status_of(&monitor).members, 0);
}
END_TEST

START_TEST(every_capability_but_sys_admin_is_not_enough)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];
	struct kmod_monitor monitor = new_monitor(alone);

	ck_assert_int_eq(kmod_link_probe(the_link(), NULL), 0);
	ck_assert_int_eq(syscall(SYS_capget, &header, sets), 0);
	sets[0].effective &= ~(1U << CAP_SYS_ADMIN);
	ck_assert_int_eq(syscall(SYS_capset, &header, sets), 0);
	ck_assert_int_eq(kmod_link_probe(the_link(), NULL), -EPERM);
	ck_assert_int_eq(add_pid(&monitor, getpid()), -EPERM);
	ck_assert_int_eq(kmod_new(the_link(), &alone, &quick_ticks, &monitor, NULL), -EPERM);
}
END_TEST

START_TEST(a_monitor_belongs_to_its_socket)
{
	struct kmod_monitor monitor = watch_self(alone), stolen = monitor, second;
	struct kmod_link other;

	ck_assert_int_eq(kmod_link_open(&other, NULL), 0);
	stolen.link = &other;
	ck_assert_int_eq(kmod_delete(&stolen, NULL), -ENODEV);
	write_file(MAX_MONITORS, "1");
	ck_assert_int_eq(kmod_new(&other, &alone, &quick_ticks, &second, NULL), -ENOSPC);
	kmod_link_close(the_link());
	ck_assert_int_eq(kmod_new(&other, &alone, &quick_ticks, &second, NULL), 0);
	write_file(MAX_MONITORS, "1024");
	ck_assert_int_eq(kmod_delete(&second, NULL), 0);
	ck_assert_int_eq(kmod_delete(&second, NULL), -ENODEV);
}
END_TEST

START_TEST(a_process_is_in_at_most_16_monitors)
{
	pid_t child = start_child(NULL, NULL, 0);
	struct kmod_monitor monitor, extra = new_monitor(alone);

	for (int i = 0; i < MRC_MAX_WATCHERS; i++) {
		monitor = new_monitor(alone);
		ck_assert_int_eq(add_pid(&monitor, child), 0);
	}
	ck_assert_int_eq(add_pid(&extra, child), -EBUSY);
	ck_assert_int_eq(kmod_delete(&monitor, NULL), 0);
	ck_assert_int_eq(add_pid(&extra, child), 0);
}
END_TEST

START_TEST(five_hundred_monitors_each_take_what_they_report)
{
	uint64_t before_kib = read_field("/proc/meminfo", "VmallocUsed:"), reported = 0, mapped;
	pid_t child = 0;

	for (int i = 0; i < 500; i++) {
		struct kmod_monitor monitor = new_monitor(alone);

		ck_assert_int_eq(kmod_tune(&monitor, &(struct kmod_tuning){ .budget = 1e-4 }, NULL),
				 0);
		if (i % MRC_MAX_WATCHERS == 0)
			child = start_child(NULL, NULL, 0);
		ck_assert_int_eq(add_pid(&monitor, child), 0);
		reported += status_of(&monitor).memory_bytes;
	}
	/* Each child has a few hundred pages. Tables of a page or less come from the slab. */
	ck_assert_uint_le(reported, 500 * 48 * KIB);
	mapped = (read_field("/proc/meminfo", "VmallocUsed:") - before_kib) * KIB;
	ck_assert_uint_le(mapped, reported);
	ck_assert_uint_ge(mapped + 500 * 3 * PAGE, reported);
}
END_TEST

static int sleep_forever(void *unused UNUSED)
{
	for (;;)
		syscall(SYS_ppoll, NULL, 0, NULL, NULL);
	return 0;
}

/* These children share one address space, so they are quick to make. */
START_TEST(members_beyond_the_limit_are_counted_as_lost)
{
	struct kmod_monitor monitor = watch_self((struct kmod_rules){ .follow_forks = true });
	static pid_t children[MRC_MAX_MEMBERS + 9];
	char *stacks = map(ARRAY_SIZE(children) * 16 * KIB, MAP_PRIVATE, -1);
	struct mrc_status status;

	ck_assert_int_eq(kmod_tune(&monitor, &(struct kmod_tuning){ .budget = 0.05 }, NULL), 0);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++) {
		children[i] = clone(sleep_forever, stacks + (i + 1) * 16 * KIB,
				    CLONE_VM | CLONE_FILES | CLONE_FS | SIGCHLD, NULL);
		ck_assert_int_gt(children[i], 0);
	}
	status = status_of(&monitor);
	for (size_t i = 0; i < ARRAY_SIZE(children); i++)
		kill(children[i], SIGKILL);
	while (wait(NULL) > 0)
		continue;
	ck_assert_uint_eq(status.members, MRC_MAX_MEMBERS);
	ck_assert_uint_eq(status.lost, 10);
	ck_assert_uint_le(status.memory_bytes, MRC_MAX_MONITOR_BYTES);
}
END_TEST

START_TEST(the_budget_sets_the_tick_of_a_live_monitor)
{
	struct kmod_monitor monitor = watch_self(alone);
	struct mrc_status slow;

	ck_assert_int_eq(kmod_tune(&monitor, &(struct kmod_tuning){ .budget = 0 }, NULL), 0);
	slow = status_of(&monitor);
	/* No tick costs under 5 us, so at 10 ppm they are half a second apart or more. */
	usleep(300000);
	ck_assert_uint_le(status_of(&monitor).ticks, slow.ticks + 1);
	ck_assert_int_eq(kmod_tune(&monitor, &quick_ticks, NULL), 0);
	settle(&monitor);
	ck_assert_uint_lt(status_of(&monitor).tick_ns, slow.tick_ns / 100);
}
END_TEST

START_TEST(ageing_scales_counts_and_clock)
{
	struct kmod_tuning halving = { .budget = 0.25, .ageing_period = 0.2, .ageing_delta = 0.5 };
	struct kmod_monitor monitor = watch_self(alone);
	struct mrc_status start, now;
	double periods;

	sweep(&monitor, write_pages, map(128 * MIB, MAP_PRIVATE, -1), 128 * MIB);
	ck_assert_int_eq(kmod_tune(&monitor, &halving, NULL), 0);
	start = status_of(&monitor);
	do {
		now = status_of(&monitor);
		periods = (double)(now.seen_ns - start.seen_ns) / 1e9 / halving.ageing_period;
	} while (periods < 2);
	ck_assert_int_eq(kmod_tune(&monitor, &quick_ticks, NULL), 0);
	now = status_of(&monitor);
	periods = floor((double)(now.seen_ns - start.seen_ns) / 1e9 / halving.ageing_period);
	assert_bytes(first_touched(&monitor), 128 * MIB * pow(0.5, periods));
	ck_assert_uint_lt(now.clock_ns, now.seen_ns * 2 / 3);
}
END_TEST

UNIT_MAIN("protocol", members_are_checked, every_capability_but_sys_admin_is_not_enough,
	  a_monitor_belongs_to_its_socket, a_process_is_in_at_most_16_monitors,
	  five_hundred_monitors_each_take_what_they_report,
	  members_beyond_the_limit_are_counted_as_lost, the_budget_sets_the_tick_of_a_live_monitor,
	  ageing_scales_counts_and_clock)
