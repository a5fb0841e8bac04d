// SPDX-License-Identifier: GPL-2.0
#include "mrcctl/live/child.h"

#include <math.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define STATUS_CANNOT_RUN 126
#define STATUS_NOT_FOUND 127
#define STATUS_SIGNALLED 128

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

static _Noreturn void become(char **argv, const struct child_options *options,
			     const struct child *child, int gate)
{
	int cause;
	char go;

	sigprocmask(SIG_SETMASK, &child->old_mask, NULL);
	if (TEMP_FAILURE_RETRY(read(gate, &go, 1)) != 1)
		_exit(STATUS_CANNOT_RUN);
	if ((!options->no_huge_pages || !prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L)) &&
	    (!options->stdout_to_stderr || dup2(STDERR_FILENO, STDOUT_FILENO) >= 0))
		execvp(argv[0], argv);
	cause = errno;
	send(gate, &cause, sizeof(cause), MSG_NOSIGNAL);
	_exit(cause == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN);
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
	child->gate = ends[0];
	child->pid = fork();
	if (!child->pid) {
		close(ends[0]);
		become(argv, options, child, ends[1]);
	}
	if (child->pid < 0) {
		ret = mrc_fail(err, errno, "cannot start %s: %s", argv[0], strerror(errno));
		close(ends[0]);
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

static void reap(struct child *child)
{
	int status;

	if (child->ended || waitpid(child->pid, &status, WNOHANG) != child->pid)
		return;
	child->ended = true;
	child->status =
		WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_SIGNALLED + WTERMSIG(status);
}

bool child_wait(struct child *child, double seconds)
{
	struct timespec timeout = { (time_t)seconds, (long)(fmod(seconds, 1) * 1e9) };
	sigset_t awaited = awaited_signals();
	siginfo_t info;
	int taken = child->ended ? 0 : sigtimedwait(&awaited, &info, &timeout);
	bool stop = taken > 0 && taken != SIGCHLD;

	/* What comes from the terminal has already gone to the whole process group. */
	if (stop && info.si_code != SI_KERNEL)
		kill(child->pid, taken);
	reap(child);
	return stop;
}

void child_finish(struct child *child)
{
	sigset_t awaited = awaited_signals();

	while (!child->ended)
		child_wait(child, 1);
	/* The Ctrl-C that ended the child may still be pending here. */
	while (sigtimedwait(&awaited, NULL, &(struct timespec){ 0 }) > 0)
		;
	sigprocmask(SIG_SETMASK, &child->old_mask, NULL);
}
