// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: refaults STEPS SEED watched|alone
 *
 * In a cgroup that is too small for it, touches huge pages by Zipf's law, and counts how often one
 * had been evicted. Such a page is made anew and not read back, because swap would return it in
 * small pages, and soon none would be huge. Prints the count, and the share that was huge.
 */
#include <err.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <unistd.h>

#include "base/util.h"
#include "source/kmod/link.h"

#define HUGE_PAGE ((size_t)2 << 20)
#define PAGES 48
#define SMALL_PAGES 512
#define WARM_UP_STEPS 200
#define MAX_FAULTS 16

static struct kmod_link link_to_module;
static struct kmod_monitor monitor;

static void watch_self(void)
{
	struct kmod_tuning tuning = { .budget = 0.05 };
	struct kmod_rules rules = { 0 };
	struct mrc_error error;

	if (kmod_link_open(&link_to_module, &error) ||
	    kmod_new(&link_to_module, &rules, &tuning, &monitor, &error) ||
	    kmod_add(&monitor, pidfd_open(getpid(), 0), &error))
		errx(2, "%s", error.text);
}

static double huge_share(void)
{
	struct kmod_counters counters;

	if (kmod_read(&monitor, &counters, NULL))
		errx(2, "cannot read the monitor");
	free(counters.bins);
	return (double)counters.status.huge_touches / (double)counters.status.touches;
}

/* The chance of page n falls as 1 / (n + 1), nearly. */
static size_t choose(uint64_t *state)
{
	return (size_t)pow(PAGES + 1, random_unit(state)) - 1;
}

static bool is_resident(char *page)
{
	unsigned char resident[SMALL_PAGES];

	if (mincore(page, HUGE_PAGE, resident))
		err(2, "mincore");
	return !memchr(resident, 0, sizeof(resident));
}

/* Returns whether any of it was not in memory. At the limit, a fault may get only a small page. */
static bool touch(char *page)
{
	bool evicted = !is_resident(page);

	for (int tries = 0; tries < MAX_FAULTS && !is_resident(page); tries++) {
		madvise(page, HUGE_PAGE, MADV_DONTNEED);
		*(volatile char *)page = 0;
	}
	for (size_t at = 0; at < HUGE_PAGE; at += HUGE_PAGE / SMALL_PAGES)
		((volatile char *)page)[at] = 0;
	return evicted;
}

int main(int argc, char **argv)
{
	char *data = mmap(NULL, (PAGES + 1) * HUGE_PAGE, PROT_READ | PROT_WRITE,
			  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	long steps, refaults = 0;
	uint64_t state;
	bool watched;

	if (argc != 4)
		errx(2, "usage: refaults STEPS SEED watched|alone");
	steps = strtol(argv[1], NULL, 10);
	state = strtoull(argv[2], NULL, 10);
	watched = !strcmp(argv[3], "watched");
	if (data == MAP_FAILED)
		err(2, "mmap");
	data += -(uintptr_t)data % HUGE_PAGE;
	if (madvise(data, PAGES * HUGE_PAGE, MADV_HUGEPAGE))
		err(2, "cannot have huge pages");
	if (watched)
		watch_self();
	for (long step = -WARM_UP_STEPS; step < steps; step++)
		refaults += touch(data + choose(&state) * HUGE_PAGE) && step >= 0;
	printf("refaults=%ld huge=%.2f\n", refaults, watched ? huge_share() : NAN);
	return 0;
}
