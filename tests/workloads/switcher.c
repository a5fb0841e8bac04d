// SPDX-License-Identifier: GPL-2.0
/*
 * Known numbers of context switches and page faults, and what getrusage() says of them.
 *
 * It works in two threads and in many short-lived children, and prints its usage as JSON.
 * Everything runs on one CPU, so the threads preempt each other.
 */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "base/util.h"
#include "scratch.h"

#define PAGE_BYTES 4096
#define THREAD_SLEEPS 1000
#define INVOLUNTARY_SWITCHES 4000
#define THREAD_PAGES 8000
#define CHILDREN 20
#define CHILD_SLEEPS 20
#define CHILD_PAGES 200
#define COLD_PAGES 200
#define SLEEP_NS 200000
#define SPIN_SECONDS 0.3 /* so that there is enough for a curve */

static pthread_barrier_t together;

static volatile char *map_pages(size_t pages, int flags, int fd, int advice)
{
	char *memory = mmap(NULL, pages * PAGE_BYTES, PROT_READ | PROT_WRITE, flags, fd, 0);

	if (memory == MAP_FAILED)
		err(1, "mmap");
	(void)madvise(memory, pages * PAGE_BYTES, advice);
	return memory;
}

static void touch_and_sleep(size_t pages, int sleeps)
{
	volatile char *memory = map_pages(pages, MAP_PRIVATE | MAP_ANONYMOUS, -1, MADV_NOHUGEPAGE);

	for (size_t page = 0; page < pages; page++)
		memory[page * PAGE_BYTES] = 1;
	for (int i = 0; i < sleeps; i++)
		nanosleep(&(struct timespec){ .tv_nsec = SLEEP_NS }, NULL);
}

static void *thread_work(void *unused)
{
	struct rusage usage;

	touch_and_sleep(THREAD_PAGES, THREAD_SLEEPS);
	pthread_barrier_wait(&together);
	while (!getrusage(RUSAGE_SELF, &usage) && usage.ru_nivcsw < INVOLUNTARY_SWITCHES)
		sched_yield();
	while (clock_seconds(CLOCK_THREAD_CPUTIME_ID) < SPIN_SECONDS)
		continue;
	return unused;
}

/* A file that is on disk and not in memory, so that each page takes a major fault. */
static int make_cold_file(const char *directory)
{
	static const char page[PAGE_BYTES] = { 1 };
	int fd = scratch_file(directory);

	for (int i = 0; i < COLD_PAGES; i++)
		if (write(fd, page, sizeof(page)) != (ssize_t)sizeof(page))
			err(1, "write");
	if (fsync(fd) || posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED))
		errx(1, "cannot drop the file from memory");
	return fd;
}

static void work(int cold_fd)
{
	volatile char *cold = map_pages(COLD_PAGES, MAP_SHARED, cold_fd, MADV_RANDOM);
	pthread_t thread;

	if (pthread_barrier_init(&together, NULL, 2) ||
	    pthread_create(&thread, NULL, thread_work, NULL))
		errx(1, "cannot start a thread");
	thread_work(NULL);
	pthread_join(thread, NULL);
	for (size_t page = 0; page < COLD_PAGES; page++)
		(void)cold[page * PAGE_BYTES];
	for (int i = 0; i < CHILDREN; i++) {
		pid_t child = fork();

		if (!child) {
			touch_and_sleep(CHILD_PAGES, CHILD_SLEEPS);
			_exit(0);
		}
		if (child < 0 || waitpid(child, NULL, 0) < 0)
			err(1, "fork");
	}
}

static double seconds_of(const struct rusage *usage)
{
	return (double)(usage->ru_utime.tv_sec + usage->ru_stime.tv_sec) +
	       (double)(usage->ru_utime.tv_usec + usage->ru_stime.tv_usec) * 1e-6;
}

int main(int argc, char **argv)
{
	struct rusage own, children;
	cpu_set_t one;

	if (argc != 2)
		errx(2, "usage: switcher DIRECTORY");
	CPU_ZERO(&one);
	CPU_SET((size_t)sched_getcpu(), &one);
	if (sched_setaffinity(0, sizeof(one), &one))
		err(1, "sched_setaffinity");
	work(make_cold_file(argv[1]));

	getrusage(RUSAGE_SELF, &own);
	getrusage(RUSAGE_CHILDREN, &children);
	printf("{\"voluntary\": %ld, \"involuntary\": %ld, \"minor\": %ld, \"major\": %ld, "
	       "\"cpu_seconds\": %.6f, \"new_pages\": %d}\n",
	       own.ru_nvcsw + children.ru_nvcsw, own.ru_nivcsw + children.ru_nivcsw,
	       own.ru_minflt + children.ru_minflt, own.ru_majflt + children.ru_majflt,
	       seconds_of(&own) + seconds_of(&children), 2 * THREAD_PAGES + CHILDREN * CHILD_PAGES);
	return 0;
}
