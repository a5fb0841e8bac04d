/* SPDX-License-Identifier: GPL-2.0 */
/* One thread of a watched process, and how to reach it cheaply. */
#ifndef SOURCE_LINES_THREAD_H
#define SOURCE_LINES_THREAD_H

#include "source/lines/watch.h"

struct lines_thread {
	pid_t tid;
	int stat_fd;
	struct lines_watch watch;
	int cpu;		   /* where it last ran, if the caller may go there; or -1 */
	double recent_cpu_seconds; /* fades with each round */
	double peeked_cpu_seconds;
	bool dormant; /* it hardly runs, so only its clock is watched */
	bool due;     /* for a visit in this round */
	bool gone;
};

/* What a thread's stat file says of it, and of its process. */
struct lines_stat {
	char state;
	uint64_t threads;
	uint64_t mapped_bytes;
	uint64_t resident_bytes;
};

/* @task_fd is its process's task directory. -ESRCH if it is gone, -ENOSPC as lines_watch_open(). */
int lines_thread_open(struct lines_thread *thread, int task_fd, pid_t tid, struct mrc_error *err);
void lines_thread_close(struct lines_thread *thread);

/* Sets thread->cpu, or thread->gone and returns false. */
bool lines_thread_locate(struct lines_thread *thread, struct lines_stat *stat);

/* Moves the calling thread to where this one was located. */
void lines_thread_approach(struct lines_thread *thread);

#endif
