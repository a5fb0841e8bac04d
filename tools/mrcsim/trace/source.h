/* SPDX-License-Identifier: GPL-2.0 */
/* The bytes of a file or a pipe, decompressed if they need it. */
#ifndef MRCSIM_TRACE_SOURCE_H
#define MRCSIM_TRACE_SOURCE_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "mrc/error.h"

struct trace_source;

/* "-" is standard input. Errors do not name the file. */
int trace_source_open(const char *path, bool raw, struct trace_source **ret_source,
		      struct mrc_error *err);
void trace_source_close(struct trace_source *source);

/* Returns @size bytes, or fewer only at the end; or a negative errno. */
ssize_t trace_source_read(struct trace_source *source, void *buffer, size_t size,
			  struct mrc_error *err);

/* In the file itself. */
uint64_t trace_source_position_bytes(const struct trace_source *source);

#endif
