/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Keeps a command from writing its result over a file that it reads, under whatever name. Each
 * of these fails with -EDOM if the file is known to play the other part.
 */
#ifndef BASE_OVERWRITE_H
#define BASE_OVERWRITE_H

#include "mrc/error.h"

int overwrite_note_input(int fd, struct mrc_error *err);
int overwrite_note_output(const char *path, struct mrc_error *err);

#endif
