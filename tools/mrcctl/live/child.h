/* SPDX-License-Identifier: GPL-2.0 */
/* The command of `mrcctl run`, held back until its monitor is ready. */
#ifndef MRCCTL_LIVE_CHILD_H
#define MRCCTL_LIVE_CHILD_H

#include <signal.h>
#include <stdbool.h>

#include "mrc/error.h"

struct child_options {
	bool no_huge_pages;
	bool stdout_to_stderr;
};

struct child {
	pid_t pid;
	int gate;   /* a byte sent here lets it go; a failed exec sends back its errno */
	int status; /* as a shell gives it, once `ended` */
	bool ended;
	sigset_t old_mask;
};

/* From here on, signals that would end this program are only taken by child_wait(). */
int child_start(char **argv, const struct child_options *options, struct child *child,
		struct mrc_error *err);
/* Lets it call exec. If that fails, the child has ended with status 126 or 127. */
int child_release(struct child *child, const char *name, struct mrc_error *err);
/* Ends a child that was never released. */
void child_abandon(struct child *child);

/*
 * Waits up to @seconds for it to end. Returns true if a signal asked this program to stop
 * meanwhile; the child has then had that signal too.
 */
bool child_wait(struct child *child, double seconds);
/* Waits for as long as it takes. */
void child_finish(struct child *child);

#endif
