/* SPDX-License-Identifier: GPL-2.0 */
/* What `mrcctl doctor` says about cache allocation. */
#ifndef HOST_RESCTRL_DOCTOR_H
#define HOST_RESCTRL_DOCTOR_H

#include <jansson.h>
#include <stdbool.h>

/*
 * The "resctrl" object for the tree at @root (NULL: this host's), or NULL without memory:
 * {"available", "summary", "caches": [{"name", "bits", "domains", ...}], "free_groups", ...}.
 * When no cache can be divided, "caches" is empty and "reason" says why and what to do.
 * "error" is true if the tree could not be read, as opposed to offering no cache.
 */
json_t *resctrl_doctor(const char *root);

/* Why a host offers no cache allocation, judged from cpuinfo, cmdline and filesystems in @proc. */
const char *resctrl_explain_absence(const char *proc, bool mounted);

#endif
