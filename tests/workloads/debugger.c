// SPDX-License-Identifier: GPL-2.0
/* Attaches to a thread as a debugger would, takes all four debug registers, and lets go. */
#include <err.h>
#include <errno.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#define REGISTERS 4
#define PATIENCE_US 20000000
#define RETRY_US 20000

int main(int argc, char **argv)
{
	pid_t tid = argc == 2 ? (pid_t)strtol(argv[1], NULL, 10) : 0;
	int refusals = 0;

	if (tid <= 0)
		errx(2, "usage: debugger TID");
	if (ptrace(PTRACE_ATTACH, tid, NULL, NULL) < 0 || waitpid(tid, NULL, __WALL) < 0)
		err(1, "cannot attach to %d", tid);
	for (size_t i = 0; i < REGISTERS; i++) {
		size_t offset = offsetof(struct user, u_debugreg) + i * sizeof(long);

		while (ptrace(PTRACE_POKEUSER, tid, offset, 4096L) < 0) {
			if (errno != ENOSPC || ++refusals > PATIENCE_US / RETRY_US)
				err(1, "cannot set debug register %zu", i);
			usleep(RETRY_US);
		}
	}
	printf("{\"refusals\": %d}\n", refusals);
	return ptrace(PTRACE_DETACH, tid, NULL, NULL) < 0;
}
