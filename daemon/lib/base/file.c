// SPDX-License-Identifier: GPL-2.0
#include "base/file.h"

#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/decoder.h"
#include "base/overwrite.h"
#include "base/units.h"
#include "base/util.h"

/* Whether a regular file, of which @used bytes were read, has more than @limit in all. */
static bool is_longer(int fd, size_t used, size_t limit)
{
	struct stat file;

	return !fstat(fd, &file) && S_ISREG(file.st_mode) &&
	       file.st_size - lseek(fd, 0, SEEK_CUR) > (off_t)(limit - used);
}

static int read_all(int fd, size_t limit, char **data, size_t *length)
{
	size_t used = 0, room = 0;
	char *buffer = NULL;
	ssize_t got;

	do {
		if (used + 1 >= room) {
			char *larger;

			/* Not before the first read, which is all that most files of /proc need. */
			if (used && is_longer(fd, used, limit)) {
				free(buffer);
				return -EFBIG;
			}
			larger = realloc(buffer, room = MIN(2 * room + 4096, limit + 2));
			if (!larger) {
				free(buffer);
				return -ENOMEM;
			}
			buffer = larger;
		}
		got = TEMP_FAILURE_RETRY(read(fd, buffer + used, room - used - 1));
		used += (size_t)MAX(got, 0);
	} while (got > 0 && used <= limit);

	if (got) {
		int cause = got < 0 ? errno : EFBIG;

		free(buffer);
		return cause > 0 ? -cause : -EIO;
	}
	buffer[used] = '\0';
	*data = buffer;
	if (length)
		*length = used;
	return 0;
}

static int read_named(int fd, const char *name, size_t limit, char **data, size_t *length,
		      struct mrc_error *err)
{
	int ret = read_all(fd, limit, data, length);

	if (ret == -EFBIG)
		return mrc_fail(err, EFBIG, "%s: larger than the limit of %s", name,
				format_size((double)limit).text);
	return ret ? mrc_fail(err, -ret, "cannot read %s: %s", name, strerror(-ret)) : 0;
}

int file_read(int dirfd, const char *path, size_t limit, char **data, size_t *length,
	      struct mrc_error *err)
{
	int ret, fd = openat(dirfd, path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

	if (fd < 0)
		return mrc_fail(err, errno, "cannot open %s: %s", path, strerror(errno));
	ret = read_named(fd, path, limit, data, length, err);
	close(fd);
	return ret;
}

static int from_wide(const char *name, const char *kind, char **text, size_t *length,
		     struct mrc_error *err)
{
	size_t left = *length, room = *length / 2 * 3;
	char *utf8 = malloc(room + 1), *from = *text, *to = utf8;
	struct decoder decoder;
	struct mrc_error why;
	bool broken;

	if (!utf8)
		return mrc_fail_memory(err);
	if (decoder_open(&decoder, kind, &why)) {
		free(utf8);
		return mrc_fail(err, ENOTSUP, "%s: %s", name, why.text);
	}
	broken = !decoder_run(&decoder, &from, &left, &to, room, true);
	decoder_close(&decoder);
	if (broken) {
		free(utf8);
		return mrc_fail(err, EILSEQ, "%s: byte %zu: not valid %s text", name,
				*length - left, kind);
	}
	*to = '\0';
	free(*text);
	*text = utf8;
	*length = (size_t)(to - utf8);
	return 0;
}

int text_decode(const char *name, char **text, size_t *length, struct mrc_error *err)
{
	bool marked;
	const char *kind = wide_encoding(*text, *length, &marked);
	size_t from = 0, to = 0, line = 1;
	char *bytes;
	int ret;

	if (kind && (ret = from_wide(name, kind, text, length, err)))
		return ret;
	bytes = *text;
	while (*length - from >= 3 && !memcmp(bytes + from, "\xef\xbb\xbf", 3))
		from += 3;
	for (; from < *length; from++) {
		if (!bytes[from])
			return mrc_fail(err, EILSEQ, "%s:%zu: a NUL byte; this is not a text file",
					name, line);
		if (bytes[from] == '\r' && bytes[from + 1] == '\n')
			continue;
		bytes[to] = bytes[from] == '\r' ? '\n' : bytes[from];
		line += bytes[to++] == '\n';
	}
	bytes[to] = '\0';
	*length = to;
	return 0;
}

static int read_input(const char *path, size_t limit, char **data, size_t *length,
		      struct mrc_error *err)
{
	bool is_stdin = !strcmp(path, "-");
	int ret, fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
	const char *name = is_stdin ? "stdin" : path;
	struct mrc_error why;

	if (fd < 0)
		return mrc_fail(err, errno, "cannot open %s: %s", path, strerror(errno));
	if (overwrite_note_input(fd, &why))
		ret = mrc_fail(err, EINVAL, "%s: %s", name, why.text);
	else
		ret = read_named(fd, name, limit, data, length, err);
	if (!is_stdin)
		close(fd);
	return ret;
}

int text_read(const char *path, size_t limit, char **text, size_t *length, struct mrc_error *err)
{
	size_t used = 0;
	int ret = read_input(path, limit, text, &used, err);

	if (ret)
		return ret;
	ret = text_decode(path, text, &used, err);
	if (ret) {
		free(*text);
		*text = NULL;
	} else if (length) {
		*length = used;
	}
	return ret;
}

int write_all(int fd, const void *data, size_t length)
{
	for (const char *at = data; length;) {
		ssize_t written = TEMP_FAILURE_RETRY(write(fd, at, length));

		if (written < 0)
			return -errno;
		at += written;
		length -= (size_t)written;
	}
	return 0;
}

static int write_in_place(const char *path, const void *data, size_t length)
{
	int ret, fd = open(path, O_WRONLY | O_APPEND | O_CLOEXEC | O_NOCTTY);

	if (fd < 0)
		return -errno;
	ret = write_all(fd, data, length);
	close(fd);
	return ret;
}

static int write_and_rename(char *path, const void *data, size_t length, mode_t mode)
{
	char temporary[PATH_MAX + 48];
	int ret, fd;

	snprintf(temporary, sizeof(temporary), "%s.%x-%lx", path, (unsigned int)gettid(),
		 (unsigned long)(clock_seconds(CLOCK_MONOTONIC) * 1e3));
	fd = open(temporary, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
	if (fd < 0)
		return -errno;
	ret = write_all(fd, data, length);
	if (!ret && (fsync(fd) || rename(temporary, path)))
		ret = -errno;
	close(fd);
	if (ret) {
		unlink(temporary);
		return ret;
	}
	fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (fd >= 0) {
		ret = fsync(fd) && errno != EINVAL ? -errno : 0;
		close(fd);
	}
	return ret;
}

int file_replace(const char *path, const void *data, size_t length, mode_t mode,
		 struct mrc_error *err)
{
	/* These stand for an open file, which a rename would pull from under its owner. */
	bool is_descriptor = !strncmp(path, "/dev/std", 8) || !strncmp(path, "/dev/fd/", 8);
	char real[PATH_MAX];
	struct stat old;
	bool exists = !stat(path, &old);
	int ret;

	if (exists && (is_descriptor || !S_ISREG(old.st_mode)))
		ret = write_in_place(path, data, length);
	else if (exists && !realpath(path, real))
		ret = -errno;
	else if (!exists && snprintf(real, sizeof(real), "%s", path) >= PATH_MAX)
		ret = -ENAMETOOLONG;
	else
		ret = write_and_rename(real, data, length, exists ? old.st_mode & 0777 : mode);
	return ret ? mrc_fail(err, -ret, "cannot write %s: %s", path, strerror(-ret)) : 0;
}

int make_directories(const char *path, mode_t mode, struct mrc_error *err)
{
	char part[PATH_MAX];
	size_t length = strlen(path);

	if (!length || length >= sizeof(part))
		return mrc_fail(err, EINVAL, "'%s' is not a usable directory name", path);
	for (size_t end = 1; end <= length; end++) {
		if (path[end] && path[end] != '/')
			continue;
		memcpy(part, path, end);
		part[end] = '\0';
		if (mkdir(part, mode) && errno != EEXIST)
			return mrc_fail(err, errno, "cannot create %s: %s", part, strerror(errno));
	}
	return 0;
}
