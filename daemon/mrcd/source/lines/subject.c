// SPDX-License-Identifier: GPL-2.0
#include "source/lines/subject.h"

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

static void release_threads(struct lines_subject *subject)
{
	*subject->target_threads -= subject->thread_count;
	while (subject->thread_count > 0)
		lines_thread_close(&subject->threads[--subject->thread_count]);
	subject->listed_threads = 0;
	subject->armed = false;
}

static int add_thread(struct lines_subject *subject, pid_t tid, struct mrc_error *err)
{
	struct lines_thread *threads;
	int result;

	if (*subject->target_threads == LINES_MAX_THREADS)
		return mrc_fail(err, E2BIG,
				"the target has more than the %d threads that can be watched",
				LINES_MAX_THREADS);
	threads = realloc(subject->threads, (subject->thread_count + 1) * sizeof(*threads));
	if (!threads)
		return mrc_fail_memory(err);
	subject->threads = threads;
	result = lines_thread_open(&threads[subject->thread_count], subject->task_fd, tid, err);
	subject->thread_count += result == 0;
	*subject->target_threads += result == 0;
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

static void sort_threads(struct lines_subject *subject, int (*order)(const void *, const void *))
{
	if (subject->thread_count > 1)
		qsort(subject->threads, subject->thread_count, sizeof(*subject->threads), order);
}

static int add_new_threads(struct lines_subject *subject, struct mrc_error *err)
{
	int fd = openat(subject->task_fd, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);
	size_t known = subject->thread_count;
	const struct dirent *entry;
	int result = 0;

	if (!directory) {
		if (fd >= 0)
			close(fd);
		subject->listed_threads = 0;
		return 0;
	}
	sort_threads(subject, by_tid);
	while ((result == 0 || result == -ESRCH) && (entry = readdir(directory))) {
		struct lines_thread key = { .tid = (pid_t)strtol(entry->d_name, NULL, 10) };

		if (key.tid > 0 &&
		    !(known && bsearch(&key, subject->threads, known, sizeof(key), by_tid)))
			result = add_thread(subject, key.tid, err);
	}
	closedir(directory);
	return result == -ESRCH ? 0 : result;
}

static int follow_threads(struct lines_subject *subject, struct mrc_error *err)
{
	int result;

	if (subject->listed_threads && subject->listed_threads == subject->stat.threads)
		return 0;
	subject->listed_threads = subject->stat.threads;
	result = add_new_threads(subject, err);
	if (result == 0)
		return 0;
	release_threads(subject);
	if (result != -ENOSPC)
		return result;
	subject->yielding = true;
	return 0;
}

static void drop_gone_threads(struct lines_subject *subject)
{
	for (size_t i = subject->thread_count; i-- > 0;) {
		if (!subject->threads[i].gone)
			continue;
		lines_thread_close(&subject->threads[i]);
		subject->threads[i] = subject->threads[--subject->thread_count];
		--*subject->target_threads;
		subject->listed_threads = 0;
	}
}

int lines_subject_open(struct lines_subject *subject, const struct process *process,
		       size_t *target_threads, struct mrc_error *err)
{
	int result = 0;

	*subject = (struct lines_subject){ .process = process, .target_threads = target_threads };
	subject->task_fd = openat(process->proc_fd, "task", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (subject->task_fd < 0 || clock_getcpuclockid(process->pid, &subject->clock) != 0)
		result = mrc_fail(err, ESRCH, "process %d has ended", process->pid);
	if (result == 0)
		lines_subject_check(subject);
	if (result == 0 && !subject->yielding)
		result = follow_threads(subject, err);
	if (result < 0)
		lines_subject_close(subject);
	return result;
}

void lines_subject_close(struct lines_subject *subject)
{
	release_threads(subject);
	free(subject->threads);
	if (subject->task_fd >= 0)
		close(subject->task_fd);
}

void lines_subject_check(struct lines_subject *subject)
{
	char *status;

	if (file_read(subject->process->proc_fd, "status", STATUS_MAX_BYTES, &status, NULL, NULL) <
	    0)
		return;
	subject->yielding = proc_field(status, "TracerPid:") != 0;
	subject->stat.threads = proc_field(status, "Threads:");
	subject->stat.resident_bytes = proc_field(status, "VmRSS:") * 1024;
	subject->stat.mapped_bytes = proc_field(status, "VmSize:") * 1024;
	free(status);
	/* A debugger may have attached to one thread alone. */
	for (size_t i = 0; i < subject->thread_count && subject->thread_count > 1; i++) {
		struct lines_stat stat;

		if (lines_thread_locate(&subject->threads[i], &stat) && stat.state == 't')
			subject->yielding = true;
	}
	if (subject->yielding)
		release_threads(subject);
}

static bool is_busy(const struct lines_subject *subject, const struct lines_thread *thread)
{
	return thread->recent_cpu_seconds * (double)subject->thread_count >
	       DORMANT_SHARE * subject->recent_cpu_seconds;
}

/* Returns whether the thread has to be visited: it has watchpoints, or has earned them. */
static bool needs_visit(const struct lines_subject *subject, struct lines_thread *thread)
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
	return is_busy(subject, thread);
}

/* Sorts the threads by CPU, to move as seldom as possible. */
static void locate_threads(struct lines_subject *subject)
{
	for (size_t i = 0; i < subject->thread_count; i++) {
		struct lines_thread *thread = &subject->threads[i];

		thread->due = needs_visit(subject, thread);
		if (thread->due && lines_thread_locate(thread, &subject->stat))
			subject->yielding |= subject->stat.state == 't';
	}
	sort_threads(subject, by_cpu);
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

static void visit_thread(const struct lines_subject *subject, struct lines_thread *thread,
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
	thread->dormant = !is_new && !is_busy(subject, thread);
	thread->peeked_cpu_seconds = 0;
	if (!thread->gone)
		thread->gone =
			lines_watch_start(&thread->watch, thread->dormant ? nothing : address) < 0;
}

/* Begins with the caller's own CPU, where the last visit left it. */
static void visit_threads(struct lines_subject *subject, const uint64_t *address,
			  struct lines_visit *visit)
{
	int here = sched_getcpu();
	size_t first = 0;
	double recent = 0;

	while (first < subject->thread_count && subject->threads[first].cpu < here)
		first++;
	for (size_t i = 0; i < subject->thread_count; i++) {
		struct lines_thread *thread =
			&subject->threads[(first + i) % subject->thread_count];

		if (thread->due)
			visit_thread(subject, thread, address, visit);
		visit->threads += thread->due;
		recent += thread->recent_cpu_seconds;
	}
	subject->recent_cpu_seconds = recent;
}

int lines_subject_visit(struct lines_subject *subject, const uint64_t *address,
			struct lines_visit *visit, struct mrc_error *err)
{
	bool wanted = (address[0] | address[1] | address[2] | address[3]) != 0;
	int result;

	*visit = (struct lines_visit){ .seen = lines_sighting_empty() };
	if (subject->yielding || (!wanted && !subject->armed))
		return 0;
	result = follow_threads(subject, err);
	if (result < 0)
		return result;
	locate_threads(subject);
	if (subject->yielding) {
		release_threads(subject);
		return 0;
	}
	visit->valid = subject->armed;
	visit_threads(subject, address, visit);
	drop_gone_threads(subject);
	subject->armed = wanted;
	return 0;
}
