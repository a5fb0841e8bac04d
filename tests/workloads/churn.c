// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: churn SECONDS
 *
 * Changes its page tables in every way that a sampler could trip over, while it writes to its
 * pages and checks that each still holds what was last written. Exits with 1 if one does not.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/mman.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define GIGABYTE ((size_t)1 << 30)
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

static void await(pid_t child)
{
	int status = 0;

	if (child > 0 && waitpid(child, &status, 0) == child && WIFEXITED(status) &&
	    WEXITSTATUS(status))
		exit(1);
}

static void check_in_child(struct region *region)
{
	pid_t child = fork();

	if (!child) {
		check_and_write(region);
		execl("/bin/true", "true", NULL);
		_exit(0);
	}
	await(child);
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

/*
 * Processes that map a whole gigabyte of one hugetlb file share its table. Here a child, by
 * punching a hole, takes that table from its parent with none of the parent's locks, and frees it.
 * Returns false if there are no hugetlb pages to be had.
 */
static bool lose_shared_table(void)
{
	static char *data;
	static int fd = -1;
	pid_t child;

	if (fd < 0) {
		fd = memfd_create("churn", MFD_HUGETLB);
		data = mmap(NULL, 2 * GIGABYTE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_NORESERVE,
			    fd, 0);
	}
	if (data == MAP_FAILED || ftruncate(fd, 2 * GIGABYTE) || fallocate(fd, 0, 0, HUGE_PAGE))
		return false;
	/* Addresses and offsets must agree within a gigabyte. */
	if ((uintptr_t)data % GIGABYTE)
		data = mmap(data + -(uintptr_t)data % GIGABYTE, GIGABYTE, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_NORESERVE | MAP_FIXED, fd, 0);
	if (data == MAP_FAILED)
		err(2, "mmap");
	*(volatile char *)data = 1;
	child = fork();
	if (!child) {
		if (*(volatile char *)data != 1)
			_exit(1);
		fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, HUGE_PAGE);
		_exit(0);
	}
	await(child);
	return true;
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
	unsigned long rounds = 0, collapses = 0, unshares = 0;
	double end;

	if (argc != 2)
		errx(2, "usage: churn SECONDS");
	end = clock_seconds(CLOCK_MONOTONIC) + strtod(argv[1], NULL);
	make_region(&regions[0], MAP_PRIVATE);
	make_region(&regions[1], MAP_SHARED);
	for (; clock_seconds(CLOCK_MONOTONIC) < end; rounds++) {
		check_and_write(&regions[rounds % 2]);
		collapses += (unsigned long)disturb(&regions[rounds % 2], &regions[0]);
		if (rounds % 8 == 0)
			unshares += lose_shared_table();
	}
	printf("rounds=%lu collapses=%lu unshares=%lu\n", rounds, collapses, unshares);
	return 0;
}
