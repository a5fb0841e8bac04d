// SPDX-License-Identifier: GPL-2.0
#include "mrcsim/record/recorder.h"

#include <fcntl.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/util.h"

#define TOOL_FROM_BIN "../libexec/mrcd/record"
/* valgrind takes a tool's name as a path from its own directory. One step too many does no harm. */
#define UP_TO_ROOT "../../../../../../../../../../../../../../../.."
#define PIPE_BYTES (1 << 20)
#define OPTION_BYTES (PATH_MAX + 128)

struct recorder {
	char directory[PATH_MAX], pipe_path[PATH_MAX + 8];
	int write_fd; /* keeps the pipe from ending between one program and the next */
	recording_reader *read;
	void *data;
	int failure;
	struct mrc_error cause;
};

/* Its files have the machine's name after this, such as "-amd64-linux". */
static int find_tool(char tool[PATH_MAX], struct mrc_error *err)
{
	char self[PATH_MAX], pattern[PATH_MAX + 16];
	glob_t found;
	int missing;

	if (!realpath("/proc/self/exe", self))
		return mrc_fail(err, errno, "cannot tell where mrcsim is: %s", strerror(errno));
	snprintf(tool, PATH_MAX, "%s/" TOOL_FROM_BIN, dirname(self));
	snprintf(pattern, sizeof(pattern), "%s-*-linux", tool);
	missing = glob(pattern, 0, NULL, &found);
	globfree(&found);
	if (missing)
		return mrc_fail(
			err, ENOENT,
			"%s is missing: mrcd was built without valgrind, or not for x86-64 or arm64",
			pattern);
	return 0;
}

static int open_pipe(struct recorder *recorder, struct mrc_error *err)
{
	const char *base = getenv("TMPDIR");
	int read_fd = -1;

	snprintf(recorder->directory, sizeof(recorder->directory), "%s/mrcsim-XXXXXX",
		 base && *base == '/' ? base : "/tmp");
	if (!mkdtemp(recorder->directory))
		return mrc_fail(err, errno, "cannot make %s: %s", recorder->directory,
				strerror(errno));
	snprintf(recorder->pipe_path, sizeof(recorder->pipe_path), "%s/pipe", recorder->directory);
	if (!mkfifo(recorder->pipe_path, 0600))
		recorder->write_fd = open(recorder->pipe_path, O_RDWR | O_CLOEXEC);
	if (recorder->write_fd >= 0)
		read_fd = open(recorder->pipe_path, O_RDONLY | O_CLOEXEC);
	if (read_fd < 0)
		return mrc_fail(err, errno, "cannot make %s: %s", recorder->pipe_path,
				strerror(errno));
	fcntl(read_fd, F_SETPIPE_SZ, PIPE_BYTES);
	return read_fd;
}

static int start_valgrind(const struct recorder_options *options, const char *tool,
			  const char *pipe_path, struct child *child, struct mrc_error *err)
{
	char tool_option[OPTION_BYTES], pipe_option[OPTION_BYTES], block[32], filter[32];
	char *const own[] = { "valgrind",
			      tool_option,
			      "--command-line-only=yes",
			      "--quiet",
			      "--vgdb=no",
			      "--trace-children=yes",
			      "--fair-sched=try",
			      pipe_option,
			      block,
			      filter,
			      "--" };
	const struct child_options how = { .stdout_to_stderr = options->stdout_to_stderr };
	size_t count = 0;
	char **argv;
	int ret;

	snprintf(tool_option, sizeof(tool_option), "--tool=" UP_TO_ROOT "%s", tool);
	snprintf(pipe_option, sizeof(pipe_option), "--pipe=%s", pipe_path);
	snprintf(block, sizeof(block), "--block=%ju", (uintmax_t)options->block_bytes);
	snprintf(filter, sizeof(filter), "--filter-sets=%ju", (uintmax_t)options->filter_sets);
	while (options->argv[count])
		count++;
	argv = calloc(ARRAY_SIZE(own) + count + 1, sizeof(*argv));
	if (!argv)
		return mrc_fail_memory(err);
	memcpy(argv, own, sizeof(own));
	memcpy(argv + ARRAY_SIZE(own), options->argv, count * sizeof(*argv));
	ret = child_start(argv, &how, child, err);
	free(argv);
	return ret ? ret : child_release(child, "valgrind, which recording needs", err);
}

/* Whatever the reader leaves is thrown away, or the command would wait for it for ever. */
static void *read_all(void *data)
{
	struct recorder *recorder = data;
	struct pollfd pipe = { .fd = STDIN_FILENO, .events = POLLIN };
	char rest[PIPE_BUF];

	if (TEMP_FAILURE_RETRY(poll(&pipe, 1, -1)) > 0 && pipe.revents & POLLIN)
		recorder->failure = recorder->read(recorder->data, &recorder->cause);
	else
		recorder->failure = mrc_fail(&recorder->cause, ENODATA, "nothing was recorded");
	while (TEMP_FAILURE_RETRY(read(STDIN_FILENO, rest, sizeof(rest))) > 0)
		;
	return NULL;
}

static int follow(struct recorder *recorder, struct child *child, struct mrc_error *err)
{
	pthread_t thread;
	int ret = pthread_create(&thread, NULL, read_all, recorder);

	if (ret)
		child_end(child);
	child_finish(child);
	close(recorder->write_fd);
	recorder->write_fd = -1;
	if (ret)
		return mrc_fail(err, ret, "cannot make a thread: %s", strerror(ret));
	pthread_join(thread, NULL);
	*err = recorder->cause;
	return recorder->failure;
}

int recorder_run(const struct recorder_options *options, recording_reader *read, void *data,
		 struct child *child, struct mrc_error *err)
{
	struct recorder recorder = { .write_fd = -1, .read = read, .data = data };
	char tool[PATH_MAX];
	int ret = find_tool(tool, err), read_fd = ret ? ret : open_pipe(&recorder, err);

	*child = (struct child){ 0 };
	ret = read_fd < 0 ? read_fd : start_valgrind(options, tool, recorder.pipe_path, child, err);
	if (!ret) {
		dup2(read_fd, STDIN_FILENO);
		ret = follow(&recorder, child, err);
	}
	if (read_fd >= 0)
		close(read_fd);
	if (recorder.write_fd >= 0)
		close(recorder.write_fd);
	unlink(recorder.pipe_path);
	rmdir(recorder.directory);
	return ret;
}
