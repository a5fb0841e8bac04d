/* SPDX-License-Identifier: GPL-2.0 */
/* The eBPF plugin's fields in a curve document and in doctor's report; docs/reference/ebpf.md lists them. */
#ifndef PLUGIN_EBPF_DOCUMENT_H
#define PLUGIN_EBPF_DOCUMENT_H

#include "plugin/ebpf/activity.h"

/* Adds "faults". */
void document_add_faults(const struct activity *activity, const struct ebpf_programs *programs,
			 struct curve *curve);

/* Adds "switches". */
void document_add_switches(const struct activity *activity, struct curve *curve);

/* Doctor's "ebpf". @failure is NULL if the programs loaded. */
json_t *document_hooks(const struct ebpf_programs *programs, const char *failure);

#endif
