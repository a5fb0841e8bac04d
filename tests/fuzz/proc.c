// SPDX-License-Identifier: GPL-2.0
/* The kernel's text about a process, part of which the process chooses: the input is every file. */
#include <fcntl.h>
#include <unistd.h>

#include "host/cpus.h"
#include "host/access.h"
#include "host/cgroup.h"
#include "host/smaps.h"
#include "tests/fuzz/support/fuzz.h"

static const char *const files[] = { "stat", "statm", "status", "cgroup" };
static char directory[] = "/tmp/mrcd-fuzz-XXXXXX";
static struct process process = { .pidfd = -1, .proc_fd = -1 };

static void remove_process(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		unlinkat(process.proc_fd, files[i], 0);
	rmdir(directory);
}

static void make_process(const char *path)
{
	if (!mkdtemp(directory) || atexit(remove_process))
		abort();
	process.proc_fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	for (size_t i = 0; i < ARRAY_SIZE(files); i++)
		if (symlinkat(path, process.proc_fd, files[i]))
			abort();
}

static void check_cpu_list(const char *text)
{
	struct cpu_mask cpus, again;
	char *written;

	if (cpu_list_parse(text, &cpus))
		return;
	written = cpu_list_format(&cpus);
	if (cpu_list_parse(written, &again) || memcmp(&cpus, &again, sizeof(cpus)) != 0)
		abort();
	free(written);
}

static void found_pid(pid_t pid UNUSED, void *data UNUSED)
{
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	const char *path = fuzz_file(data, size);
	char cgroup[PATH_MAX], *text = strndup((const char *)data, size);
	FILE *file = fopen(path, "re");
	struct process_memory memory;
	struct process_stat stat;
	struct smaps smaps;

	if (!text || !file)
		abort();
	if (process.proc_fd < 0)
		make_process(path);
	process_stat(&process, &stat);
	process_memory(&process, &memory);
	peer_may_trace(&(struct peer){ .uid = 1, .gid = 1 }, &process);
	cgroup_of_process(&process, cgroup);
	smaps_read(file, &smaps);
	proc_each_pid(text, found_pid, NULL);
	check_cpu_list(text);
	fclose(file);
	free(text);
	return 0;
}
