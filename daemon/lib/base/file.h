/* SPDX-License-Identifier: GPL-2.0 */
/* Whole files, read as people save them and written so that a failure loses nothing. */
#ifndef BASE_FILE_H
#define BASE_FILE_H

#include <stddef.h>
#include <sys/types.h>

#include "mrc/error.h"

/*
 * Reads @path, relative to @dirfd (or AT_FDCWD), into *@data, which ends with an extra NUL and is
 * the caller's to free. @length may be NULL. More than @limit bytes is -EFBIG.
 */
int file_read(int dirfd, const char *path, size_t limit, char **data, size_t *length,
	      struct mrc_error *err);

/*
 * The same for a user's text, "-" being stdin. The result has no byte-order mark and no NUL, its
 * lines end in \n, and UTF-16 or UTF-32 has become UTF-8.
 */
int text_read(const char *path, size_t limit, char **text, size_t *length, struct mrc_error *err);

/* That decoding alone. It frees *@text if it replaces it; @name is for messages. */
int text_decode(const char *name, char **text, size_t *length, struct mrc_error *err);

int write_all(int fd, const void *data, size_t length);

/*
 * Replaces @path in one step, durably. A new file gets @mode less the umask. A device or a pipe
 * is written in place, and a symbolic link is followed.
 */
int file_replace(const char *path, const void *data, size_t length, mode_t mode,
		 struct mrc_error *err);

/* Like mkdir -p. */
int make_directories(const char *path, mode_t mode, struct mrc_error *err);

#endif
