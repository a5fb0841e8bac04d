// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "apply/memory.h"
#include "base/units.h"
#include "base/util.h"
#include "host/cpus.h"
#include "host/unit.h"
#include "mrcctl/apply/memory_guard.h"
#include "unit.h"

static enum memory_strain judge(double refaults, double stall_seconds, double miss_rate,
				double fault_cost_seconds)
{
	const struct memory_window second = { 1, 0.5, stall_seconds, refaults, 1, GIB, GIB };
	const struct setting prediction = { .miss_rate = MAX(miss_rate, 0),
					    .has_miss_rate = miss_rate >= 0,
					    .fault_cost = fault_cost_seconds,
					    .max_pressure = 0.1 };

	return memory_judge(&second, &prediction);
}

/* Half a CPU second at a predicted 1,000 allows 2 * 500 refaults, and 250 more are harmless. */
START_TEST(refaults_against_the_prediction)
{
	ck_assert_int_eq(judge(1249, 0, 1000, 0), STRAIN_NONE);
	ck_assert_int_eq(judge(1251, 0, 1000, 0), STRAIN_REFAULTS);
	ck_assert_int_eq(judge(251, 0, 0, 0), STRAIN_REFAULTS);
	ck_assert_int_eq(judge(1e6, 0.09, -1, 0), STRAIN_NONE);
}

START_TEST(pressure_against_the_prediction)
{
	/* 1,000 faults of 0.2 ms explain 20%, and 10% more is tolerated. */
	ck_assert_int_eq(judge(900, 0.29, 1000, 2e-4), STRAIN_NONE);
	ck_assert_int_eq(judge(900, 0.31, 1000, 2e-4), STRAIN_PRESSURE);
	/* With no cost given, predicted faults may take as long as they take. */
	ck_assert_int_eq(judge(900, 0.5, 1000, 0), STRAIN_NONE);
	/* A job that is throttled because nothing can be reclaimed has no refaults at all. */
	ck_assert_int_eq(judge(0, 0.5, 1000, 0), STRAIN_PRESSURE);
	/* Nor can a stray few explain that it stands still. */
	ck_assert_int_eq(judge(5, 0.9, 1000, 0), STRAIN_PRESSURE);
	ck_assert_int_eq(judge(100, 0.11, -1, 0), STRAIN_PRESSURE);
}

START_TEST(a_limit_that_was_never_reached_is_not_to_blame)
{
	const struct memory_window second = { 1, 0.1, 0.9, 1e5, 0, GIB - 1, GIB };
	const struct setting prediction = { .has_miss_rate = true, .max_pressure = 0.1 };

	ck_assert_int_eq(memory_judge(&second, &prediction), STRAIN_NONE);
}

START_TEST(steps)
{
	ck_assert_uint_eq(memory_next_step(100 * MIB, 10 * MIB), 80 * MIB);
	ck_assert_uint_eq(memory_next_step(100 * MIB, 90 * MIB), 90 * MIB);
	ck_assert_uint_eq(memory_next_step(100 * MIB, 200 * MIB), 200 * MIB);
	ck_assert_uint_eq(memory_next_step(100 * GIB, GIB), 99 * GIB);
	ck_assert_uint_eq(memory_next_step(0, MIB), MIB);
}

START_TEST(cpu_lists)
{
	static const char *const bad[] = { "1,", ",1", "3-1", "1-", "8192", "0 1", "x", "-1" };
	struct cpu_mask cpus;
	char *text;

	ck_assert(!cpu_list_parse("8191,2,0-1,5,7-9", &cpus));
	text = cpu_list_format(&cpus);
	ck_assert_str_eq(text, "0-2,5,7-9,8191");
	free(text);
	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		ck_assert_msg(cpu_list_parse(bad[i], &cpus) == -EINVAL, "%s", bad[i]);
}

START_TEST(cgroups_stay_below_the_root)
{
	static char *const bad[] = { "/", "", "a", "/a/", "/a//b", "/..", "/a/../..", "/./a" };

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		ck_assert_msg(job_check(&(struct job){ .cgroup = bad[i] }, NULL) == -EINVAL, "%s",
			      bad[i]);
	ck_assert(!job_check(&(struct job){ .cgroup = "/a/..b/..." }, NULL));
}

/* A listener that never answers, as when the bus daemon is stopped or frozen. */
START_TEST(a_silent_bus_is_given_up)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int listener = socket(AF_UNIX, SOCK_STREAM, 0);
	socklen_t length = sizeof(address);
	char name[160];
	sd_bus *bus;

	/* Given no name, the kernel picks an abstract one. */
	ck_assert(!bind(listener, (struct sockaddr *)&address, sizeof(address.sun_family)));
	ck_assert(!listen(listener, 1));
	ck_assert(!getsockname(listener, (struct sockaddr *)&address, &length));
	snprintf(name, sizeof(name), "unix:abstract=%s", address.sun_path + 1);
	setenv("DBUS_SYSTEM_BUS_ADDRESS", name, true);
	ck_assert_int_eq(unit_bus_open(0.1, &bus), -ETIMEDOUT);
	ck_assert_ptr_null(bus);
	close(listener);
}

UNIT_MAIN("apply", refaults_against_the_prediction, pressure_against_the_prediction,
	  a_limit_that_was_never_reached_is_not_to_blame, steps, cpu_lists,
	  cgroups_stay_below_the_root, a_silent_bus_is_given_up)
