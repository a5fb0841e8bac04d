/* SPDX-License-Identifier: GPL-2.0 */
/* The generated skeleton, after the types that it names but does not declare. */
#ifndef PLUGIN_EBPF_SKELETON_H
#define PLUGIN_EBPF_SKELETON_H

#include <bpf/libbpf.h>

#include "ebpf/shared.h"

/* The analyser takes a function of a system header never to free its argument. This one does. */
#ifdef __clang_analyzer__
void destroy_skeleton(struct bpf_object_skeleton *skeleton);
#define bpf_object__destroy_skeleton destroy_skeleton
#endif

#include <mrc.skel.h>

#endif
