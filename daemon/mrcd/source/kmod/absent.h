/* SPDX-License-Identifier: GPL-2.0 */
#ifndef SOURCE_KMOD_ABSENT_H
#define SOURCE_KMOD_ABSENT_H

#include "mrc/error.h"

/* Says that the module is not loaded, and how to load it on this kernel. Returns -ENOENT. */
int kmod_absent(struct mrc_error *err);

#endif
