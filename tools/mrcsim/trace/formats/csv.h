/* SPDX-License-Identifier: GPL-2.0 */
/* Delimited text, for the published layouts that are built on it. */
#ifndef MRCSIM_TRACE_FORMATS_CSV_H
#define MRCSIM_TRACE_FORMATS_CSV_H

#include "mrcsim/trace/table/table.h"

int trace_open_csv(struct trace *trace);
ssize_t trace_parse_csv(struct trace *trace, struct trace_ref *refs);

#endif
