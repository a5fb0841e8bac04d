/* SPDX-License-Identifier: GPL-2.0 */
/* What eBPF adds to a curve document and to doctor's report, for a person. */
#ifndef MRCCTL_LIVE_ACTIVITY_H
#define MRCCTL_LIVE_ACTIVITY_H

#include <stdio.h>

#include "base/json.h"

/* A paragraph each on the parts, the faults and the switches; nothing for what @doc lacks. */
void activity_print(FILE *stream, const json_t *doc);

/* Makes @doc the curve of its part @name, "mapped" or "cached", and marks it with "part". */
int activity_select_part(json_t *doc, const char *name, struct mrc_error *err);

/* The "ebpf" field of doctor's @report. */
void activity_print_hooks(FILE *stream, const json_t *report);

#endif
