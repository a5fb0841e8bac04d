// SPDX-License-Identifier: GPL-2.0
#include "watch.h"

#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define SWEEP_STEPS 16

const struct kmod_tuning quick_ticks = { .budget = 0.25 };

struct kmod_link *the_link(void)
{
	static struct kmod_link link;
	struct mrc_error err = { 0 };

	ck_assert_msg(link.socket || !kmod_link_open(&link, &err), "%s", err.text);
	return &link;
}

struct kmod_monitor new_monitor(struct kmod_rules rules)
{
	struct kmod_monitor monitor;
	struct mrc_error err = { 0 };

	ck_assert_msg(!kmod_new(the_link(), &rules, &quick_ticks, &monitor, &err), "%s", err.text);
	return monitor;
}

struct kmod_monitor watch_self(struct kmod_rules rules)
{
	struct kmod_monitor monitor = new_monitor(rules);
	struct mrc_status status;

	ck_assert_int_eq(add_pid(&monitor, getpid()), 0);
	/* There is no curve until a tick has found both a touch and CPU time, which lags. */
	do {
		settle(&monitor);
		status = status_of(&monitor);
	} while (!status.clock_ns || !status.peak_pages);
	/* Met late, the code that reads a curve would be extrapolated as pages still to be found. */
	footprint(&monitor);
	settle(&monitor);
	return monitor;
}

static int with_pidfd(int (*request)(const struct kmod_monitor *, int, struct mrc_error *),
		      const struct kmod_monitor *monitor, pid_t pid)
{
	int pidfd = pidfd_open(pid, 0), status;

	ck_assert_int_ge(pidfd, 0);
	status = request(monitor, pidfd, NULL);
	close(pidfd);
	return status;
}

int add_pid(const struct kmod_monitor *monitor, pid_t pid)
{
	return with_pidfd(kmod_add, monitor, pid);
}

int remove_pid(const struct kmod_monitor *monitor, pid_t pid)
{
	return with_pidfd(kmod_remove, monitor, pid);
}

struct mrc_status status_of(const struct kmod_monitor *monitor)
{
	struct kmod_counters counters;

	if (kmod_read(monitor, &counters, NULL))
		ck_abort_msg("cannot read the monitor");
	free(counters.bins);
	return counters.status;
}

void settle(const struct kmod_monitor *monitor)
{
	uint64_t enough = status_of(monitor).ticks + 2;

	while (status_of(monitor).ticks < enough)
		usleep(1000);
}

void wait_for_members(const struct kmod_monitor *monitor, unsigned int count)
{
	for (int tries = 0; tries < 2000 && status_of(monitor).members != count; tries++)
		usleep(10000);
	ck_assert_uint_eq(status_of(monitor).members, count);
}

static struct mrc_curve curve_of(const struct kmod_monitor *monitor)
{
	struct kmod_counters counters;
	struct curve curve = { 0 };
	struct mrc_curve points;

	ck_assert_int_eq(kmod_read(monitor, &counters, NULL), 0);
	ck_assert_int_eq(kmod_curve(&counters, 0, &curve, NULL), 0);
	ck_assert_int_eq(mrc_curve_check(&curve.mrc, NULL), 0);
	free(counters.bins);
	ck_assert_int_eq(mrc_curve_copy(&points, &curve.mrc), 0);
	curve_free(&curve);
	return points;
}

double missed(const struct kmod_monitor *monitor, uint64_t size)
{
	struct mrc_curve curve = curve_of(monitor);
	double rate = mrc_curve_rate(&curve, (double)size);

	ck_assert_uint_le(curve.floor, size);
	mrc_curve_free(&curve);
	return rate * curve.elapsed * (double)PAGE;
}

double first_touched(const struct kmod_monitor *monitor)
{
	struct mrc_curve curve = curve_of(monitor);

	mrc_curve_free(&curve);
	return curve.first_touch_rate * curve.elapsed * (double)PAGE;
}

double footprint(const struct kmod_monitor *monitor)
{
	struct mrc_curve curve = curve_of(monitor);

	mrc_curve_free(&curve);
	return (double)curve.footprint;
}

void assert_three_sweeps(const struct kmod_monitor *monitor, uint64_t size)
{
	assert_bytes(footprint(monitor), size);
	assert_bytes(first_touched(monitor), size);
	assert_bytes(missed(monitor, size * 7 / 8), 3 * size);
	assert_bytes(missed(monitor, size * 9 / 8), size);
}

char *map(size_t bytes, int flags, int fd)
{
	char *data = mmap(NULL, bytes + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	ck_assert_ptr_ne(data, MAP_FAILED);
	data += -(uintptr_t)data % HUGE_PAGE;
	flags |= MAP_FIXED | (fd < 0 ? MAP_ANONYMOUS : 0);
	ck_assert_ptr_eq(mmap(data, bytes, PROT_READ | PROT_WRITE, flags, fd, 0), data);
	madvise(data, bytes, MADV_NOHUGEPAGE);
	return data;
}

void write_pages(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += PAGE)
		((volatile char *)data)[at] = 1;
}

void read_pages(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += PAGE)
		(void)((volatile char *)data)[at];
}

void sweep(const struct kmod_monitor *monitor, void (*touch)(char *, size_t), char *data,
	   size_t bytes)
{
	for (size_t at = 0; at < bytes; at += bytes / SWEEP_STEPS) {
		touch(data + at, bytes / SWEEP_STEPS);
		settle(monitor);
	}
}

pid_t start_child(void (*work)(char *, size_t), char *data, size_t bytes)
{
	int done[2];
	pid_t child;
	char byte;

	ck_assert_int_eq(pipe(done), 0);
	child = fork();
	ck_assert_int_ge(child, 0);
	if (!child) {
		if (work)
			work(data, bytes);
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		close(done[1]);
		for (;;)
			pause();
	}
	close(done[1]);
	ck_assert_int_eq(read(done[0], &byte, 1), 0);
	close(done[0]);
	return child;
}

void stop_child(pid_t child)
{
	kill(child, SIGKILL);
	ck_assert_int_eq(waitpid(child, NULL, 0), child);
}

void write_file(const char *path, const char *format, ...)
{
	FILE *file = fopen(path, "w");
	va_list arguments;

	ck_assert_msg(file, "cannot open %s", path);
	va_start(arguments, format);
	vfprintf(file, format, arguments);
	va_end(arguments);
	ck_assert_msg(!fclose(file), "cannot write %s", path);
}

uint64_t read_field(const char *path, const char *key)
{
	FILE *file = fopen(path, "r");
	char text[8192] = "";
	const char *found;

	ck_assert_msg(file && fread(text, 1, sizeof(text) - 1, file), "cannot read %s", path);
	fclose(file);
	found = strstr(text, key);
	ck_assert_msg(found, "%s has no %s", path, key);
	return strtoull(found + strlen(key), NULL, 10);
}
