// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: churn SECONDS
 *
 * Changes its page tables in every way that a sampler could trip over, while it writes to its
 * pages and checks that each still holds what was last written. Exits with 1 if one does not.
 */
#include <err.h>
#include <linux/mman.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define PAGE ((size_t)4096)
#define HUGE_PAGE ((size_t)2 << 20)
#define BYTES (4 * HUGE_PAGE)
#define PAGES (BYTES / PAGE)

struct region {
	char *data;
	uint64_t expected[PAGES];
};

static uint64_t state = 1;

static char *aligned_gap(void)
{
	char *gap = mmap(NULL, BYTES + HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (gap == MAP_FAILED)
		err(2, "mmap");
	munmap(gap, BYTES + HUGE_PAGE);
	return gap + -(uintptr_t)gap % HUGE_PAGE;
}

static void make_region(struct region *region, int sharing)
{
	region->data = mmap(aligned_gap(), BYTES, PROT_READ | PROT_WRITE,
			    sharing | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
	if (region->data == MAP_FAILED)
		err(2, "mmap");
	madvise(region->data, BYTES, MADV_HUGEPAGE);
}

/* A lost dirty bit would show here, once the page had been swapped out and in. */
static void check_and_write(struct region *region)
{
	for (int turn = 0; turn < 200; turn++) {
		size_t page = random_u64(&state) % PAGES;
		volatile uint64_t *word = (uint64_t *)(region->data + page * PAGE);

		if (*word != region->expected[page])
			errx(1, "page %zu is corrupt", page);
		if (turn % 2)
			*word = region->expected[page] = random_u64(&state);
	}
}

static void move(struct region *region)
{
	region->data =
		mremap(region->data, BYTES, BYTES, MREMAP_MAYMOVE | MREMAP_FIXED, aligned_gap());
	if (region->data == MAP_FAILED)
		err(2, "mremap");
}

static void check_in_child(struct region *region)
{
	pid_t child = fork();
	int status = 0;

	if (!child) {
		check_and_write(region);
		execl("/bin/true", "true", NULL);
		_exit(0);
	}
	if (child > 0 && waitpid(child, &status, 0) == child && WIFEXITED(status) &&
	    WEXITSTATUS(status))
		exit(1);
}

static void *run_check(void *region)
{
	check_and_write(region);
	return NULL;
}

/* The thread writes from another CPU, through that one's TLB, while its pages are taken away. */
static void page_out_under_thread(struct region *region, char *part)
{
	pthread_t thread;
	int failed = pthread_create(&thread, NULL, run_check, region);

	madvise(part + PAGE, HUGE_PAGE / 8, MADV_PAGEOUT);
	if (!failed)
		pthread_join(thread, NULL);
}

/* Returns whether a huge page was made. Collapsing a shared one frees a table under RCU alone. */
static int disturb(struct region *region, struct region *own)
{
	char *part = region->data + random_u64(&state) % (BYTES / HUGE_PAGE) * HUGE_PAGE;

	switch (random_u64(&state) % 8) {
	case 0:
		page_out_under_thread(region, part);
		return 0;
	case 1:
		move(region);
		return 0;
	case 2:
		check_in_child(own);
		return 0;
	case 3:
	case 4:
		mprotect(part, PAGE, PROT_READ);
		mprotect(part, PAGE, PROT_READ | PROT_WRITE);
		return 0;
	default:
		return !madvise(part, HUGE_PAGE, MADV_COLLAPSE);
	}
}

int main(int argc, char **argv)
{
	static struct region regions[2];
	unsigned long rounds = 0, collapses = 0;
	double end;

	if (argc != 2)
		errx(2, "usage: churn SECONDS");
	end = clock_seconds(CLOCK_MONOTONIC) + strtod(argv[1], NULL);
	make_region(&regions[0], MAP_PRIVATE);
	make_region(&regions[1], MAP_SHARED);
	for (; clock_seconds(CLOCK_MONOTONIC) < end; rounds++) {
		check_and_write(&regions[rounds % 2]);
		collapses += (unsigned long)disturb(&regions[rounds % 2], &regions[0]);
	}
	printf("rounds=%lu collapses=%lu\n", rounds, collapses);
	return 0;
}
