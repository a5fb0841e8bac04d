// SPDX-License-Identifier: GPL-2.0
/* Reclaim takes a large folio whole, so one touch must count for all of it, however it is mapped. */
#include <fcntl.h>
#include <linux/mman.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/mount.h>

#include "watch.h"

#define SIZE (16 * HUGE_PAGE)
#define SMALL_FOLIO (64 * KIB)
#define SMALL_FOLIOS "/sys/kernel/mm/transparent_hugepage/hugepages-64kB/enabled"

static const struct kmod_rules alone;

static uint64_t bytes_of(uint64_t count)
{
	return count / MRC_COUNT_ONE * PAGE;
}

/* Once each, since a huge page that is touched on both sides of a tick counts twice. */
static void write_huge_pages(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += HUGE_PAGE)
		write_pages(data + at, PAGE);
}

START_TEST(huge_pages_weigh_512)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(2 * SIZE, MAP_PRIVATE, -1);

	madvise(data, 2 * SIZE, MADV_HUGEPAGE);
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, write_huge_pages, data, 2 * SIZE);
	ck_assert_uint_ge(read_field("/proc/self/smaps_rollup", "AnonHugePages:") * KIB, 2 * SIZE);
	assert_three_sweeps(&monitor, 2 * SIZE);
	assert_bytes(bytes_of(status_of(&monitor).huge_touches), 6 * SIZE);
}
END_TEST

START_TEST(collapses_and_splits_keep_pages_known)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE, MAP_PRIVATE, -1);

	sweep(&monitor, write_pages, data, SIZE);
	madvise(data, SIZE, MADV_HUGEPAGE);
	ck_assert_int_eq(madvise(data, SIZE, MADV_COLLAPSE), 0);
	sweep(&monitor, write_pages, data, SIZE);
	madvise(data, SIZE, MADV_NOHUGEPAGE);
	for (size_t at = 0; at < SIZE; at += HUGE_PAGE)
		ck_assert_int_eq(mprotect(data + at, PAGE, PROT_READ), 0);
	sweep(&monitor, read_pages, data, SIZE);
	assert_bytes(footprint(&monitor), SIZE);
	assert_bytes(first_touched(&monitor), SIZE);
}
END_TEST

/* Fault-around maps only the start of each. */
static void read_huge_pages(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += HUGE_PAGE)
		read_pages(data + at, PAGE);
}

START_TEST(a_huge_page_in_small_entries_counts_whole)
{
	char *data = map(SIZE, MAP_PRIVATE, -1);
	struct kmod_monitor monitor;

	madvise(data, SIZE, MADV_HUGEPAGE);
	write_pages(data, SIZE);
	madvise(data, SIZE, MADV_NOHUGEPAGE);
	for (size_t at = PAGE; at < SIZE; at += HUGE_PAGE)
		ck_assert_int_eq(mprotect(data + at, PAGE, PROT_READ), 0);
	ck_assert_uint_eq(read_field("/proc/self/smaps_rollup", "AnonHugePages:"), 0);
	monitor = watch_self(alone);
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, read_huge_pages, data, SIZE);
	assert_bytes(footprint(&monitor), SIZE);
	assert_bytes(missed(&monitor, SIZE * 3 / 4), 3 * SIZE);
}
END_TEST

START_TEST(a_folio_of_a_file_counts_where_it_is_not_mapped)
{
	char directory[] = "/tmp/foliosXXXXXX", *data;
	struct kmod_monitor monitor;
	int fd;

	ck_assert_ptr_nonnull(mkdtemp(directory));
	ck_assert_int_eq(unshare(CLONE_NEWNS), 0);
	ck_assert_int_eq(mount("huge", directory, "tmpfs", 0, "huge=always"), 0);
	ck_assert_int_eq(chdir(directory), 0);
	fd = open("file", O_RDWR | O_CREAT, 0600);
	ck_assert_int_eq(posix_fallocate(fd, 0, (off_t)SIZE), 0);
	monitor = watch_self(alone);
	data = map(SIZE, MAP_SHARED, fd);
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, read_huge_pages, data, SIZE);
	ck_assert_uint_eq(read_field("/proc/self/smaps_rollup", "ShmemPmdMapped:"), 0);
	assert_three_sweeps(&monitor, SIZE);
}
END_TEST

static void write_small_folios(char *data, size_t bytes)
{
	for (size_t at = 0; at < bytes; at += SMALL_FOLIO)
		write_pages(data + at + at / SMALL_FOLIO * PAGE % SMALL_FOLIO, PAGE);
}

/* Linux 6.8 brought these. On arm64 they have the contiguous hint. */
START_TEST(multi_size_huge_pages_count_whole)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE, MAP_PRIVATE, -1);
	struct mrc_status status;

	/* Mappings that are shorter than a huge page get the next size. */
	madvise(data, SIZE, MADV_HUGEPAGE);
	for (size_t at = 0; at < SIZE; at += HUGE_PAGE)
		madvise(data + at, HUGE_PAGE / 2, MADV_DONTFORK);
	write_file(SMALL_FOLIOS, "madvise");
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, write_small_folios, data, SIZE);
	write_file(SMALL_FOLIOS, "never");
	assert_three_sweeps(&monitor, SIZE);
	status = status_of(&monitor);
	assert_bytes(bytes_of(status.large_touches), 3 * SIZE);
	ck_assert_double_eq_tol((double)status.large_pages_sum * (double)(PAGE * PAGE) /
					(double)bytes_of(status.large_touches),
				SMALL_FOLIO, 0.1 * SMALL_FOLIO);
}
END_TEST

static void sweep_hugetlb(int sharing)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data;

	write_file("/proc/sys/vm/nr_hugepages", "%zu", SIZE / HUGE_PAGE);
	data = map(SIZE, sharing | MAP_HUGETLB, -1);
	write_file("/proc/sys/vm/nr_hugepages", "0");
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, write_huge_pages, data, SIZE);
	ck_assert_uint_eq(status_of(&monitor).hugetlb_pages * PAGE, SIZE);
	assert_three_sweeps(&monitor, SIZE);
}

START_TEST(private_hugetlb_pages_are_sampled)
{
	sweep_hugetlb(MAP_PRIVATE);
}
END_TEST

START_TEST(shared_hugetlb_pages_are_sampled)
{
	sweep_hugetlb(MAP_SHARED);
}
END_TEST

UNIT_MAIN("folios", huge_pages_weigh_512, collapses_and_splits_keep_pages_known,
	  a_huge_page_in_small_entries_counts_whole,
	  a_folio_of_a_file_counts_where_it_is_not_mapped, multi_size_huge_pages_count_whole,
	  private_hugetlb_pages_are_sampled, shared_hugetlb_pages_are_sampled)
