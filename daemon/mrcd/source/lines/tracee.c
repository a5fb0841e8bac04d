// SPDX-License-Identifier: GPL-2.0
#include "source/lines/tracee.h"

#include <dirent.h>
#include <fcntl.h>
#include <math.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "base/util.h"

#define STATUS_MAX_BYTES (1 << 20)

/* Threads without watchpoints make up no more than this share of the recent CPU time. */
#define DORMANT_SHARE 0.02
#define RECENT_FADE 0.8
#define SLOW_VISIT_SECONDS 0.001

static void release_threads(struct lines_tracee *tracee)
{
	*tracee->target_threads -= tracee->thread_count;
	while (tracee->thread_count > 0)
		lines_thread_close(&tracee->threads[--tracee->thread_count]);
	tracee->listed_threads = 0;
	tracee->armed = false;
}

static int add_thread(struct lines_tracee *tracee, pid_t tid, struct mrc_error *err)
{
	struct lines_thread *threads;
	int result;

	if (*tracee->target_threads == LINES_MAX_THREADS)
		return mrc_fail(err, E2BIG,
				"the target has more than the %d threads that can be watched",
				LINES_MAX_THREADS);
	threads = realloc(tracee->threads, (tracee->thread_count + 1) * sizeof(*threads));
	if (!threads)
		return mrc_fail_memory(err);
	tracee->threads = threads;
	result = lines_thread_open(&threads[tracee->thread_count], tracee->task_fd, tid, err);
	tracee->thread_count += result == 0;
	*tracee->target_threads += result == 0;
	return result;
}

static int by_tid(const void *a, const void *b)
{
	return ((const struct lines_thread *)a)->tid - ((const struct lines_thread *)b)->tid;
}

static int by_cpu(const void *a, const void *b)
{
	return ((const struct lines_thread *)a)->cpu - ((const struct lines_thread *)b)->cpu;
}

static void sort_threads(struct lines_tracee *tracee, int (*order)(const void *, const void *))
{
	if (tracee->thread_count > 1)
		qsort(tracee->threads, tracee->thread_count, sizeof(*tracee->threads), order);
}

static int add_new_threads(struct lines_tracee *tracee, struct mrc_error *err)
{
	int fd = openat(tracee->task_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);
	size_t known = tracee->thread_count;
	const struct dirent *entry;
	int result = 0;

	if (!directory) {
		if (fd >= 0)
			close(fd);
		tracee->listed_threads = 0;
		return 0;
	}
	sort_threads(tracee, by_tid);
	while ((result == 0 || result == -ESRCH) && (entry = readdir(directory))) {
		struct lines_thread key = { .tid = (pid_t)strtol(entry->d_name, NULL, 10) };

		if (key.tid > 0 &&
		    !(known && bsearch(&key, tracee->threads, known, sizeof(key), by_tid)))
			result = add_thread(tracee, key.tid, err);
	}
	closedir(directory);
	return result == -ESRCH ? 0 : result;
}

static int follow_threads(struct lines_tracee *tracee, struct mrc_error *err)
{
	int result;

	if (tracee->listed_threads && tracee->listed_threads == tracee->stat.threads)
		return 0;
	tracee->listed_threads = tracee->stat.threads;
	result = add_new_threads(tracee, err);
	if (result == 0)
		return 0;
	release_threads(tracee);
	if (result != -ENOSPC)
		return result;
	tracee->yielding = true;
	return 0;
}

static void drop_gone_threads(struct lines_tracee *tracee)
{
	for (size_t i = tracee->thread_count; i-- > 0;) {
		if (!tracee->threads[i].gone)
			continue;
		lines_thread_close(&tracee->threads[i]);
		tracee->threads[i] = tracee->threads[--tracee->thread_count];
		--*tracee->target_threads;
		tracee->listed_threads = 0;
	}
}

int lines_tracee_open(struct lines_tracee *tracee, const struct process *process,
		      size_t *target_threads, struct mrc_error *err)
{
	int result = 0;

	*tracee = (struct lines_tracee){ .process = process, .target_threads = target_threads };
	tracee->task_fd = openat(process->proc_fd, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (tracee->task_fd < 0 || clock_getcpuclockid(process->pid, &tracee->clock) != 0)
		result = mrc_fail(err, ESRCH, "process %d has ended", process->pid);
	if (result == 0)
		lines_tracee_check(tracee);
	if (result == 0 && !tracee->yielding)
		result = follow_threads(tracee, err);
	if (result < 0)
		lines_tracee_close(tracee);
	return result;
}

void lines_tracee_close(struct lines_tracee *tracee)
{
	release_threads(tracee);
	free(tracee->threads);
	if (tracee->task_fd >= 0)
		close(tracee->task_fd);
}

void lines_tracee_check(struct lines_tracee *tracee)
{
	char *status;

	if (file_read(tracee->process->proc_fd, "status", STATUS_MAX_BYTES, &status, NULL, NULL) <
	    0)
		return;
	tracee->yielding = proc_field(status, "TracerPid:") != 0;
	tracee->stat.threads = proc_field(status, "Threads:");
	tracee->stat.resident_bytes = proc_field(status, "VmRSS:") * 1024;
	tracee->stat.mapped_bytes = proc_field(status, "VmSize:") * 1024;
	free(status);
	/* A debugger may have attached to one thread alone. */
	for (size_t i = 0; i < tracee->thread_count && tracee->thread_count > 1; i++) {
		struct lines_stat stat;

		if (lines_thread_locate(&tracee->threads[i], &stat) && stat.state == 't')
			tracee->yielding = true;
	}
	if (tracee->yielding)
		release_threads(tracee);
}

static bool is_busy(const struct lines_tracee *tracee, const struct lines_thread *thread)
{
	return thread->recent_cpu_seconds * (double)tracee->thread_count >
	       DORMANT_SHARE * tracee->recent_cpu_seconds;
}

/* Returns whether the thread has to be visited: it has watchpoints, or has earned them. */
static bool needs_visit(const struct lines_tracee *tracee, struct lines_thread *thread)
{
	double seconds;

	thread->recent_cpu_seconds *= RECENT_FADE;
	if (!thread->dormant)
		return true;
	seconds = lines_watch_peek(&thread->watch);
	thread->gone = seconds < 0;
	if (seconds <= thread->peeked_cpu_seconds)
		return false;
	thread->recent_cpu_seconds += seconds - thread->peeked_cpu_seconds;
	thread->peeked_cpu_seconds = seconds;
	return is_busy(tracee, thread);
}

/* Sorts the threads by CPU, to move as seldom as possible. */
static void locate_threads(struct lines_tracee *tracee)
{
	for (size_t i = 0; i < tracee->thread_count; i++) {
		struct lines_thread *thread = &tracee->threads[i];

		thread->due = needs_visit(tracee, thread);
		if (thread->due && lines_thread_locate(thread, &tracee->stat))
			tracee->yielding |= tracee->stat.state == 't';
	}
	sort_threads(tracee, by_cpu);
}

static void collect(struct lines_thread *thread, struct lines_visit *visit)
{
	struct lines_sighting seen;

	thread->gone |= lines_watch_stop(&thread->watch, &seen) < 0;
	if (thread->dormant || seen.cpu_seconds <= 0)
		return;
	thread->recent_cpu_seconds += seen.cpu_seconds;
	visit->seen.cpu_seconds += seen.cpu_seconds;
	for (size_t slot = 0; slot < LINES_SLOTS; slot++)
		if (seen.first[slot].wall_share < visit->seen.first[slot].wall_share)
			visit->seen.first[slot] = seen.first[slot];
}

static void visit_thread(const struct lines_tracee *tracee, struct lines_thread *thread,
			 const uint64_t *address, struct lines_visit *visit)
{
	static const uint64_t nothing[LINES_SLOTS];
	bool is_new = !thread->watch.running;
	double start = clock_seconds(CLOCK_MONOTONIC);
	struct lines_stat stat;

	lines_thread_approach(thread);
	collect(thread, visit);
	/* The thread may have been moved meanwhile, and most of the changes are yet to come. */
	if (clock_seconds(CLOCK_MONOTONIC) - start > SLOW_VISIT_SECONDS &&
	    lines_thread_locate(thread, &stat))
		lines_thread_approach(thread);
	thread->dormant = !is_new && !is_busy(tracee, thread);
	thread->peeked_cpu_seconds = 0;
	if (!thread->gone)
		thread->gone =
			lines_watch_start(&thread->watch, thread->dormant ? nothing : address) < 0;
}

/* Begins with the caller's own CPU, where the last visit left it. */
static void visit_threads(struct lines_tracee *tracee, const uint64_t *address,
			  struct lines_visit *visit)
{
	int here = sched_getcpu();
	size_t first = 0;
	double recent = 0;

	while (first < tracee->thread_count && tracee->threads[first].cpu < here)
		first++;
	for (size_t i = 0; i < tracee->thread_count; i++) {
		struct lines_thread *thread = &tracee->threads[(first + i) % tracee->thread_count];

		if (thread->due)
			visit_thread(tracee, thread, address, visit);
		visit->threads += thread->due;
		recent += thread->recent_cpu_seconds;
	}
	tracee->recent_cpu_seconds = recent;
}

int lines_tracee_visit(struct lines_tracee *tracee, const uint64_t *address,
		       struct lines_visit *visit, struct mrc_error *err)
{
	bool wanted = (address[0] | address[1] | address[2] | address[3]) != 0;
	int result;

	*visit = (struct lines_visit){ .seen = lines_sighting_empty() };
	if (tracee->yielding || (!wanted && !tracee->armed))
		return 0;
	result = follow_threads(tracee, err);
	if (result < 0)
		return result;
	locate_threads(tracee);
	if (tracee->yielding) {
		release_threads(tracee);
		return 0;
	}
	visit->valid = tracee->armed;
	visit_threads(tracee, address, visit);
	drop_gone_threads(tracee);
	tracee->armed = wanted;
	return 0;
}
