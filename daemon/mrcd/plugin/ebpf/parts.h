/* SPDX-License-Identifier: GPL-2.0 */
/* The page cache's place in a live curve. */
#ifndef PLUGIN_EBPF_PARTS_H
#define PLUGIN_EBPF_PARTS_H

#include "plugin/ebpf/activity.h"

/* Sees to it that @curve, which has points, takes in the cached data, and adds "parts". */
void parts_add(const struct activity *activity, const struct ebpf_programs *programs,
	       struct curve *curve);

#endif
