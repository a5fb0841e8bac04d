// SPDX-License-Identifier: GPL-2.0
#include "host/process.h"

#include <dirent.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/file.h"
#include "base/units.h"
#include "base/util.h"

#define KERNEL_STACK_BYTES (16 * KIB)
#define PROC_FILE_MAX MIB
#define PF_KTHREAD 0x00200000

/* Fields of /proc/PID/stat, numbered as in proc(5). */
enum {
	STAT_PARENT = 4,
	STAT_FLAGS = 9,
	STAT_MINOR_FAULTS = 10,
	STAT_MAJOR_FAULTS = 12,
	STAT_START_TIME = 22,
	STAT_LAST_CPU = 39,
};

/* A zombie still holds its pid. */
static bool holds_its_pid(const struct process *process)
{
	return !syscall(SYS_pidfd_send_signal, process->pidfd, 0, NULL, 0) || errno == EPERM;
}

static int open_failure(pid_t pid, int cause, struct mrc_error *err)
{
	char path[48];

	snprintf(path, sizeof(path), "/proc/%d", pid);
	if (cause == ENOSYS)
		return mrc_fail(err, cause,
				"this kernel has no pidfd_open(); Linux 5.3 or later has");
	if ((cause == EINVAL || cause == ENOENT) && !access(path, F_OK))
		return mrc_fail(err, EINVAL,
				"%d is a thread; give its process, the Tgid in /proc/%d/status",
				pid, pid);
	if (cause == ESRCH || cause == EINVAL || cause == ENOENT)
		return mrc_fail(err, ESRCH,
				"no such process: %d; 'pgrep NAME' finds a program's pid", pid);
	return mrc_fail(err, cause, "cannot open process %d: %s", pid, strerror(cause));
}

int process_open(pid_t pid, struct process *process, struct mrc_error *err)
{
	struct process_stat stat;
	char path[48];
	int cause = 0;

	*process = (struct process){ .pid = pid, .proc_fd = -1 };
	process->pidfd = (int)syscall(SYS_pidfd_open, pid, 0);
	if (process->pidfd < 0)
		return open_failure(pid, errno, err);
	snprintf(path, sizeof(path), "/proc/%d", pid);
	process->proc_fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (process->proc_fd < 0)
		cause = errno;
	/* If the pid is still the pidfd's, then so is the directory that was opened by it. */
	else if (process_stat(process, &stat) || !holds_its_pid(process))
		cause = ESRCH;
	else
		process->start_time = stat.start_time;
	if (!cause)
		return 0;
	process_close(process);
	return open_failure(pid, cause, err);
}

void process_close(struct process *process)
{
	if (process->pidfd >= 0)
		close(process->pidfd);
	if (process->proc_fd >= 0)
		close(process->proc_fd);
	process->pidfd = process->proc_fd = -1;
}

bool process_has_ended(const struct process *process)
{
	struct pollfd ended = { .fd = process->pidfd, .events = POLLIN };

	return poll(&ended, 1, 0) > 0;
}

static int read_stat(int dirfd, const char *path, struct process_stat *stat)
{
	uint64_t field[STAT_LAST_CPU + 1] = { 0 };
	char *text, *name, *at;

	if (file_read(dirfd, path, PROC_FILE_MAX, &text, NULL, NULL))
		return -ESRCH;
	/* The name may itself hold parentheses and spaces. */
	name = strchr(text, '(');
	at = strrchr(text, ')');
	if (!name || !at || at < name) {
		free(text);
		return -ESRCH;
	}
	snprintf(stat->name, sizeof(stat->name), "%.*s", (int)(at - name - 1), name + 1);
	for (size_t i = 3; i < ARRAY_SIZE(field) && (at = strchr(at, ' ')); i++)
		field[i] = strtoull(++at, NULL, 10);
	free(text);
	stat->parent = (pid_t)field[STAT_PARENT];
	stat->is_kernel_thread = field[STAT_FLAGS] & PF_KTHREAD;
	stat->minor_faults = field[STAT_MINOR_FAULTS];
	stat->major_faults = field[STAT_MAJOR_FAULTS];
	stat->last_cpu = field[STAT_LAST_CPU];
	stat->start_time = field[STAT_START_TIME];
	return 0;
}

static int read_stat_of(DIR *directory, pid_t id, struct process_stat *stat)
{
	char path[32];

	snprintf(path, sizeof(path), "%d/stat", id);
	return read_stat(dirfd(directory), path, stat);
}

int process_stat(const struct process *process, struct process_stat *stat)
{
	return read_stat(process->proc_fd, "stat", stat);
}

static DIR *open_directory(int dirfd, const char *path)
{
	int fd = openat(dirfd, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	DIR *directory = fd < 0 ? NULL : fdopendir(fd);

	if (fd >= 0 && !directory)
		close(fd);
	return directory;
}

/* The next entry that is a number, or 0. */
static pid_t next_id(DIR *directory)
{
	const struct dirent *entry;

	while (directory && (entry = readdir(directory)))
		if (*entry->d_name >= '1' && *entry->d_name <= '9')
			return (pid_t)strtol(entry->d_name, NULL, 10);
	return 0;
}

static bool has_address_space(const struct process *process, const char *prefix)
{
	char path[64], first = '0';
	int fd;

	snprintf(path, sizeof(path), "%sstatm", prefix);
	fd = openat(process->proc_fd, path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return false;
	if (read(fd, &first, 1) != 1)
		first = '0';
	close(fd);
	return first != '0';
}

static int memory_file_path(const struct process *process, const char *name, char path[64])
{
	char prefix[32] = "";
	bool found = has_address_space(process, prefix);

	if (!found) {
		DIR *threads = open_directory(process->proc_fd, "task");

		for (pid_t tid; !found && (tid = next_id(threads));) {
			snprintf(prefix, sizeof(prefix), "task/%d/", tid);
			found = has_address_space(process, prefix);
		}
		if (threads)
			closedir(threads);
	}
	snprintf(path, 64, "%s%s", prefix, name);
	return found ? 0 : -ESRCH;
}

int process_open_memory_file(const struct process *process, const char *name, int flags)
{
	char path[64];
	int fd, ret = memory_file_path(process, name, path);

	if (ret)
		return ret;
	fd = openat(process->proc_fd, path, flags | O_CLOEXEC);
	return fd < 0 ? -errno : fd;
}

static int check_open(const struct process *process, const char *name, int flags,
		      struct mrc_error *err)
{
	int fd = process_open_memory_file(process, name, flags);

	if (fd == -EACCES || fd == -EPERM)
		return mrc_fail(err, EACCES, "permission denied: cannot %s /proc/%d/%s; %s",
				flags == O_RDONLY ? "read" : "write", process->pid, name,
				geteuid() ?
					"run as that process's user or as root" :
					"a capability is missing, or a security policy forbids it");
	if (fd < 0)
		return mrc_fail(err, -fd, "cannot open /proc/%d/%s: %s", process->pid, name,
				strerror(-fd));
	close(fd);
	return 0;
}

int process_check_measurable(const struct process *process, struct mrc_error *err)
{
	return check_open(process, "clear_refs", O_WRONLY, err) ?:
		       check_open(process, "maps", O_RDONLY, err);
}

int process_read_memory_file(const struct process *process, const char *name, char **text)
{
	char path[64];
	int ret = memory_file_path(process, name, path);

	return ret ? ret : file_read(process->proc_fd, path, PROC_FILE_MAX, text, NULL, NULL);
}

int process_memory(const struct process *process, struct process_memory *memory)
{
	char *text;

	if (process_read_memory_file(process, "status", &text))
		return -ESRCH;
	*memory = (struct process_memory){
		.resident = KIB * proc_field(text, "VmRSS:"),
		.anonymous = KIB * proc_field(text, "RssAnon:"),
		.shared_memory = KIB * proc_field(text, "RssShmem:"),
		.swapped = KIB * proc_field(text, "VmSwap:"),
		.peak_resident = KIB * proc_field(text, "VmHWM:"),
		.hugetlb = KIB * proc_field(text, "HugetlbPages:"),
		.locked = KIB * proc_field(text, "VmLck:"),
		.kernel = KIB * proc_field(text, "VmPTE:") +
			  KERNEL_STACK_BYTES * proc_field(text, "Threads:"),
	};
	free(text);
	return 0;
}

int process_cpu_seconds(const struct process *process, double *seconds)
{
	struct timespec used;
	clockid_t clock;

	if (clock_getcpuclockid(process->pid, &clock) || clock_gettime(clock, &used) ||
	    !holds_its_pid(process))
		return -ESRCH;
	*seconds = (double)used.tv_sec + (double)used.tv_nsec / 1e9;
	return 0;
}

void process_each_thread(const struct process *process, void (*found)(pid_t tid, void *data),
			 void *data)
{
	DIR *threads = open_directory(process->proc_fd, "task");

	for (pid_t tid; (tid = next_id(threads));)
		found(tid, data);
	if (threads)
		closedir(threads);
}

void process_last_cpus(const struct process *process, cpu_set_t *cpus)
{
	DIR *threads = open_directory(process->proc_fd, "task");

	if (!threads)
		return;
	for (pid_t tid; (tid = next_id(threads));) {
		struct process_stat stat;

		if (!read_stat_of(threads, tid, &stat))
			CPU_SET(stat.last_cpu, cpus);
	}
	closedir(threads);
}

/* For kernels built without the list of children. */
static void search_for_children(pid_t parent, void (*found)(pid_t child, void *data), void *data)
{
	DIR *all = opendir("/proc");

	if (!all)
		return;
	for (pid_t pid; (pid = next_id(all));) {
		struct process_stat stat;

		if (!read_stat_of(all, pid, &stat) && stat.parent == parent)
			found(pid, data);
	}
	closedir(all);
}

void process_children(const struct process *process, void (*found)(pid_t child, void *data),
		      void *data)
{
	DIR *threads;

	if (access("/proc/thread-self/children", F_OK)) {
		if (!process_has_ended(process))
			search_for_children(process->pid, found, data);
		return;
	}
	threads = open_directory(process->proc_fd, "task");
	if (!threads)
		return;
	for (pid_t tid; (tid = next_id(threads));) {
		char path[32], *text;

		snprintf(path, sizeof(path), "%d/children", tid);
		if (file_read(dirfd(threads), path, PROC_FILE_MAX, &text, NULL, NULL))
			continue;
		proc_each_pid(text, found, data);
		free(text);
	}
	closedir(threads);
}

int process_own_program(char path[PATH_MAX])
{
	return realpath("/proc/self/exe", path) ? 0 : -errno;
}

void process_avoid_oom_kill(void)
{
	(void)kfile_write("/proc/self", "oom_score_adj", "-900");
}
