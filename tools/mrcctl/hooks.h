/* SPDX-License-Identifier: GPL-2.0 */
#ifndef MRCCTL_HOOKS_H
#define MRCCTL_HOOKS_H

#include <stdio.h>

#include "base/json.h"

/* The "ebpf" field of doctor's @report, for a person. */
void hooks_print(FILE *stream, const json_t *report);

#endif
