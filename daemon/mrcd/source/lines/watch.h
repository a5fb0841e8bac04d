/* SPDX-License-Identifier: GPL-2.0 */
/* The four hardware watchpoints of one thread, through perf events. */
#ifndef SOURCE_LINES_WATCH_H
#define SOURCE_LINES_WATCH_H

#include <stdbool.h>
#include <sys/types.h>

#include "mrc/error.h"
#include "source/lines/round.h"

/* What a group of events reads as. */
struct lines_counts {
	uint64_t events;
	uint64_t cpu_ns;
	uint64_t hits[LINES_SLOTS];
};

struct lines_watch {
	int clock_fd; /* leads the group: the watchpoints are live only while it is */
	int slot_fd[LINES_SLOTS];
	void *ring;
	bool running;
	bool enabled[LINES_SLOTS];
	bool loaded[LINES_SLOTS]; /* the kernel will disable it at its next hit */
	struct lines_counts at_start;
	double started_at;
};

struct lines_touch {
	double wall_share; /* of the time for which its thread was watched; INFINITY for no touch */
	double cpu_seconds;    /* of that thread until then ... */
	double thread_seconds; /* ... and in all */
};

struct lines_sighting {
	double cpu_seconds;
	struct lines_touch first[LINES_SLOTS];
};

/* No time, and no touch. */
struct lines_sighting lines_sighting_empty(void);

/* -ENOSPC if someone else, such as a debugger, has a debug register; -ESRCH if @tid is gone. */
int lines_watch_open(struct lines_watch *watch, pid_t tid, struct mrc_error *err);
void lines_watch_close(struct lines_watch *watch);

/* Watches each address that is not 0 until its first read or write from user space. */
int lines_watch_start(struct lines_watch *watch, const uint64_t *address);
/* The thread's CPU seconds since the start, without disturbing it; negative if it is gone. */
double lines_watch_peek(const struct lines_watch *watch);
/* Harmless if it is not running. */
int lines_watch_stop(struct lines_watch *watch, struct lines_sighting *sighting);

/*
 * Tries watchpoints on the calling thread, since some hypervisors accept them and never deliver
 * one. Gives the time that one hit takes.
 */
int lines_watch_self_test(double *ret_trap_seconds, struct mrc_error *err);

#endif
