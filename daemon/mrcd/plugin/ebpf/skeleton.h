/* SPDX-License-Identifier: GPL-2.0 */
/* The generated skeleton, after the types that it names but does not declare. */
#ifndef PLUGIN_EBPF_SKELETON_H
#define PLUGIN_EBPF_SKELETON_H

#include "ebpf/shared.h"
#include "source/libbpf.h"

#include <mrc.skel.h>

#endif
