/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The worker threads, on which all that can wait or take long is done.
 *
 * A task is a function that is run when it is woken, when its time comes, or when a descriptor has
 * news. Each belongs to a strand, and a strand has one thread at a time, so whatever only its tasks
 * touch needs no lock. Strands of one user and kind share a lane. The lanes take turns, and each
 * may hold only so many workers, so one that is slow or stuck delays no other.
 */
#ifndef CORE_WORKER_H
#define CORE_WORKER_H

#include <stdbool.h>

#include "core/bucket.h"
#include "host/access.h"

enum work_kind {
	WORK_MEASURING,
	WORK_CHORE,	  /* of the daemon itself */
	WORK_QUICK_CALL,  /* answered from what is already known */
	WORK_TARGET_CALL, /* may wait for a target */
	WORK_BULK_CALL,	  /* advice and profiles, for which a user gets limited CPU time */
};

struct strand;
struct task;
typedef void task_fn(void *data);

/* These give NULL, with errno set, on failure. */
struct strand *strand_new(const struct peer *user, enum work_kind kind);
/* A task that runs only when it is woken. */
struct task *task_new(struct strand *strand, task_fn *run, void *data);
/* It also runs each time that more can be read from @fd, which must stay open until it is freed. */
struct task *task_new_reader(struct strand *strand, int fd, task_fn *run, void *data);
/* Makes *@timer, which starts as NULL, run once after @seconds. Calling again moves it. */
int task_timer(struct strand *strand, struct task **timer, double seconds, task_fn *run,
	       void *data);

/* From any thread. Waking a task that has yet to run does nothing. */
void task_wake(struct task *task);
/* From any thread. Returns whether it had been woken, and now will not run. */
bool task_cancel(struct task *task);
/* In its strand, perhaps by the task itself, or once it can no longer run. Returns NULL. */
struct task *task_free(struct task *task);
/* After its tasks, and perhaps from within the last of them. */
void strand_free(struct strand *strand);

/* Makes the calling thread that of @strand, ahead of its tasks. False if it stays busy too long. */
bool strand_enter(struct strand *strand, double seconds);
void strand_leave(struct strand *strand);
/* These two are for the strand's own thread. @run follows each task and each visit; or NULL. */
void strand_set_epilogue(struct strand *strand, task_fn *run, void *data);
/* The strand's timers pay into this, and are put off while it is in debt. */
struct bucket *strand_bucket(struct strand *strand);

/* Returns a descriptor. The event loop calls workers_poll() when it is readable, and each second. */
int workers_start(void);
void workers_poll(void);
/* Waits for the tasks that have been woken, and ends the threads. False after @seconds of no progress. */
bool workers_stop(double seconds);

#endif
