// SPDX-License-Identifier: GPL-2.0
/* Ways to hold memory that are easy to count wrongly. Each then loops over 8 MiB for ever. */
#include <err.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/units.h"

#define PAGE_BYTES 4096
#define HOT_BYTES (8 * MIB)
#define HELD_BYTES (64 * MIB)
#define WORKERS 4

static const char usage[] =
	"usage: holder MODE\n"
	"  idle      holds 64 MiB\n"
	"  locked    of which 6 MiB is locked\n"
	"  forked    which four children inherit; they do the work\n"
	"  shared    likewise, as shared memory that each reads once\n"
	"  orphaned  as shared memory that only a child, now gone, has touched\n"
	"  hugetlb   and 32 MiB of hugetlb pages, which four children share\n"
	"  guest     and a KVM virtual machine\n"
	"  leak      and takes 10 MiB more each second";

static volatile char *map(size_t bytes, int sharing)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		err(1, "mmap");
	madvise(memory, bytes, MADV_NOHUGEPAGE);
	return memory;
}

static volatile char *touch(volatile char *memory, size_t bytes, bool writing)
{
	for (size_t at = 0; at < bytes; at += PAGE_BYTES)
		if (writing)
			memory[at] = 1;
		else
			(void)memory[at];
	return memory;
}

static _Noreturn void work(volatile char *memory, bool leaks)
{
	double start = clock_seconds(CLOCK_MONOTONIC);

	puts("ready");
	fflush(stdout);
	for (int leaked = 0;; usleep(1000)) {
		for (int pass = 0; pass < 64; pass++)
			touch(memory, HOT_BYTES, false);
		for (; leaks && leaked < 10 * MIN(clock_seconds(CLOCK_MONOTONIC) - start, 100);
		     leaked++)
			touch(map(MIB, MAP_PRIVATE), MIB, true);
	}
}

int main(int argc, char **argv)
{
	const char *mode = argc == 2 ? argv[1] : "";
	bool orphaned = !strcmp(mode, "orphaned"), shared = !strcmp(mode, "shared");
	volatile char *memory = map(HELD_BYTES, shared || orphaned ? MAP_SHARED : MAP_PRIVATE);
	volatile char *huge = NULL;

	if (!*mode)
		errx(2, "%s", usage);
	if (!orphaned)
		touch(memory, HELD_BYTES, true);
	else if (!fork())
		_exit(!touch(memory, HELD_BYTES, true));
	wait(NULL);
	if (!strcmp(mode, "locked") && mlock((char *)memory + HELD_BYTES / 2, 6 * MIB))
		err(1, "mlock");
	if (!strcmp(mode, "guest") && ioctl(open("/dev/kvm", O_RDWR), KVM_CREATE_VM, 0) < 0)
		err(1, "/dev/kvm");
	if (!strcmp(mode, "hugetlb"))
		huge = touch(map(HELD_BYTES / 2, MAP_SHARED | MAP_HUGETLB), HELD_BYTES / 2, true);
	if (!shared && !huge && strcmp(mode, "forked"))
		work(memory, !strcmp(mode, "leak"));
	for (int i = 0; i < WORKERS; i++)
		if (!fork() && !prctl(PR_SET_PDEATHSIG, SIGKILL)) {
			if (huge)
				touch(huge, HELD_BYTES / 2, false);
			work(touch(memory, HELD_BYTES, false), false);
		}
	return pause();
}
