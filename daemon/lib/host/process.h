/* SPDX-License-Identifier: GPL-2.0 */
/* A process, held so that a later owner of its pid is never mistaken for it. */
#ifndef HOST_PROCESS_H
#define HOST_PROCESS_H

#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "host/kfile.h"
#include "mrc/error.h"

struct process {
	pid_t pid;
	int pidfd;
	int proc_fd;	     /* its directory in /proc, for openat() */
	uint64_t start_time; /* clock ticks after boot */
};

struct process_stat {
	char name[64];
	pid_t parent;
	size_t last_cpu;
	bool is_kernel_thread;
	uint64_t minor_faults, major_faults, start_time;
};

/* In bytes. */
struct process_memory {
	uint64_t resident, anonymous, shared_memory, swapped, peak_resident, hugetlb, locked;
	uint64_t kernel; /* its page tables, and its threads' kernel stacks */
};

int process_open(pid_t pid, struct process *process, struct mrc_error *err);
void process_close(struct process *process);
bool process_has_ended(const struct process *process);

/* These give -ESRCH once there is nothing to read. */
int process_stat(const struct process *process, struct process_stat *stat);
int process_memory(const struct process *process, struct process_memory *memory);
int process_cpu_seconds(const struct process *process, double *seconds);

/*
 * Opens a file that describes the address space, such as "smaps_rollup", through another thread
 * if the first has exited. Returns the descriptor.
 */
int process_open_memory_file(const struct process *process, const char *name, int flags);
int process_read_memory_file(const struct process *process, const char *name, char **text);
/* Fails unless its mappings may be read and its accessed bits cleared. It would seem to use nothing. */
int process_check_measurable(const struct process *process, struct mrc_error *err);

void process_each_thread(const struct process *process, void (*found)(pid_t tid, void *data),
			 void *data);
/* Adds to @cpus those on which its threads last ran. */
void process_last_cpus(const struct process *process, cpu_set_t *cpus);

/* Calls @found for each child. */
void process_children(const struct process *process, void (*found)(pid_t child, void *data),
		      void *data);

/* These are about the calling process. */
int process_own_program(char path[PATH_MAX]);
void process_avoid_oom_kill(void);

#endif
