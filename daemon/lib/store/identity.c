// SPDX-License-Identifier: GPL-2.0
#include "store/identity.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sha2.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"

/*
 * Any user can make the daemon read an executable, so this reads a fixed amount into fixed
 * buffers, where libelf would allocate whatever the file's headers ask for.
 */
#define MAX_SEGMENTS 64
#define MAX_NOTE_BYTES 4096
#define MAX_ARGUMENT_BYTES ((size_t)8 << 20) /* the kernel allows 6 MiB */

static size_t round_up(size_t bytes, size_t alignment)
{
	return (bytes + alignment - 1) / alignment * alignment;
}

static bool hash_build_id_note(SHA2_CTX *hash, int fd, const Elf64_Phdr *segment)
{
	uint8_t notes[MAX_NOTE_BYTES];
	size_t alignment = segment->p_align == 8 ? 8 : 4;
	size_t wanted = segment->p_filesz < sizeof(notes) ? segment->p_filesz : sizeof(notes);
	ssize_t size = pread(fd, notes, wanted, (off_t)segment->p_offset);
	Elf64_Nhdr note;

	for (size_t at = 0; size > 0 && at + sizeof(note) <= (size_t)size;) {
		size_t name = at + sizeof(note), value;

		memcpy(&note, notes + at, sizeof(note));
		value = round_up(name + note.n_namesz, alignment);
		if (value + note.n_descsz > (size_t)size)
			break;
		if (note.n_type == NT_GNU_BUILD_ID && note.n_namesz == sizeof(ELF_NOTE_GNU) &&
		    !memcmp(notes + name, ELF_NOTE_GNU, sizeof(ELF_NOTE_GNU))) {
			SHA256Update(hash, notes + value, note.n_descsz);
			return true;
		}
		at = round_up(value + note.n_descsz, alignment);
	}
	return false;
}

static bool hash_build_id(SHA2_CTX *hash, int fd)
{
	Elf64_Phdr segments[MAX_SEGMENTS];
	Elf64_Ehdr header;
	ssize_t size;

	if (pread(fd, &header, sizeof(header), 0) != (ssize_t)sizeof(header) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || header.e_ident[EI_CLASS] != ELFCLASS64)
		return false;
	size = pread(fd, segments, sizeof(segments), (off_t)header.e_phoff);
	for (ssize_t i = 0; i < header.e_phnum && i < size / (ssize_t)sizeof(*segments); i++)
		if (segments[i].p_type == PT_NOTE && hash_build_id_note(hash, fd, &segments[i]))
			return true;
	return false;
}

static int hash_executable(SHA2_CTX *hash, int dir_fd, const char *path)
{
	int fd = openat(dir_fd, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	struct stat file;
	int ret = 0;

	if (fd < 0)
		return -errno;
	SHA256Init(hash);
	if (fstat(fd, &file)) {
		ret = -errno;
	} else if (!hash_build_id(hash, fd)) {
		uint64_t marks[] = { file.st_ino, (uint64_t)file.st_size,
				     (uint64_t)file.st_mtim.tv_sec,
				     (uint64_t)file.st_mtim.tv_nsec };

		SHA256Update(hash, (const uint8_t *)marks, sizeof(marks));
	}
	close(fd);
	return ret;
}

static void hash_argument(SHA2_CTX *hash, const char *argument, size_t index)
{
	const char *slash = index ? NULL : strrchr(argument, '/');

	if (slash)
		argument = slash + 1;
	SHA256Update(hash, (const uint8_t *)argument, strlen(argument) + 1);
}

int identity_of_process(int proc_fd, char digest[IDENTITY_DIGEST_SIZE])
{
	size_t length, count = 0;
	char *arguments;
	SHA2_CTX hash;
	int ret = hash_executable(&hash, proc_fd, "exe");

	if (!ret)
		ret = file_read(proc_fd, "cmdline", MAX_ARGUMENT_BYTES, &arguments, &length, NULL);
	if (ret)
		return ret;
	for (size_t at = 0; at < length; at += strlen(arguments + at) + 1)
		hash_argument(&hash, arguments + at, count++);
	free(arguments);
	SHA256End(&hash, digest);
	return count ? 0 : -ESRCH; /* it is exiting, or in the middle of an exec */
}

static bool is_executable(const char *path)
{
	struct stat file;

	return !stat(path, &file) && S_ISREG(file.st_mode) && !access(path, X_OK);
}

static int hash_executable_on_path(SHA2_CTX *hash, const char *name)
{
	const char *dir = getenv("PATH");
	char path[PATH_MAX];

	for (dir = dir ? dir : "/bin:/usr/bin";; dir++) {
		int length = (int)strcspn(dir, ":");

		snprintf(path, sizeof(path), "%.*s%s%s", length, dir, length ? "/" : "", name);
		if (is_executable(path))
			return hash_executable(hash, AT_FDCWD, path);
		dir += length;
		if (!*dir)
			return -ENOENT;
	}
}

int identity_of_command(char *const argv[], char digest[IDENTITY_DIGEST_SIZE])
{
	SHA2_CTX hash;
	int ret;

	if (!strchr(argv[0], '/'))
		ret = hash_executable_on_path(&hash, argv[0]);
	else
		ret = is_executable(argv[0]) ? hash_executable(&hash, AT_FDCWD, argv[0]) : -ENOENT;
	if (ret)
		return ret;
	for (size_t i = 0; argv[i]; i++)
		hash_argument(&hash, argv[i], i);
	SHA256End(&hash, digest);
	return 0;
}

void identity_key(const char *salt, const char *digest, char key[IDENTITY_DIGEST_SIZE])
{
	SHA2_CTX hash;

	SHA256Init(&hash);
	SHA256Update(&hash, (const uint8_t *)salt, strlen(salt));
	SHA256Update(&hash, (const uint8_t *)digest, strlen(digest));
	SHA256End(&hash, key);
}
