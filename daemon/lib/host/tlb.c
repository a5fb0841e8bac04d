// SPDX-License-Identifier: GPL-2.0
#include "host/tlb.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "base/file.h"
#include "base/units.h"

/* Four times the largest TLB that we know of. All are the one zero page, so they take no memory. */
#define SMALL_PAGES 16384
/* Some CPUs keep huge pages in a small TLB of their own. */
#define HUGE_PAGES 128
#define SMALL_PAGE (4 * KIB)
#define HUGE_PAGE (2 * MIB)
#define THP_SETTINGS "/sys/kernel/mm/transparent_hugepage/"

static bool file_has(const char *path, const char *words, bool if_unreadable)
{
	char *text;
	bool found;

	if (file_read(AT_FDCWD, path, 16 * MIB, &text, NULL, NULL))
		return if_unreadable;
	found = strstr(text, words);
	free(text);
	return found;
}

bool tlb_flush_is_harmless(void)
{
	static atomic_int harmless = -1;

	/* A kernel with soft-dirty bits marks each new mapping "sd". */
	if (harmless < 0)
		harmless = !getenv("MRCD_NO_FLUSH") && !file_has("/proc/self/smaps", " sd ", true);
	return harmless;
}

static const volatile char *map_zeroes(size_t bytes, int advice)
{
	char *start =
		mmap(NULL, bytes, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (start == MAP_FAILED)
		return NULL;
	madvise(start, bytes, advice);
	return start;
}

static void touch(const volatile char *start, size_t count, size_t stride)
{
	for (size_t i = 0; start && i < count; i++)
		(void)start[i * stride];
}

static const volatile char *small, *huge;

static void prepare(void)
{
	small = map_zeroes(SMALL_PAGES * SMALL_PAGE, MADV_NOHUGEPAGE);
	/* Without the huge zero page, reading would allocate. */
	if (small && file_has(THP_SETTINGS "use_zero_page", "1", false))
		huge = map_zeroes((HUGE_PAGES + 1) * HUGE_PAGE, MADV_HUGEPAGE);
	touch(huge, HUGE_PAGES, HUGE_PAGE);
	touch(small, SMALL_PAGES, SMALL_PAGE);
}

void tlb_prepare(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, prepare);
}

bool tlb_evict(const cpu_set_t *cpus)
{
	bool reached = true;
	cpu_set_t own;

	if (!small || sched_getaffinity(0, sizeof(own), &own))
		return false;
	for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		cpu_set_t one;

		if (!CPU_ISSET(cpu, cpus))
			continue;
		CPU_ZERO(&one);
		CPU_SET(cpu, &one);
		if (sched_setaffinity(0, sizeof(one), &one)) {
			reached = false;
			continue;
		}
		touch(huge, HUGE_PAGES, HUGE_PAGE);
		touch(small, SMALL_PAGES, SMALL_PAGE);
	}
	sched_setaffinity(0, sizeof(own), &own);
	return reached;
}
