// SPDX-License-Identifier: GPL-2.0
#include "host/kfile.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/file.h"

/* The longest such file is a list of threads: at most 2^22 ids of 8 characters. */
#define KFILE_MAX_BYTES (64U << 20)
#define LOCK_POLL_MS 5U

struct host_path host_path(const char *path)
{
	struct host_path found;

	(void)snprintf(found.text, PATH_MAX, "%s%s", secure_getenv("MRCD_HOST_ROOT") ?: "", path);
	return found;
}

char *host_boot_id(void)
{
	char *id;

	return kfile_read(host_path("/proc").text, "sys/kernel/random/boot_id", &id) ? NULL : id;
}

/* The next word of a line of mountinfo, which writes a space or a backslash in octal. */
static const char *next_word(char **line)
{
	char *word = strsep(line, " "), *out = word;

	for (const char *in = word; in && (*out = *in); out++, in++)
		if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
			*out = (char)((in[1] - '0') << 6 | (in[2] - '0') << 3 | (in[3] - '0'));
			in += 3;
		}
	return word ?: "";
}

void kfile_each_mount(void (*found)(const struct mount_entry *entry, void *data), void *data)
{
	char *text, *line;

	if (kfile_read(host_path("/proc").text, "self/mountinfo", &text))
		return;
	for (char *rest = text; (line = strsep(&rest, "\n"));) {
		struct mount_entry entry;

		for (int skipped = 0; skipped < 3; skipped++)
			next_word(&line);
		entry.root = next_word(&line);
		entry.directory = next_word(&line);
		while (line && strcmp(next_word(&line), "-") != 0)
			;
		entry.type = next_word(&line);
		next_word(&line);
		entry.options = next_word(&line);
		if (*entry.root && *entry.type)
			found(&entry, data);
	}
	free(text);
}

int kfile_join(char *ret_path, const char *dir, const char *name)
{
	int length = snprintf(ret_path, PATH_MAX, "%s/%s", dir, name);

	return length < 0 || length >= PATH_MAX ? -ENAMETOOLONG : 0;
}

int kfile_read(const char *dir, const char *name, char **ret_text)
{
	char path[PATH_MAX];
	size_t length = 0;
	int status = kfile_join(path, dir, name);

	if (!status)
		status = file_read(AT_FDCWD, path, KFILE_MAX_BYTES, ret_text, &length, NULL);
	while (!status && length && isspace((unsigned char)(*ret_text)[length - 1]))
		(*ret_text)[--length] = '\0';
	return status;
}

int kfile_parse_number(const char **cursor, int base, uint64_t *ret)
{
	unsigned char first = (unsigned char)**cursor;
	char *end;

	if (base == 16 ? !isxdigit(first) : !isdigit(first))
		return -EINVAL;
	errno = 0;
	*ret = strtoull(*cursor, &end, base);
	if (errno)
		return -ERANGE;
	*cursor = end;
	return 0;
}

int kfile_read_number(const char *dir, const char *name, int base, uint64_t *ret)
{
	const char *cursor;
	char *text;
	int status = kfile_read(dir, name, &text);

	if (status)
		return status;
	cursor = text;
	status = kfile_parse_number(&cursor, base, ret);
	if (!status && *cursor)
		status = -EINVAL;
	free(text);
	return status;
}

uint64_t proc_field(const char *text, const char *key)
{
	for (const char *at = text; (at = strstr(at, key)); at++)
		if (at == text || at[-1] == '\n')
			return strtoull(at + strlen(key), NULL, 10);
	return 0;
}

uint64_t kfile_read_field(const char *dir, const char *name, const char *key)
{
	char *text = NULL;
	uint64_t value = kfile_read(dir, name, &text) ? 0 : proc_field(text, key);

	free(text);
	return value;
}

void proc_each_pid(const char *text, void (*found)(pid_t pid, void *data), void *data)
{
	for (char *end;; text = end) {
		long pid = strtol(text, &end, 10);

		if (end == text)
			return;
		/* 0 stands for one in another pid namespace; written back, it would mean us. */
		if (pid > 0 && pid <= INT_MAX)
			found((pid_t)pid, data);
	}
}

int kfile_write(const char *dir, const char *name, const char *text)
{
	size_t length = strlen(text);
	char path[PATH_MAX];
	ssize_t written;
	int fd, ret = kfile_join(path, dir, name);

	if (ret)
		return ret;
	fd = open(path, O_WRONLY | O_CLOEXEC | O_NOCTTY);
	if (fd < 0)
		return -errno;
	written = write(fd, text, length);
	if (written < 0)
		ret = -errno;
	else if ((size_t)written != length)
		ret = -EIO;
	close(fd);
	return ret;
}

int kfile_lock(int fd, int operation, unsigned int timeout_ms)
{
	for (unsigned int waited_ms = 0; flock(fd, operation | LOCK_NB);
	     waited_ms += LOCK_POLL_MS) {
		if (errno != EWOULDBLOCK || waited_ms >= timeout_ms)
			return -errno;
		usleep(LOCK_POLL_MS * 1000);
	}
	return 0;
}
