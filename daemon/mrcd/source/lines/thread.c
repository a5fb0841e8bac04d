// SPDX-License-Identifier: GPL-2.0
#include "source/lines/thread.h"

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "source/lines/extents.h"

/* Fields of /proc/PID/task/TID/stat, as proc(5) numbers them. */
enum {
	STAT_STATE = 3,
	STAT_THREADS = 20,
	STAT_VSIZE = 23,
	STAT_RSS = 24,
	STAT_PROCESSOR = 39,
	STAT_POLICY = 41,
};

#define MOVES_PER_APPROACH 2

int lines_thread_open(struct lines_thread *thread, int task_fd, pid_t tid, struct mrc_error *err)
{
	char path[32];
	int result;

	*thread = (struct lines_thread){ .tid = tid, .cpu = -1 };
	result = lines_watch_open(&thread->watch, tid, err);
	if (result < 0)
		return result;
	/* Opened second, this shows that the id still meant a thread of our process. */
	(void)snprintf(path, sizeof(path), "%d/stat", tid);
	thread->stat_fd = openat(task_fd, path, O_RDONLY | O_CLOEXEC);
	if (thread->stat_fd >= 0)
		return 0;
	result = mrc_fail(err, errno == ENOENT ? ESRCH : errno, "cannot follow thread %d: %m", tid);
	lines_watch_close(&thread->watch);
	return result;
}

void lines_thread_close(struct lines_thread *thread)
{
	lines_watch_close(&thread->watch);
	close(thread->stat_fd);
}

/* Reads the unsigned fields after the name. Returns the state, or 0. */
static char read_stat(const struct lines_thread *thread, uint64_t *fields)
{
	char text[1024];
	ssize_t length = pread(thread->stat_fd, text, sizeof(text) - 1, 0);
	const char *name_end = length > 0 ? memrchr(text, ')', (size_t)length) : NULL;
	size_t field = STAT_STATE;

	if (!name_end || name_end + 2 >= text + length)
		return 0;
	for (const char *at = name_end + 3; at < text + length && field <= STAT_POLICY; at++) {
		if (*at == ' ')
			field++;
		else
			fields[field] = 10 * fields[field] + (uint64_t)(*at - '0');
	}
	return name_end[2];
}

bool lines_thread_locate(struct lines_thread *thread, struct lines_stat *stat)
{
	uint64_t fields[STAT_POLICY + 1] = { 0 };
	char state = read_stat(thread, fields);
	uint64_t policy = fields[STAT_POLICY];

	thread->cpu = -1;
	thread->gone |= state == 0 || state == 'X' || state == 'Z';
	if (thread->gone)
		return false;
	/* A real-time thread would not give way to us. */
	if ((policy == SCHED_OTHER || policy == SCHED_BATCH || policy == SCHED_IDLE) &&
	    fields[STAT_PROCESSOR] < CPU_SETSIZE)
		thread->cpu = (int)fields[STAT_PROCESSOR];
	*stat = (struct lines_stat){ .state = state,
				     .threads = fields[STAT_THREADS],
				     .mapped_bytes = fields[STAT_VSIZE],
				     .resident_bytes = fields[STAT_RSS] * LINES_PAGE_BYTES };
	return true;
}

/*
 * From any other CPU, each change to a thread's events is an interrupt that has to be waited for,
 * even if the thread sleeps. That costs many times as much as taking its CPU for a moment, most
 * of all in a virtual machine. If the move is not allowed, that cost is the only loss.
 */
void lines_thread_approach(struct lines_thread *thread)
{
	for (int moves = 0;
	     moves < MOVES_PER_APPROACH && thread->cpu >= 0 && thread->cpu != sched_getcpu();
	     moves++) {
		struct lines_stat stat;
		cpu_set_t set;

		CPU_ZERO(&set);
		CPU_SET((size_t)thread->cpu, &set);
		/* The CPU that we leave may pull the thread over. */
		if (sched_setaffinity(0, sizeof(set), &set) < 0 ||
		    !lines_thread_locate(thread, &stat))
			return;
	}
}
