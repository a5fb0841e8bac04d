/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An advisory lock on a process, between programs. It is taken on /proc/PID/clear_refs, which is a
 * different file in each mount of /proc, and since Linux 6.9 on the pidfd too, which is not.
 */
#ifndef HOST_PROCESS_LOCK_H
#define HOST_PROCESS_LOCK_H

#include "host/process.h"

/* All zeroes is not held. */
struct process_lock {
	bool on_file, on_pidfd;
	int file_fd;
};

/* False if another has it. What cannot be opened needs no lock. */
bool process_lock(const struct process *process, struct process_lock *lock);
void process_unlock(const struct process *process, struct process_lock *lock);

#define PROCESS_LOCK_UNSEEN ((uid_t)-1)	  /* by nobody, or in a pid namespace out of sight */
#define PROCESS_LOCK_ORPHANED ((uid_t)-2) /* by an heir of the process that took it */

/* The real user of whoever holds it, or one of the above. */
uid_t process_lock_holder(const struct process *process);

#endif
