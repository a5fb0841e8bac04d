// SPDX-License-Identifier: GPL-2.0
#include "host/child.h"

#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/cli.h"
#include "host/process.h"

#define STATUS_CANNOT_RUN 126
#define STATUS_NOT_FOUND 127
#define STATUS_SIGNALLED 128
/* How long processes have to end after a signal, and how often they are looked for. */
#define GRACE_SECONDS 5.0
#define GRACE_POLL_SECONDS 0.05

static sigset_t awaited_signals(void)
{
	static const int stops[] = { SIGINT, SIGTERM, SIGHUP, SIGQUIT };
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGCHLD);
	for (size_t i = 0; i < sizeof(stops) / sizeof(*stops); i++) {
		struct sigaction action;

		/* As under nohup. */
		if (sigaction(stops[i], NULL, &action) || action.sa_handler != SIG_IGN)
			sigaddset(&set, stops[i]);
	}
	return set;
}

void child_fill_closed_streams(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0)
			open("/dev/null", O_RDWR | O_CLOEXEC);
}

static bool redirect_stdout(const struct child_options *options)
{
	if (options->no_stdout)
		return dup2(open("/dev/null", O_WRONLY | O_CLOEXEC), STDOUT_FILENO) >= 0;
	return !options->stdout_to_stderr || dup2(STDERR_FILENO, STDOUT_FILENO) >= 0;
}

static _Noreturn void become(char **argv, const struct child_options *options,
			     const struct child *child, int gate)
{
	int cause;
	char go;

	sigprocmask(SIG_SETMASK, &child->old_mask, NULL);
	if (TEMP_FAILURE_RETRY(read(gate, &go, 1)) != 1)
		_exit(STATUS_CANNOT_RUN);
	if ((!options->no_huge_pages || !prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L)) &&
	    redirect_stdout(options))
		execvp(argv[0], argv);
	cause = errno;
	send(gate, &cause, sizeof(cause), MSG_NOSIGNAL);
	_exit(cause == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN);
}

static void add_id(pid_t pid, void *list)
{
	id_list_add(list, pid);
}

static void add_children(pid_t pid, struct id_list *list)
{
	struct process process;

	if (process_open(pid, &process, NULL))
		return;
	process_children(&process, add_id, list);
	process_close(&process);
}

int child_start(char **argv, const struct child_options *options, struct child *child,
		struct mrc_error *err)
{
	sigset_t awaited = awaited_signals();
	int ends[2], ret = 0;

	*child = (struct child){ 0 };
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
		return mrc_fail(err, errno, "cannot make a socket: %s", strerror(errno));
	/* If it were ignored, there would be no status to pass on. */
	signal(SIGCHLD, SIG_DFL);
	sigprocmask(SIG_BLOCK, &awaited, &child->old_mask);
	add_children(getpid(), &child->siblings);
	id_list_sort(&child->siblings);
	if (options->adopt_orphans)
		prctl(PR_SET_CHILD_SUBREAPER, 1L, 0L, 0L, 0L);
	child->gate = ends[0];
	child->pid = fork();
	if (!child->pid) {
		close(ends[0]);
		become(argv, options, child, ends[1]);
	}
	if (child->pid < 0) {
		ret = mrc_fail(err, errno, "cannot start %s: %s", argv[0], strerror(errno));
		close(ends[0]);
		free(child->siblings.ids);
	}
	close(ends[1]);
	return ret;
}

int child_release(struct child *child, const char *name, struct mrc_error *err)
{
	int cause = 0;

	send(child->gate, "", 1, MSG_NOSIGNAL);
	if (TEMP_FAILURE_RETRY(recv(child->gate, &cause, sizeof(cause), MSG_WAITALL)) <= 0) {
		close(child->gate);
		return 0;
	}
	child_abandon(child);
	return mrc_fail(err, cause, "cannot run %s: %s", name, strerror(cause));
}

void child_abandon(struct child *child)
{
	close(child->gate);
	child_finish(child);
}

/* Adopted orphans too, or a long build would fill the process table with them. */
static void reap(struct child *child)
{
	int status;

	for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
		if (pid != child->pid || child->ended)
			continue;
		child->ended = true;
		child->status = WIFEXITED(status) ? WEXITSTATUS(status) :
						    STATUS_SIGNALLED + WTERMSIG(status);
	}
}

bool child_wait(struct child *child, double seconds)
{
	struct timespec timeout = { (time_t)seconds, (long)(fmod(seconds, 1) * 1e9) };
	sigset_t awaited = awaited_signals();
	siginfo_t info;
	int taken = sigtimedwait(&awaited, &info, &timeout);
	bool stop = taken > 0 && taken != SIGCHLD;

	/* What comes from the terminal has already gone to the whole process group. */
	if (stop && info.si_code != SI_KERNEL && !child->ended)
		kill(child->pid, taken);
	child->stopped |= stop;
	child->interrupted |= taken == SIGINT;
	reap(child);
	return stop;
}

/* Returns how many there were. All are found first, since a parent's end moves its children. */
static size_t signal_descendants(const struct child *child, int number)
{
	struct id_list found = { 0 };
	size_t count = 0;

	add_children(getpid(), &found);
	for (size_t i = 0; i < found.count; i++)
		if (!id_list_has(&child->siblings, found.ids[i]))
			add_children(found.ids[i], &found);
	for (size_t i = 0; i < found.count; i++) {
		if (id_list_has(&child->siblings, found.ids[i]))
			continue;
		kill(found.ids[i], number);
		count++;
	}
	free(found.ids);
	return count;
}

/* Sends signal @number until none is left, or their time is up. Returns how many are left. */
static size_t await_descendants(struct child *child, int number)
{
	double deadline = clock_seconds(CLOCK_MONOTONIC) + GRACE_SECONDS;
	size_t left;

	while ((left = signal_descendants(child, number)) &&
	       clock_seconds(CLOCK_MONOTONIC) < deadline)
		child_wait(child, GRACE_POLL_SECONDS);
	return left;
}

void child_end(struct child *child)
{
	size_t left;

	signal_descendants(child, SIGTERM);
	/* One that is stopped could not act on that. */
	signal_descendants(child, SIGCONT);
	left = await_descendants(child, 0) ? await_descendants(child, SIGKILL) : 0;
	if (left)
		cli_warn("%zu of the command's processes could not be killed", left);
}

void child_finish(struct child *child)
{
	while (!child->ended)
		child_wait(child, 1);
	/* The Ctrl-C that ended the child may still be pending here. */
	while (child_wait(child, 0))
		;
	sigprocmask(SIG_SETMASK, &child->old_mask, NULL);
	free(child->siblings.ids);
	child->siblings = (struct id_list){ 0 };
}

void child_pass_on_interrupt(const struct child *child)
{
	if (!child->interrupted || child->status != STATUS_SIGNALLED + SIGINT)
		return;
	fflush(stdout);
	signal(SIGINT, SIG_DFL);
	raise(SIGINT);
}
