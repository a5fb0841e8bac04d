// SPDX-License-Identifier: GPL-2.0
#include "source/ways/evict.h"

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/util.h"

#define LINE_BYTES 64
#define CHUNK_BYTES ((size_t)64 << 10)
/* Replacement is only roughly LRU, so once through the cache's size would leave survivors. */
#define BUFFER_SIZES 2
#define BURST_SECONDS 0.02
#define START_SECONDS_PER_CPU 200e-6
#define LEAST_START_SECONDS 0.002

struct sweeper {
	pthread_t thread;
	const volatile char *buffer;
	size_t chunks;
	size_t chunk;
	double start;
};

static void *sweep(void *data)
{
	struct sweeper *sweeper = data;
	struct timespec start = timespec_of(sweeper->start);

	/* Refused in a confined service; then the job only gets less of its CPU. */
	(void)pthread_setschedparam(pthread_self(), SCHED_FIFO,
				    &(struct sched_param){ .sched_priority = 1 });
	(void)clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &start, NULL);
	while (clock_seconds(CLOCK_MONOTONIC) < sweeper->start + BURST_SECONDS) {
		const volatile char *chunk =
			sweeper->buffer + sweeper->chunk++ % sweeper->chunks * CHUNK_BYTES;

		for (size_t at = 0; at < CHUNK_BYTES; at += LINE_BYTES)
			(void)chunk[at];
	}
	return NULL;
}

static int start_on(struct sweeper *sweeper, size_t cpu)
{
	pthread_attr_t attr;
	cpu_set_t one;
	sigset_t all;
	int result;

	CPU_ZERO(&one);
	CPU_SET(cpu, &one);
	sigfillset(&all);
	pthread_attr_init(&attr);
	pthread_attr_setaffinity_np(&attr, sizeof(one), &one);
	pthread_attr_setsigmask_np(&attr, &all);
	result = pthread_create(&sweeper->thread, &attr, sweep, sweeper);
	pthread_attr_destroy(&attr);
	return result;
}

static void sweep_everywhere(const char *buffer, size_t chunks, const cpu_set_t *cpus)
{
	size_t count = (size_t)CPU_COUNT(cpus);
	struct sweeper *sweepers = calloc(count, sizeof(*sweepers));
	double start = clock_seconds(CLOCK_MONOTONIC) + LEAST_START_SECONDS +
		       START_SECONDS_PER_CPU * (double)count;
	size_t started = 0;

	for (size_t cpu = 0; sweepers && cpu < CPU_SETSIZE && started < count; cpu++) {
		/* Scattered, so that the CPUs of one cache cover the buffer between them. */
		sweepers[started] = (struct sweeper){ .buffer = buffer,
						      .chunks = chunks,
						      .chunk = mix64(cpu) % chunks,
						      .start = start };
		if (CPU_ISSET(cpu, cpus) && start_on(&sweepers[started], cpu) == 0)
			started++;
	}
	while (started > 0) {
		/* One whose CPU a real-time task has taken over must be able to end elsewhere. */
		struct sweeper *sweeper = &sweepers[--started];
		struct timespec late = { .tv_sec = (time_t)start + 2 };

		if (pthread_clockjoin_np(sweeper->thread, NULL, CLOCK_MONOTONIC, &late) == 0)
			continue;
		(void)pthread_setaffinity_np(sweeper->thread, sizeof(*cpus), cpus);
		pthread_join(sweeper->thread, NULL);
	}
	free(sweepers);
}

void ways_evict(uint64_t cache_bytes)
{
	size_t chunks = BUFFER_SIZES * cache_bytes / CHUNK_BYTES + 1;
	/* Populated for writing, or it would all be the one page of zeros. */
	char *buffer = mmap(NULL, chunks * CHUNK_BYTES, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
	cpu_set_t cpus;

	if (buffer == MAP_FAILED)
		return;
	if (sched_getaffinity(0, sizeof(cpus), &cpus) == 0)
		sweep_everywhere(buffer, chunks, &cpus);
	munmap(buffer, chunks * CHUNK_BYTES);
}
