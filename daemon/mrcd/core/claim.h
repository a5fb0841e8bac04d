/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A process has one set of accessed bits, and two monitors would each clear what the other is about
 * to read. So at the memory level a monitor first claims a process, against this daemon and others.
 */
#ifndef CORE_CLAIM_H
#define CORE_CLAIM_H

#include "core/monitor.h"

/* False if another monitor has it and does not give way. */
bool claim_take(struct member *member);
void claim_release(struct member *member);

#endif
