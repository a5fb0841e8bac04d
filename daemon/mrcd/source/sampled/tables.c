// SPDX-License-Identifier: GPL-2.0
#include "source/sampled/tables.h"

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include <bpf/bpf.h>

#include "base/util.h"
#include "source/libbpf.h"

#include <page_tables.skel.h>

/* Reclaim or DAMON may clear the bit that the test looks for. */
#define SELF_TEST_TRIALS 3

static pthread_once_t once = PTHREAD_ONCE_INIT;
static struct page_tables_bpf *skeleton;
static struct mrc_error failure;
static pthread_mutex_t batch_lock = PTHREAD_MUTEX_INITIALIZER;

/* Linux before 6.1 takes the program, but runs it on whichever process comes first. */
static bool reads_own_pages(void)
{
	size_t bytes = RUN_PAGES * PAGE_BYTES;
	char *start = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	uint64_t address = (uintptr_t)start, layout;
	struct entries before, after;
	bool reads;

	if (start == MAP_FAILED)
		return false;
	reads = !tables_read(getpid(), &address, 1, &before, &layout) && !(before.present & 1);
	*(volatile char *)start = 1;
	reads = reads && !tables_read(getpid(), &address, 1, &after, &layout) &&
		after.present & after.accessed & after.writable & 1;
	munmap(start, bytes);
	return reads;
}

static int load_program(struct mrc_error *why)
{
	LIBBPF_OPTS(bpf_test_run_opts, run);
	int ret;

#ifndef __x86_64__
	return mrc_fail(why, ENOTSUP, "it knows only the page tables of x86-64");
#endif
	ret = libbpf_prepare(why);
	if (ret)
		return ret;
	skeleton = page_tables_bpf__open_and_load();
	if (!skeleton)
		return mrc_fail(
			why, ENOTSUP,
			"the kernel refused its BPF program (%s); it needs Linux 6.1 with BTF, and MRCD_BPF_LOG=1 makes mrcd show why",
			strerror(errno));
	while (!bpf_prog_test_run_opts(bpf_program__fd(skeleton->progs.find_direct_map), &run) &&
	       skeleton->bss->direct_map)
		for (int trial = 0; trial < SELF_TEST_TRIALS; trial++)
			if (reads_own_pages())
				return 0;
	page_tables_bpf__destroy(skeleton);
	skeleton = NULL;
	return mrc_fail(
		why, ENOTSUP,
		"BPF cannot read page tables here; it needs Linux 6.1, and memory that is not encrypted");
}

static void load(void)
{
	load_program(&failure);
	malloc_trim(0); /* of libbpf's copy of the kernel's BTF */
}

int tables_load(struct mrc_error *why)
{
	pthread_once(&once, load);
	return skeleton ? 0 : mrc_fail(why, ENOTSUP, "%s", failure.text);
}

static void run_in(union bpf_iter_link_info *tasks)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .iter_info = tasks,
		    .iter_info_len = sizeof(*tasks));
	int link = bpf_link_create(bpf_program__fd(skeleton->progs.read_tables), 0, BPF_TRACE_ITER,
				   &options);
	int iterator = link < 0 ? link : bpf_iter_create(link);
	char nothing;

	if (iterator >= 0) {
		if (read(iterator, &nothing, 1) < 0)
			skeleton->bss->batch.done = 0;
		close(iterator);
	}
	if (link >= 0)
		close(link);
}

static void decode(const struct table_walk *walk, uint64_t address, struct entries *out)
{
	uint64_t within = (UINT64_C(1) << walk->shift) - 1;
	uint64_t count = MIN(RUN_PAGES, (TABLE_BYTES - address % TABLE_BYTES) / PAGE_BYTES);
	bool above = walk->shift > ENTRY_PAGE_SHIFT;

	*out = (struct entries){ .huge = above && walk->entries[0] };
	if (above && !out->huge) {
		out->hole_end = (address | within) + 1;
		return;
	}
	for (uint64_t i = 0; i < count; i++) {
		uint64_t entry = walk->entries[above ? 0 : i];
		uint16_t bit = (uint16_t)(1U << i);

		if (!(entry & ENTRY_PRESENT)) {
			out->away |= entry ? bit : 0;
		} else if (!(entry & ENTRY_SPECIAL)) {
			out->frames[i] = ((entry & ENTRY_ADDRESS & ~within) +
					  ((address + i * PAGE_BYTES) & within)) /
					 PAGE_BYTES;
			out->present |= bit;
			out->accessed |= entry & ENTRY_ACCESSED ? bit : 0;
			out->writable |= entry & ENTRY_WRITABLE ? bit : 0;
		}
	}
}

int tables_read(pid_t pid, const uint64_t *addresses, size_t count, struct entries *entries,
		uint64_t *layout)
{
	struct table_batch *batch = &skeleton->bss->batch;
	bool done;

	pthread_mutex_lock(&batch_lock);
	batch->count = (__u32)count;
	batch->done = 0;
	memcpy(batch->addresses, addresses, count * sizeof(*addresses));
	run_in(&(union bpf_iter_link_info){ .task.tid = (__u32)pid });
	/* The first thread may have exited before the others. */
	if (!batch->done)
		run_in(&(union bpf_iter_link_info){ .task.pid = (__u32)pid });
	done = batch->done;
	for (size_t i = 0; done && i < count; i++)
		decode(&batch->walks[i], addresses[i], &entries[i]);
	*layout = batch->layout;
	pthread_mutex_unlock(&batch_lock);
	return done ? 0 : -ESRCH;
}
