// SPDX-License-Identifier: GPL-2.0
/*
 * A library for LD_PRELOAD that spoils the Nth call by which a program changes anything.
 * FAULT_AT gives N, from 1, and FAULT_KIND one of:
 *   fail     that call fails with EIO
 *   broken   it and all later calls fail
 *   kill     the process gets SIGKILL in its place
 * Forked processes are spared. The line "fault injected" on stderr says that N was reached.
 */
#include <dlfcn.h>
#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&(name)))dlsym(RTLD_NEXT, #name))
#define SPOIL(name, ...) (is_spoiled() ? -1 : REAL(name)(__VA_ARGS__))

static pid_t victim;

__attribute__((constructor)) static void choose_victim(void)
{
	victim = getpid();
}

static bool is_spoiled(void)
{
	const char *at = getenv("FAULT_AT"), *kind = getenv("FAULT_KIND");
	static long calls;
	long past;

	if (!at || !kind || getpid() != victim)
		return false;
	past = ++calls - strtol(at, NULL, 10);
	if (past < 0 || (past > 0 && strcmp(kind, "broken")))
		return false;
	if (!past)
		fputs("fault injected\n", stderr);
	if (!strcmp(kind, "kill"))
		raise(SIGKILL);
	errno = EIO;
	return true;
}

ssize_t write(int fd, const void *data, size_t length)
{
	return fd <= STDERR_FILENO ? REAL(write)(fd, data, length) : SPOIL(write, fd, data, length);
}

/* Of the messages to systemd, only this one changes anything. */
ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
	static const char method[] = "SetUnitProperties";

	if (message->msg_iovlen &&
	    memmem(message->msg_iov->iov_base, message->msg_iov->iov_len, method, sizeof(method)))
		return SPOIL(sendmsg, fd, message, flags);
	return REAL(sendmsg)(fd, message, flags);
}

int fsync(int fd)
{
	return SPOIL(fsync, fd);
}

int rename(const char *from, const char *to)
{
	return SPOIL(rename, from, to);
}

int unlink(const char *path)
{
	return SPOIL(unlink, path);
}

int mkdir(const char *path, mode_t mode)
{
	return access(path, F_OK) ? SPOIL(mkdir, path, mode) : REAL(mkdir)(path, mode);
}

int rmdir(const char *path)
{
	return SPOIL(rmdir, path);
}

int sched_setaffinity(pid_t tid, size_t size, const cpu_set_t *cpus)
{
	return SPOIL(sched_setaffinity, tid, size, cpus);
}
