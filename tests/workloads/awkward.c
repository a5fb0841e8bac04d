// SPDX-License-Identifier: GPL-2.0
/*
 * Usage: awkward mappings PROCESSES COUNT | awkward forks COUNT
 *
 * Jobs that are dear to follow. The first keeps a twentieth of a CPU busy, in processes with COUNT
 * mappings each, until its input ends. The second forks COUNT brief children, one after another,
 * for each line of its input, and prints the seconds that that took.
 */
#include <err.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/util.h"

#define PAGE ((size_t)4096)
#define BUSY_SHARE 0.05
#define NAP_MS 200

static void hold_mappings(size_t processes, size_t count)
{
	char *pages = mmap(NULL, count * PAGE, PROT_READ | PROT_WRITE,
			   MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	struct pollfd input = { .fd = STDIN_FILENO, .events = POLLIN };
	size_t made = 1;

	if (pages == MAP_FAILED)
		err(1, "mmap");
	for (size_t i = 1; i < count; i += 2)
		if (mprotect(pages + i * PAGE, PAGE, PROT_READ))
			err(1, "mprotect");
	while (made < processes && fork() > 0)
		made++;
	if (made == processes) {
		puts("ready");
		fflush(stdout);
	}
	for (size_t i = 0; !poll(&input, 1, NAP_MS);) {
		double until = clock_seconds(CLOCK_THREAD_CPUTIME_ID) +
			       BUSY_SHARE * NAP_MS / 1e3 / (double)processes;

		while (clock_seconds(CLOCK_THREAD_CPUTIME_ID) < until)
			((volatile char *)pages)[(i += 2) % MIN(count & ~(size_t)1, 512) * PAGE]++;
	}
}

static void fork_storms(size_t count)
{
	for (char line[16]; fgets(line, sizeof(line), stdin);) {
		double start = clock_seconds(CLOCK_MONOTONIC);

		for (size_t i = 0; i < count; i++) {
			pid_t child = fork();

			if (!child)
				_exit(0);
			if (child < 0 || waitpid(child, NULL, 0) < 0)
				err(1, "fork");
		}
		printf("%f\n", clock_seconds(CLOCK_MONOTONIC) - start);
		fflush(stdout);
	}
}

int main(int argc, char **argv)
{
	if (argc == 4 && !strcmp(argv[1], "mappings"))
		hold_mappings(strtoul(argv[2], NULL, 10), strtoul(argv[3], NULL, 10));
	else if (argc == 3 && !strcmp(argv[1], "forks"))
		fork_storms(strtoul(argv[2], NULL, 10));
	else
		errx(2, "usage: awkward mappings PROCESSES COUNT | awkward forks COUNT");
	return 0;
}
