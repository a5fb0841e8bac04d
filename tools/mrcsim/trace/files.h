/* SPDX-License-Identifier: GPL-2.0 */
/* The files of a trace, one after another. */
#ifndef MRCSIM_TRACE_FILES_H
#define MRCSIM_TRACE_FILES_H

#include "mrcsim/trace/format.h"

/* Parse up to STAGE_REFS records, moving on to the next file as needed. Returns as parse() does. */
ssize_t trace_parse_records(struct trace *trace, struct trace_ref *refs);
/* The same for parse_keys(). */
ssize_t trace_parse_keys(struct trace *trace, uint64_t *keys, size_t max);

/* Puts the file's name before the error @rc, which it returns. */
int trace_name_file(const struct trace *trace, int rc);
int trace_fail_empty(struct trace *trace);

#endif
