// SPDX-License-Identifier: GPL-2.0
/* Groups of processes: sharing, fork, exec, exit, and who may be seen. */
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "watch.h"

#define SIZE (32 * MIB)

static const struct kmod_rules alone, with_children = { .follow_forks = true };
static const struct kmod_rules for_nobody = { .has_owner = true,
					      .owner_uid = NOBODY,
					      .owner_gid = NOBODY };

/* A child that has gone to sleep is read within a quarter of a second. */
static void settle_children(const struct kmod_monitor *monitor)
{
	usleep(300000);
	settle(monitor);
}

START_TEST(eight_processes_share_one_mapping)
{
	struct kmod_monitor monitor = watch_self(with_children);
	char *data = map(128 * MIB, MAP_SHARED, -1);

	for (int child = 0; child < 8; child++)
		start_child(read_pages, data, 128 * MIB);
	settle_children(&monitor);
	ck_assert_uint_eq(status_of(&monitor).members, 9);
	assert_bytes(footprint(&monitor), 128 * MIB);
	assert_bytes(first_touched(&monitor), 128 * MIB);
	ck_assert_uint_ge(status_of(&monitor).touches / MRC_COUNT_ONE * PAGE, 4 * 128 * MIB);
}
END_TEST

/*
 * Pages that were outside the sample still have their bits set, in each member's tables. If those
 * passed for touches, the pages would be counted beside the samples that stand for them.
 */
START_TEST(a_finer_sample_takes_no_old_bit_for_a_touch)
{
	const struct kmod_tuning slow_ticks = { .budget = 0.01 };
	struct kmod_monitor monitor = new_monitor(alone);
	char *data = map(SIZE, MAP_SHARED, -1), *ballast = map(8 * SIZE, MAP_PRIVATE, -1);
	pid_t sleeper = start_child(read_pages, data, SIZE);
	uint32_t stride;

	write_pages(ballast, 8 * SIZE);
	ck_assert_int_eq(kmod_tune(&monitor, &slow_ticks, NULL), 0);
	ck_assert_int_eq(add_pid(&monitor, sleeper), 0);
	ck_assert_int_eq(add_pid(&monitor, getpid()), 0);
	sweep(&monitor, read_pages, data, SIZE);
	stride = status_of(&monitor).stride_pages;
	munmap(ballast, 8 * SIZE);
	ck_assert_int_eq(kmod_tune(&monitor, &quick_ticks, NULL), 0);
	for (int tries = 0; tries < 100 && status_of(&monitor).stride_pages >= stride; tries++)
		settle(&monitor);
	settle(&monitor);
	ck_assert_uint_lt(status_of(&monitor).stride_pages, stride);
	assert_bytes(footprint(&monitor), SIZE);
}
END_TEST

START_TEST(forked_pages_count_once_until_written)
{
	struct kmod_monitor monitor = watch_self(with_children);
	char *data = map(SIZE, MAP_PRIVATE, -1);

	sweep(&monitor, write_pages, data, SIZE);
	for (int child = 0; child < 3; child++)
		start_child(read_pages, data, SIZE);
	settle_children(&monitor);
	assert_bytes(footprint(&monitor), SIZE);
	start_child(write_pages, data, SIZE);
	settle_children(&monitor);
	assert_bytes(footprint(&monitor), 2 * SIZE);
	sweep(&monitor, write_pages, data, SIZE);
	assert_bytes(footprint(&monitor), 3 * SIZE);
}
END_TEST

START_TEST(children_join_only_if_asked)
{
	struct kmod_monitor one = watch_self(alone), all = watch_self(with_children);
	char *data = map(SIZE, MAP_PRIVATE, -1);

	for (int turn = 0; turn < 3; turn++) {
		pid_t child = start_child(write_pages, data, SIZE);

		settle_children(&all);
		stop_child(child);
		wait_for_members(&all, 1);
	}
	assert_bytes(footprint(&one), 0);
	assert_bytes(footprint(&all), SIZE);
	assert_bytes(first_touched(&all), 3 * SIZE);
}
END_TEST

START_TEST(two_monitors_do_not_rob_each_other)
{
	struct kmod_monitor monitors[] = { watch_self(alone), watch_self(alone) };
	char *data = map(SIZE, MAP_PRIVATE, -1);

	madvise(data, SIZE / 2, MADV_HUGEPAGE);
	for (size_t step = 0; step < 3 * 16; step++) {
		write_pages(data + step % 16 * (SIZE / 16), SIZE / 16);
		settle(&monitors[0]);
		settle(&monitors[1]);
	}
	assert_bytes(missed(&monitors[0], SIZE * 3 / 4), 3 * SIZE);
	assert_bytes(missed(&monitors[1], SIZE * 3 / 4), 3 * SIZE);
}
END_TEST

static void *exec_workload(void *unused UNUSED)
{
	dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
	execl("build/tests/paced", "paced", "--size=32M", "--seconds=1", NULL);
	_exit(1);
}

/* The thread that calls exec takes the place of a leader that has already gone. */
START_TEST(exec_is_followed_and_the_counts_outlive_the_process)
{
	struct kmod_monitor monitor = new_monitor(alone);
	pid_t child = fork();
	pthread_t thread;
	int status;

	if (!child) {
		raise(SIGSTOP);
		pthread_create(&thread, NULL, exec_workload, NULL);
		syscall(SYS_exit, 0);
	}
	waitpid(child, NULL, WUNTRACED);
	ck_assert_int_eq(add_pid(&monitor, child), 0);
	kill(child, SIGCONT);
	waitpid(child, &status, 0);
	ck_assert_int_eq(status, 0);
	wait_for_members(&monitor, 0);
	assert_bytes(first_touched(&monitor), SIZE);
	assert_bytes(footprint(&monitor), SIZE);
}
END_TEST

static void *spin(void *unused UNUSED)
{
	while (clock_seconds(CLOCK_THREAD_CPUTIME_ID) < 0.25)
		continue;
	return NULL;
}

START_TEST(the_clock_is_the_cpu_time_of_all_threads)
{
	struct kmod_monitor monitor = watch_self(alone);
	double seen;
	pthread_t threads[4];

	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		pthread_create(&threads[i], NULL, spin, NULL);
	for (size_t i = 0; i < ARRAY_SIZE(threads); i++)
		pthread_join(threads[i], NULL);
	usleep(500000);
	settle(&monitor);
	seen = (double)status_of(&monitor).clock_ns / 1e9;
	ck_assert_double_ge(seen, 4 * 0.25);
	ck_assert_double_le(seen, clock_seconds(CLOCK_PROCESS_CPUTIME_ID));
}
END_TEST

START_TEST(a_sleeping_member_is_not_read)
{
	struct kmod_monitor monitor = new_monitor(alone);
	pid_t child = start_child(write_pages, map(SIZE, MAP_PRIVATE, -1), SIZE);
	struct mrc_status before, after;
	int tries = 20;

	ck_assert_int_eq(add_pid(&monitor, child), 0);
	/* It is read until it has gone to sleep, however long that takes. */
	do {
		before = status_of(&monitor);
		sleep(1);
		after = status_of(&monitor);
	} while (after.reads != before.reads && --tries);
	ck_assert_uint_gt(before.reads, 0);
	ck_assert_uint_eq(after.reads, before.reads);
	ck_assert_uint_eq(after.flushes, before.flushes);
}
END_TEST

START_TEST(a_dead_members_memory_is_free)
{
	struct kmod_monitor monitor = new_monitor(alone);
	uint64_t before_kib = read_field("/proc/meminfo", "AnonPages:");
	pid_t child = start_child(write_pages, map(SIZE, MAP_PRIVATE, -1), SIZE);

	ck_assert_int_eq(add_pid(&monitor, child), 0);
	usleep(200000);
	stop_child(child);
	wait_for_members(&monitor, 0);
	ck_assert_uint_lt(read_field("/proc/meminfo", "AnonPages:"), before_kib + SIZE / 4 / KIB);
}
END_TEST

static void become_nobody(char *data UNUSED, size_t bytes UNUSED)
{
	if (setresgid(NOBODY, NOBODY, NOBODY) || setresuid(NOBODY, NOBODY, NOBODY))
		_exit(1);
	prctl(PR_SET_DUMPABLE, 1);
}

static void become_undumpable_nobody(char *data, size_t bytes)
{
	become_nobody(data, bytes);
	prctl(PR_SET_DUMPABLE, 0);
}

START_TEST(an_owner_gets_only_what_they_could_trace)
{
	struct kmod_monitor monitor = new_monitor(for_nobody);

	ck_assert_int_eq(add_pid(&monitor, getpid()), -EACCES);
	ck_assert_int_eq(add_pid(&monitor, start_child(become_undumpable_nobody, NULL, 0)),
			 -EACCES);
	ck_assert_int_eq(add_pid(&monitor, start_child(become_nobody, NULL, 0)), 0);
	ck_assert_uint_eq(status_of(&monitor).members, 1);
}
END_TEST

/* What an owner's monitor has seen once its member has run the workload with this mode. */
static struct mrc_status run_as_nobody(const char *mode)
{
	struct kmod_monitor monitor = new_monitor(for_nobody);
	pid_t child = fork();

	if (!child) {
		execlp("install", "install", "-m", mode, "build/tests/paced", "/tmp/paced", NULL);
		_exit(1);
	}
	waitpid(child, NULL, 0);
	child = fork();
	if (!child) {
		become_nobody(NULL, 0);
		raise(SIGSTOP);
		dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
		execl("/tmp/paced", "paced", "--size=32M", "--seconds=1", NULL);
		_exit(1);
	}
	waitpid(child, NULL, WUNTRACED);
	ck_assert_int_eq(add_pid(&monitor, child), 0);
	kill(child, SIGCONT);
	waitpid(child, NULL, 0);
	wait_for_members(&monitor, 0);
	unlink("/tmp/paced");
	return status_of(&monitor);
}

START_TEST(a_set_uid_program_is_not_seen)
{
	struct mrc_status plain = run_as_nobody("755"), privileged = run_as_nobody("4755");

	ck_assert_uint_eq(plain.denied, 0);
	assert_bytes(plain.peak_pages * PAGE, SIZE);
	ck_assert_uint_eq(privileged.denied, 1);
	assert_bytes(privileged.peak_pages * PAGE, 0);
}
END_TEST

START_TEST(a_member_that_leaves_the_cgroup_is_dropped)
{
	struct kmod_monitor monitor;
	struct stat group;
	pid_t child;

	mkdir("/sys/fs/cgroup/watched", 0755);
	mkdir("/sys/fs/cgroup/watched/below", 0755);
	ck_assert_int_eq(stat("/sys/fs/cgroup/watched", &group), 0);
	monitor =
		new_monitor((struct kmod_rules){ .follow_forks = true, .cgroup_id = group.st_ino });
	ck_assert_int_eq(add_pid(&monitor, getpid()), -EXDEV);
	write_file("/sys/fs/cgroup/watched/below/cgroup.procs", "0");
	ck_assert_int_eq(add_pid(&monitor, getpid()), 0);
	child = start_child(NULL, NULL, 0);
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	wait_for_members(&monitor, 1);
	ck_assert_int_eq(remove_pid(&monitor, child), 0);
}
END_TEST

UNIT_MAIN("members", eight_processes_share_one_mapping, a_finer_sample_takes_no_old_bit_for_a_touch,
	  forked_pages_count_once_until_written, children_join_only_if_asked,
	  two_monitors_do_not_rob_each_other, exec_is_followed_and_the_counts_outlive_the_process,
	  the_clock_is_the_cpu_time_of_all_threads, a_sleeping_member_is_not_read,
	  a_dead_members_memory_is_free, an_owner_gets_only_what_they_could_trace,
	  a_set_uid_program_is_not_seen, a_member_that_leaves_the_cgroup_is_dropped)
