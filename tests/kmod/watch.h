/* SPDX-License-Identifier: GPL-2.0 */
/*
 * For tests of the module. A test mostly watches its own process, and waits for ticks between
 * its steps, so that the counts do not depend on how fast anything runs.
 */
#ifndef TESTS_KMOD_WATCH_H
#define TESTS_KMOD_WATCH_H

#include <math.h>
#include <unistd.h>

#include "base/units.h"
#include "source/kmod/curve.h"
#include "tests/unit/unit.h"

#define PAGE ((size_t)(unsigned int)getpagesize())
#define HUGE_PAGE (PAGE * (PAGE >> 3)) /* a page of 64-bit entries */
#define NOBODY 65534
/* What a test touches besides its data: code, stack and the heap. */
#define OWN_BYTES (3 * MIB)

/* Within 6%, and OWN_BYTES. */
#define assert_bytes(actual, expected)                                            \
	ck_assert_double_eq_tol((double)(actual) / MIB, (double)(expected) / MIB, \
				(0.06 * (double)(expected) + OWN_BYTES) / MIB)

extern const struct kmod_tuning quick_ticks;

struct kmod_link *the_link(void);
struct kmod_monitor new_monitor(struct kmod_rules rules);
struct kmod_monitor watch_self(struct kmod_rules rules);
/* These give the module's answer. */
int add_pid(const struct kmod_monitor *monitor, pid_t pid);
int remove_pid(const struct kmod_monitor *monitor, pid_t pid);

struct mrc_status status_of(const struct kmod_monitor *monitor);
/* Returns once all that was touched before has been counted. This process must be a member. */
void settle(const struct kmod_monitor *monitor);
void wait_for_members(const struct kmod_monitor *monitor, unsigned int count);

/* In bytes, over the whole run. */
double missed(const struct kmod_monitor *monitor, uint64_t size);
double first_touched(const struct kmod_monitor *monitor);
double footprint(const struct kmod_monitor *monitor);

/* What three sweeps over @size bytes of new memory give. */
void assert_three_sweeps(const struct kmod_monitor *monitor, uint64_t size);

/* Aligned to a huge page. Anonymous if @fd is negative; without huge pages. */
char *map(size_t bytes, int flags, int fd);
void write_pages(char *data, size_t bytes);
void read_pages(char *data, size_t bytes);
/* One pass over @data, in 16 steps with ticks between. */
void sweep(const struct kmod_monitor *monitor, void (*touch)(char *, size_t), char *data,
	   size_t bytes);

/* A child that runs @work, if not NULL, and then sleeps. It dies with the test. */
pid_t start_child(void (*work)(char *, size_t), char *data, size_t bytes);
void stop_child(pid_t child);

void write_file(const char *path, const char *format, ...) PRINTF(2, 3);
/* The number after the first @key in a file. */
uint64_t read_field(const char *path, const char *key);

#endif
