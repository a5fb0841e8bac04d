/* SPDX-License-Identifier: GPL-2.0 */
/* A command that the user asked to have measured. It is held back until all is ready. */
#ifndef HOST_CHILD_H
#define HOST_CHILD_H

#include <signal.h>
#include <stdbool.h>

#include "host/id_list.h"
#include "mrc/error.h"

struct child_options {
	bool no_huge_pages;
	bool stdout_to_stderr, no_stdout;
	bool adopt_orphans; /* so that child_end() finds those that have left their parents */
};

struct child {
	pid_t pid;
	int gate;   /* a byte sent here lets it go; a failed exec sends back its errno */
	int status; /* as a shell gives it, once `ended` */
	bool ended;
	bool stopped;		 /* a signal has asked this program to stop */
	bool interrupted;	 /* this program has had a SIGINT */
	struct id_list siblings; /* the children that this program had before */
	sigset_t old_mask;
};

/* Keeps other files from becoming standard streams. The command finds them closed, as they were. */
void child_fill_closed_streams(void);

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
/* Ends it and all its descendants: with SIGTERM, and after some seconds with SIGKILL. */
void child_end(struct child *child);
/* Waits for as long as it takes. */
void child_finish(struct child *child);
/*
 * If Ctrl-C ended it, ends this program by SIGINT too. A shell takes any exit status to mean that
 * the interrupt was dealt with, and goes on with its loop or script.
 */
void child_pass_on_interrupt(const struct child *child);

#endif
