// SPDX-License-Identifier: GPL-2.0
/* Holds memory of some kind, and reads a part of it over and over: that part is what it needs. */
#include <err.h>
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/units.h"
#include "base/util.h"

#define PAGE_BYTES 4096
#define HUGE_PAGE_BYTES (2 * MIB)
#define PROCESSES 4
#define RESERVED_BYTES (1024 * GIB)
#define TOUCHES_PER_TURN 1024
#define SCATTER_PRIME 2654435761U

static const char usage[] =
	"usage: hot_set KIND HELD-MIB HOT-MIB\n"
	"  private    in one piece\n"
	"  scattered  the hot pages lie all over\n"
	"  sparse     in the middle of a terabyte that is never touched\n"
	"  locked     by mlock\n"
	"  huge       in transparent huge pages\n"
	"  shared     four processes on one shared mapping\n"
	"  forked     four processes on what their parent filled\n"
	"  skewed     the hot part is all, and most touches go to few pages\n"
	"Prints \"ready\", and at each SIGUSR1 the touches, major faults and slowest mmap since the last.";

static volatile sig_atomic_t asked;

static void ask(int number UNUSED)
{
	asked = 1;
}

static char *map(size_t bytes, int flags)
{
	char *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			   flags | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (start == MAP_FAILED)
		err(1, "mmap");
	return start;
}

static char *fill(const char *kind, size_t bytes)
{
	size_t room = strcmp(kind, "sparse") ? HUGE_PAGE_BYTES : RESERVED_BYTES;
	char *start = map(bytes + room, strcmp(kind, "shared") ? MAP_PRIVATE : MAP_SHARED);

	start += room - HUGE_PAGE_BYTES;
	start += -(uintptr_t)start % HUGE_PAGE_BYTES;
	madvise(start, bytes, strcmp(kind, "huge") ? MADV_NOHUGEPAGE : MADV_HUGEPAGE);
	for (size_t at = 0; at < bytes; at += PAGE_BYTES)
		start[at] = 1;
	if (!strcmp(kind, "locked") && mlock(start, bytes))
		err(1, "mlock");
	return start;
}

/* The wall time for which a call slept. Time lost to other programs does not count. */
static double time_mmap(void)
{
	struct rusage before, after;
	double start;

	getrusage(RUSAGE_SELF, &before);
	start = clock_seconds(CLOCK_MONOTONIC);
	munmap(map(PAGE_BYTES, MAP_PRIVATE), PAGE_BYTES);
	start = clock_seconds(CLOCK_MONOTONIC) - start;
	getrusage(RUSAGE_SELF, &after);
	return after.ru_nvcsw > before.ru_nvcsw ? start : 0;
}

static void work(const char *kind, const volatile char *memory, uint64_t held, uint64_t hot)
{
	uint64_t step = strcmp(kind, "scattered") ? 1 : SCATTER_PRIME, touches = 0;
	uint64_t seed = (uint64_t)getpid();
	bool skewed = !strcmp(kind, "skewed");
	struct rusage usage_now;
	double slowest = 0;
	long faults = 0;

	for (;;) {
		for (int i = 0; i < TOUCHES_PER_TURN; i++) {
			double share = random_unit(&seed);

			share *= skewed ? share * share * share : 1;
			(void)memory[(uint64_t)(share * (double)hot) * step % held * PAGE_BYTES];
		}
		touches += TOUCHES_PER_TURN;
		slowest = fmax(slowest, time_mmap());
		if (!asked)
			continue;
		getrusage(RUSAGE_SELF, &usage_now);
		printf("%ju %ld %.6f\n", (uintmax_t)touches, usage_now.ru_majflt - faults, slowest);
		faults = usage_now.ru_majflt;
		touches = 0;
		slowest = 0;
		asked = 0;
	}
}

int main(int argc, char **argv)
{
	uint64_t held = argc == 4 ? strtoull(argv[2], NULL, 10) * MIB : 0;
	uint64_t hot = held ? strtoull(argv[3], NULL, 10) * MIB : 0;
	const char *kind = argv[1];
	bool first = true;
	int started[2];
	char *memory;

	if (!hot || hot > held || !strstr(usage, kind))
		errx(2, "%s", usage);
	setvbuf(stdout, NULL, _IOLBF, 0);
	signal(SIGUSR1, ask);
	memory = fill(kind, held);
	if (pipe(started))
		err(1, "pipe");
	for (int i = 1; first && i < PROCESSES && strstr("shared forked", kind); i++)
		first = fork() != 0;
	prctl(PR_SET_PDEATHSIG, SIGKILL);
	for (uint64_t at = 0; at < hot; at += PAGE_BYTES)
		(void)((const volatile char *)memory)[at];
	close(started[1]);
	if (first && !read(started[0], &(char){ 0 }, 1))
		puts("ready");
	work(kind, memory, held / PAGE_BYTES, hot / PAGE_BYTES);
}
