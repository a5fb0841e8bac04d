// SPDX-License-Identifier: GPL-2.0
#include "base/overwrite.h"

#include <string.h>
#include <sys/stat.h>

#include "base/util.h"

/* The first few are enough: every output is known once the options have been read. */
struct files {
	struct {
		dev_t device;
		ino_t inode;
	} known[256];
	size_t count;
};

static struct files inputs, outputs;

static int note(const struct stat *file, struct files *same, const struct files *other,
		struct mrc_error *err)
{
	if (!S_ISREG(file->st_mode))
		return 0;
	for (size_t i = 0; i < other->count; i++)
		if (other->known[i].device == file->st_dev && other->known[i].inode == file->st_ino)
			return mrc_fail(err, EDOM,
					"it is both an input and an output; write to another file");
	if (same->count < ARRAY_SIZE(same->known)) {
		same->known[same->count].device = file->st_dev;
		same->known[same->count++].inode = file->st_ino;
	}
	return 0;
}

int overwrite_note_input(int fd, struct mrc_error *err)
{
	struct stat file;

	return fstat(fd, &file) ? 0 : note(&file, &inputs, &outputs, err);
}

int overwrite_note_output(const char *path, struct mrc_error *err)
{
	struct stat file;

	return !strcmp(path, "-") || stat(path, &file) ? 0 : note(&file, &outputs, &inputs, err);
}
