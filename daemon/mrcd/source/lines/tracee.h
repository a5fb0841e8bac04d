/* SPDX-License-Identifier: GPL-2.0 */
/* One process under watch: the same four addresses in every one of its threads. */
#ifndef SOURCE_LINES_TRACEE_H
#define SOURCE_LINES_TRACEE_H

#include <time.h>

#include "host/process.h"
#include "source/lines/thread.h"

/* Of a whole target. Each takes six descriptors, and lengthens every round. */
#define LINES_MAX_THREADS 1024

struct lines_tracee {
	const struct process *process;
	clockid_t clock;
	int task_fd;
	uint64_t listed_threads; /* their number when they were last listed; 0 to list them again */
	struct lines_thread *threads;
	size_t thread_count;
	size_t *target_threads; /* the count over all processes of the target */
	bool armed;
	bool yielding;		/* a debugger or perf has, or may want, the debug registers */
	struct lines_stat stat; /* the latest news of the process */
	double recent_cpu_seconds;
};

/* What a visit found. */
struct lines_visit {
	bool valid;		    /* the process has been watched since the last visit */
	size_t threads;		    /* that were visited */
	struct lines_sighting seen; /* of all threads together */
};

/* @process and @target_threads must outlive the tracee. */
int lines_tracee_open(struct lines_tracee *tracee, const struct process *process,
		      size_t *target_threads, struct mrc_error *err);
void lines_tracee_close(struct lines_tracee *tracee);

/* Looks for a debugger, and renews tracee->stat. A visit does so too, less thoroughly. */
void lines_tracee_check(struct lines_tracee *tracee);

/*
 * Collects the last round and starts one on @address, in which 0 leaves a slot unused.
 * This moves the calling thread to the CPUs of the process, and leaves it on the last.
 */
int lines_tracee_visit(struct lines_tracee *tracee, const uint64_t *address,
		       struct lines_visit *visit, struct mrc_error *err);

#endif
