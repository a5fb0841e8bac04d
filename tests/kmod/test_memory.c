// SPDX-License-Identifier: GPL-2.0
/* What the module counts for each kind of memory. A sweep misses whole below its size. */
#include <fcntl.h>
#include <inttypes.h>
#include <linux/mman.h>
#include <linux/userfaultfd.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "watch.h"

#define SIZE (32 * MIB)
#define LRU_GEN "/sys/kernel/mm/lru_gen/enabled"

static const struct kmod_rules alone;

static int new_file(char *path, size_t bytes)
{
	int fd = mkstemp(path);

	ck_assert_int_ge(fd, 0);
	ck_assert_int_eq(posix_fallocate(fd, 0, (off_t)bytes), 0);
	return fd;
}

START_TEST(sweeps_miss_below_their_size)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(2 * SIZE, MAP_PRIVATE, -1);

	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, write_pages, data, 2 * SIZE);
	assert_three_sweeps(&monitor, 2 * SIZE);
}
END_TEST

START_TEST(resident_pages_are_not_first_touches)
{
	char *data = map(SIZE, MAP_PRIVATE, -1), *cold = map(SIZE, MAP_PRIVATE, -1);
	struct kmod_monitor monitor;

	write_pages(data, SIZE);
	write_pages(cold, SIZE);
	monitor = watch_self(alone);
	for (int pass = 0; pass < 3; pass++)
		sweep(&monitor, write_pages, data, SIZE);
	assert_bytes(footprint(&monitor), SIZE);
	assert_bytes(first_touched(&monitor), 0);
	assert_bytes(missed(&monitor, SIZE * 3 / 4), 3 * SIZE);
	assert_bytes(missed(&monitor, 2 * SIZE), 0);
}
END_TEST

START_TEST(a_loop_that_fits_the_tlb_is_seen)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(MIB, MAP_PRIVATE, -1);
	struct mrc_status before, after;

	write_pages(data, MIB);
	settle(&monitor);
	before = status_of(&monitor);
	/* No sleep and no other process, either of which would flush an emulated TLB. */
	for (double end = clock_seconds(CLOCK_MONOTONIC) + 0.5;
	     clock_seconds(CLOCK_MONOTONIC) < end;)
		read_pages(data, MIB);
	after = status_of(&monitor);
	ck_assert_uint_ge((after.touches - before.touches) / MRC_COUNT_ONE * PAGE,
			  (after.ticks - before.ticks) * MIB / 3);
	ck_assert_uint_le(after.flushes - before.flushes, after.ticks - before.ticks);
}
END_TEST

START_TEST(zero_pages_are_no_memory)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(2 * SIZE, MAP_PRIVATE, -1);

	madvise(data, SIZE, MADV_HUGEPAGE);
	sweep(&monitor, read_pages, data, 2 * SIZE);
	assert_bytes(footprint(&monitor), 0);
}
END_TEST

START_TEST(freed_memory_leaves_the_footprint)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(4 * SIZE, MAP_PRIVATE, -1);

	for (size_t turn = 0; turn < 4; turn++) {
		sweep(&monitor, write_pages, data + turn * SIZE, SIZE);
		if (turn % 2)
			munmap(data + turn * SIZE, SIZE);
		else
			madvise(data + turn * SIZE, SIZE, MADV_DONTNEED);
		settle(&monitor);
	}
	assert_bytes(footprint(&monitor), SIZE);
	assert_bytes(first_touched(&monitor), 4 * SIZE);
}
END_TEST

START_TEST(freed_memory_has_still_pushed_out_the_rest)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *kept = map(SIZE, MAP_PRIVATE, -1), *brief = map(SIZE, MAP_PRIVATE, -1);

	sweep(&monitor, write_pages, kept, SIZE);
	sweep(&monitor, write_pages, brief, SIZE);
	munmap(brief, SIZE);
	settle(&monitor);
	sweep(&monitor, write_pages, kept, SIZE);
	/* At 1.5 times SIZE, half of what is kept was evicted, and comes back into free memory. */
	assert_bytes(missed(&monitor, SIZE * 3 / 2), 2.5 * SIZE);
	assert_bytes(footprint(&monitor), 2 * SIZE);
}
END_TEST

START_TEST(mremap_keeps_pages_known)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE, MAP_PRIVATE, -1);

	for (size_t pass = 0; pass < 3; pass++) {
		char *to = map(2 * SIZE, MAP_PRIVATE, -1) + (pass + 1) * 5 * PAGE;

		sweep(&monitor, write_pages, data, SIZE);
		data = mremap(data, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, to);
		ck_assert_ptr_eq(data, to);
	}
	assert_three_sweeps(&monitor, SIZE);
}
END_TEST

/* A search goes upwards and gives way to a writer, who may move pages to where it has been. */
START_TEST(pages_that_move_behind_a_search_stay_known)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *low = map(2 * SIZE, MAP_PRIVATE, -1), *high = low + SIZE;
	uint64_t random = 1;

	munmap(low, SIZE);
	sweep(&monitor, write_pages, high, SIZE);
	for (int turn = 0; turn < 60; turn++) {
		double tick = clock_seconds(CLOCK_MONOTONIC), until;
		char *spur;

		settle(&monitor);
		tick = (clock_seconds(CLOCK_MONOTONIC) - tick) / 2;
		/* A new mapping makes the next tick search. */
		spur = mmap(NULL, 4 * SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		until = clock_seconds(CLOCK_MONOTONIC) + tick * random_unit(&random);
		while (clock_seconds(CLOCK_MONOTONIC) < until)
			continue;
		ck_assert_ptr_eq(mremap(high, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, low), low);
		settle(&monitor);
		ck_assert_ptr_eq(mremap(low, SIZE, SIZE, MREMAP_MAYMOVE | MREMAP_FIXED, high),
				 high);
		munmap(spur, 4 * SIZE);
		write_pages(high, SIZE);
	}
	settle(&monitor);
	assert_bytes(footprint(&monitor), SIZE);
	assert_bytes(first_touched(&monitor), SIZE);
}
END_TEST

START_TEST(a_file_counts_once_however_it_is_mapped)
{
	char path[] = "/tmp/mappedXXXXXX";
	int fd = new_file(path, SIZE);
	struct kmod_monitor monitor = watch_self(alone);
	char *data;

	for (int pass = 0; pass < 3; pass++) {
		data = map(SIZE, pass ? MAP_PRIVATE : MAP_SHARED, fd);
		sweep(&monitor, read_pages, data, SIZE);
		if (!pass)
			munmap(data, SIZE);
	}
	assert_three_sweeps(&monitor, SIZE);
	sweep(&monitor, write_pages, data, SIZE);
	assert_bytes(footprint(&monitor), 2 * SIZE);
	unlink(path);
}
END_TEST

static void swap_out_and_in(int flags)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE / 2, flags, -1);

	sweep(&monitor, write_pages, data, SIZE / 2);
	ck_assert_int_eq(madvise(data, SIZE / 2, MADV_PAGEOUT), 0);
	ck_assert_uint_ge(read_field("/proc/self/smaps_rollup", "Swap:") * KIB, SIZE / 4);
	settle(&monitor);
	sweep(&monitor, write_pages, data, SIZE / 2);
	assert_bytes(first_touched(&monitor), 0.5 * SIZE);
	assert_bytes(missed(&monitor, SIZE / 4), SIZE);
}

START_TEST(swapped_pages_keep_their_depth)
{
	swap_out_and_in(MAP_PRIVATE);
}
END_TEST

START_TEST(swapped_shared_pages_keep_their_depth)
{
	swap_out_and_in(MAP_SHARED);
}
END_TEST

/* userfaultfd marks the entries of pages that do not exist yet, in the form of swap entries. */
START_TEST(write_protected_holes_are_no_memory)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE, MAP_SHARED, -1);
	int fd = (int)syscall(SYS_userfaultfd, 0);
	struct uffdio_range range = { .start = (uintptr_t)data, .len = SIZE };
	struct uffdio_api api = { .api = UFFD_API, .features = UFFD_FEATURE_WP_HUGETLBFS_SHMEM };
	struct uffdio_register area = { .range = range, .mode = UFFDIO_REGISTER_MODE_WP };
	struct uffdio_writeprotect guard = { .range = range, .mode = UFFDIO_WRITEPROTECT_MODE_WP };

	ck_assert_int_eq(ioctl(fd, UFFDIO_API, &api), 0);
	ck_assert_int_eq(ioctl(fd, UFFDIO_REGISTER, &area), 0);
	ck_assert_int_eq(ioctl(fd, UFFDIO_WRITEPROTECT, &guard), 0);
	settle(&monitor);
	sweep(&monitor, read_pages, data, SIZE);
	assert_bytes(first_touched(&monitor), SIZE);
}
END_TEST

START_TEST(reclaim_keeps_its_references)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE / 16, MAP_PRIVATE, -1);

	write_pages(data, SIZE / 16);
	settle(&monitor);
	write_file("/proc/self/clear_refs", "2");
	write_file("/proc/self/clear_refs", "4");
	write_pages(data, SIZE / 16);
	settle(&monitor);
	ck_assert_uint_eq(status_of(&monitor).stride_pages, 1);
	write_file("/proc/self/clear_refs", "3");
	ck_assert_uint_ge(read_field("/proc/self/smaps_rollup", "Referenced:") * KIB, SIZE / 16);
}
END_TEST

/* The share of @data that has to be read back from swap. */
static double share_refaulted(char *data, size_t bytes)
{
	struct rusage before, after;

	getrusage(RUSAGE_SELF, &before);
	write_pages(data, bytes);
	getrusage(RUSAGE_SELF, &after);
	return (double)(after.ru_majflt - before.ru_majflt) * (double)PAGE / (double)bytes;
}

/*
 * Hot pages are first in line for reclaim, and the module takes their bits before it looks. Idle
 * ones stand next, and show that it did look. A cold child gives it enough to take instead.
 */
static void squeeze_hot_pages(bool multi_generation)
{
	const size_t bytes = SIZE / 16;
	char *hot = map(2 * bytes, MAP_PRIVATE, -1), *idle = hot + bytes, path[64];
	uint64_t was_multi_generation = read_field(LRU_GEN, "0x");
	struct kmod_monitor monitor;

	write_file(LRU_GEN, multi_generation ? "y" : "n");
	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	snprintf(path, sizeof(path), "/sys/fs/cgroup/squeezed%d", getpid());
	ck_assert_int_eq(mkdir(path, 0755), 0);
	ck_assert_int_eq(chdir(path), 0);
	write_file("cgroup.procs", "0");
	madvise(hot, 2 * bytes, MADV_DONTFORK);
	write_pages(hot, 2 * bytes);
	snprintf(path, sizeof(path), "/proc/%d/clear_refs",
		 start_child(write_pages, map(SIZE / 2, MAP_PRIVATE, -1), SIZE / 2));
	write_file(path, "1");
	write_file("/proc/self/clear_refs", "1");
	write_file("/proc/self/clear_refs", "4");
	monitor = watch_self(alone);
	write_pages(hot, bytes);
	settle(&monitor);
	write_file("memory.reclaim", "%" PRIu64, SIZE / 4);
	write_file(LRU_GEN, was_multi_generation ? "y" : "n");
	ck_assert_uint_eq(status_of(&monitor).stride_pages, 1);
	ck_assert_double_lt(share_refaulted(hot, bytes), 0.1);
	ck_assert_double_gt(share_refaulted(idle, bytes), 0.9);
}

START_TEST(hot_pages_survive_classic_reclaim)
{
	squeeze_hot_pages(false);
}
END_TEST

START_TEST(hot_pages_survive_multi_generation_reclaim)
{
	squeeze_hot_pages(true);
}
END_TEST

static double reads_per_tick(const struct kmod_monitor *monitor)
{
	struct mrc_status before = status_of(monitor), after;

	for (int turn = 0; turn < 20; turn++)
		settle(monitor);
	after = status_of(monitor);
	return (double)(after.reads - before.reads) / (double)(after.ticks - before.ticks);
}

START_TEST(a_terabyte_reservation_costs_only_its_pages)
{
	struct kmod_monitor monitor = watch_self(alone);
	const size_t reserved = 16 * KIB * GIB, islands = 16;
	char *data = map(reserved, MAP_PRIVATE | MAP_NORESERVE, -1);

	for (size_t island = 0; island < islands; island++)
		write_pages(data + island * (reserved / islands), SIZE / islands);
	/* Of 2^32 pages; samples and their empty slots number under 10,000. */
	ck_assert_double_lt(reads_per_tick(&monitor), 20000);
	assert_bytes(footprint(&monitor), SIZE);
}
END_TEST

START_TEST(thousands_of_small_mappings_are_sampled_fairly)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(4 * SIZE, MAP_PRIVATE, -1);

	for (size_t at = 0; at < 4 * SIZE; at += 8 * PAGE) {
		write_pages(data + at, 4 * PAGE);
		ck_assert_int_eq(munmap(data + at + 4 * PAGE, 4 * PAGE), 0);
	}
	ck_assert_double_lt(reads_per_tick(&monitor), 20000);
	assert_bytes(footprint(&monitor), 2 * SIZE);
}
END_TEST

START_TEST(the_sample_grows_finer_without_losing_depths)
{
	struct kmod_monitor monitor = watch_self(alone);
	char *data = map(SIZE, MAP_PRIVATE, -1), *large = map(16 * SIZE, MAP_PRIVATE, -1);
	unsigned int coarse;
	double before;

	madvise(large, 16 * SIZE, MADV_HUGEPAGE);
	write_pages(large, 16 * SIZE);
	settle(&monitor);
	sweep(&monitor, write_pages, data, SIZE);
	coarse = status_of(&monitor).stride_pages;
	munmap(large, 16 * SIZE);
	while (status_of(&monitor).stride_pages > coarse / 4)
		settle(&monitor);
	before = first_touched(&monitor);
	sweep(&monitor, write_pages, data, SIZE);
	sweep(&monitor, write_pages, data, SIZE);
	assert_bytes(first_touched(&monitor) - before, 0);
	assert_bytes(missed(&monitor, SIZE * 7 / 8) - missed(&monitor, SIZE * 9 / 8), 2 * SIZE);
}
END_TEST

UNIT_MAIN("memory", sweeps_miss_below_their_size, resident_pages_are_not_first_touches,
	  a_loop_that_fits_the_tlb_is_seen, zero_pages_are_no_memory,
	  freed_memory_leaves_the_footprint, freed_memory_has_still_pushed_out_the_rest,
	  mremap_keeps_pages_known, pages_that_move_behind_a_search_stay_known,
	  a_file_counts_once_however_it_is_mapped, swapped_pages_keep_their_depth,
	  swapped_shared_pages_keep_their_depth, write_protected_holes_are_no_memory,
	  reclaim_keeps_its_references, hot_pages_survive_classic_reclaim,
	  hot_pages_survive_multi_generation_reclaim, a_terabyte_reservation_costs_only_its_pages,
	  thousands_of_small_mappings_are_sampled_fairly,
	  the_sample_grows_finer_without_losing_depths)
