// SPDX-License-Identifier: GPL-2.0
#include "source/ways/events.h"

#include <dirent.h>
#include <linux/perf_event.h>
#include <math.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

static int open_event(const struct ways_events *events, pid_t tid)
{
	struct perf_event_attr attr = {
		.size = sizeof(attr),
		.type = events->type,
		.config = events->config,
		/* Never multiplexed: it counts all the time, or its reads fail. */
		.pinned = 1,
		/* A child process is a member, and gets events of its own. */
		.inherit = 1,
		.inherit_thread = 1,
		.exclude_kernel = geteuid() != 0,
	};

	return (int)syscall(SYS_perf_event_open, &attr, tid, -1, -1, PERF_FLAG_FD_CLOEXEC);
}

bool ways_events_exist(const struct ways_events *events)
{
	int fd = open_event(events, 0);

	if (fd >= 0)
		close(fd);
	return fd >= 0;
}

static int add_thread(struct ways_events *events, pid_t tid, struct mrc_error *err)
{
	int *fds = realloc(events->fds, (events->count + 1) * sizeof(*fds));

	if (!fds)
		return mrc_fail_memory(err);
	events->fds = fds;
	fds[events->count] = open_event(events, tid);
	if (fds[events->count] >= 0)
		events->count++;
	else if (errno != ESRCH)
		return mrc_fail(err, errno, "cannot count the cache misses of thread %d: %m", tid);
	return 0;
}

int ways_events_add(struct ways_events *events, const struct process *process,
		    struct mrc_error *err)
{
	struct dirent **entries;
	/* Listed first, so that a thread which inherits an event does not get a second. */
	int count = scandirat(process->proc_fd, "task", &entries, NULL, NULL);
	int result = 0;

	if (count < 0)
		return mrc_fail(err, errno == ENOENT ? ESRCH : errno,
				"cannot list the threads of process %d: %m", process->pid);
	for (int i = 0; i < count; i++) {
		pid_t tid = (pid_t)strtol(entries[i]->d_name, NULL, 10);

		if (tid > 0 && result == 0)
			result = add_thread(events, tid, err);
		free(entries[i]);
	}
	free(entries);
	return result;
}

double ways_events_read(struct ways_events *events)
{
	double total = 0;

	for (size_t i = 0; i < events->count; i++) {
		uint64_t value;

		if (read(events->fds[i], &value, sizeof(value)) != sizeof(value))
			return NAN;
		total += (double)value;
	}
	return total;
}

void ways_events_close(struct ways_events *events)
{
	while (events->count > 0)
		close(events->fds[--events->count]);
	free(events->fds);
	events->fds = NULL;
}
