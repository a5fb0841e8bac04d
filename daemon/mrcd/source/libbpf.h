/* SPDX-License-Identifier: GPL-2.0 */
/* What all users of BPF in the daemon need. Include it before a generated skeleton. */
#ifndef SOURCE_LIBBPF_H
#define SOURCE_LIBBPF_H

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "mrc/error.h"

/* The analyser takes a function of a system header never to free its argument. This one does. */
#ifdef __clang_analyzer__
void destroy_skeleton(struct bpf_object_skeleton *skeleton);
#define bpf_object__destroy_skeleton destroy_skeleton
#endif

/* Quietens libbpf, and fails unless the daemon may load tracing programs. */
int libbpf_prepare(struct mrc_error *err);
/* Loads a program that does nothing, and returns its descriptor. @options may be NULL. */
int libbpf_load_empty(enum bpf_prog_type type, struct bpf_prog_load_opts *options);

#endif
